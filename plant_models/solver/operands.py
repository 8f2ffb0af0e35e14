"""What a value is in compiled code, and the arithmetic on it."""

import ast
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from plant_models.errors import PlantError

WHOLE, REAL, TRUTH = ir.IntType(64), ir.DoubleType(), ir.IntType(1)
ADDRESS = ir.IntType(8).as_pointer()
# Each is promoted to those after it, as in Python.
NUMBERS = {bool: TRUTH, int: WHOLE, float: REAL}

_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.BitXor: "xor"}
_COMPARISONS = {
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_LIBRARY = {
    abs: "llvm.fabs.f64",
    math.sqrt: "llvm.sqrt.f64",
    math.floor: "llvm.floor.f64",
    math.sin: "llvm.sin.f64",
    math.cos: "llvm.cos.f64",
    math.expm1: "expm1",
}


class Array(NamedTuple):
    """The kind of a run of numbers or rows. Only a `counted` one knows its length."""

    item: Any
    counted: bool = False


class Operand(NamedTuple):
    """`kind` is bool, int or float, an Array, or for a row its NumPy record type."""

    kind: Any
    code: Any


class Unsupported(PlantError):
    """The source is outside the part of Python that is compiled."""


def llvm_type(kind: Any) -> Any:
    if isinstance(kind, Array) and kind.counted:
        return ir.LiteralStructType([ADDRESS, WHOLE])
    return NUMBERS.get(kind, ADDRESS)


def constant(builder: Any, value: Any) -> Operand:
    if type(value) in NUMBERS:
        return Operand(type(value), NUMBERS[type(value)](value))
    if not (isinstance(value, np.ndarray) and value.dtype == float and value.ndim == 1):
        raise Unsupported(f"{value!r} is neither a number nor a flat array of floats")
    module, name = builder.module, f"array_{id(value)}"
    if name not in module.globals:
        stored = ir.GlobalVariable(module, ir.ArrayType(REAL, len(value)), name)
        stored.initializer = stored.value_type(value.tolist())
        stored.global_constant, stored.linkage = True, "internal"
    return Operand(Array(float), builder.bitcast(module.globals[name], ADDRESS))


def widest(*kinds: Any) -> Any:
    """The kind of number to which all of these can be promoted."""
    if not all(kind in NUMBERS for kind in kinds):
        raise Unsupported("a number is needed")
    return max(kinds, key=list(NUMBERS).index)


def promoted(builder: Any, value: Operand, kind: Any) -> Any:
    if value.kind is kind or (kind not in NUMBERS and value.kind == kind):
        return value.code
    if widest(value.kind, kind) is not kind:
        raise Unsupported(f"a {value.kind.__name__} does not fit in a {kind.__name__}")
    whole = builder.zext(value.code, WHOLE) if value.kind is bool else value.code
    return builder.sitofp(whole, REAL) if kind is float else whole


def truth(builder: Any, value: Operand) -> Any:
    if value.kind is bool:
        return value.code
    return compared(builder, ast.NotEq(), value, Operand(int, WHOLE(0)))


def compared(builder: Any, operator: ast.cmpop, left: Operand, right: Operand) -> Any:
    if (sign := _COMPARISONS.get(type(operator))) is None:
        raise Unsupported("only the six comparisons of numbers are compiled")
    kind = widest(left.kind, right.kind, int)
    real = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
    compare = real if kind is float else builder.icmp_signed
    return compare(sign, promoted(builder, left, kind), promoted(builder, right, kind))


def combined(builder: Any, operator: ast.operator, left: Operand, right: Operand) -> Operand:
    """A product and a sum may be fused, which rounds once; nothing else is rearranged."""
    if isinstance(operator, ast.Pow) and right.kind is int and left.kind is float:
        power = _declared(builder, "llvm.powi.f64.i32", REAL, ir.IntType(32))
        exponent = builder.trunc(right.code, ir.IntType(32))
        return Operand(float, builder.call(power, [left.code, exponent]))
    name = _ARITHMETIC.get(type(operator))
    kind = widest(left.kind, right.kind, float if name == "div" else int)
    if name is None or (name, kind) == ("xor", float):
        raise Unsupported("this operator is not compiled for these operands")
    sides = promoted(builder, left, kind), promoted(builder, right, kind)
    if kind is float:
        return Operand(float, getattr(builder, f"f{name}")(*sides, flags=["contract"]))
    return Operand(int, getattr(builder, name)(*sides, flags=[] if name == "xor" else ["nsw"]))


def negated(builder: Any, value: Operand) -> Operand:
    if value.kind is float:
        return Operand(float, builder.fneg(value.code))
    return Operand(int, builder.neg(promoted(builder, value, int)))


def built_in(builder: Any, function: Callable[..., Any], given: list[Operand]) -> Operand:
    """A call of one of the few functions of Python's own that are known here."""
    match given:
        case [first, second] if function in (min, max):
            kind = widest(first.kind, second.kind)
            beats = compared(builder, ast.Lt() if function is min else ast.Gt(), second, first)
            choices = (promoted(builder, each, kind) for each in (second, first))
            return Operand(kind, builder.select(beats, *choices))
        case [Operand(Array(counted=True), table)] if function is len:
            return Operand(int, builder.extract_value(table, 1))
        case [value] if function is bool:
            return Operand(bool, truth(builder, value))
        case [value] if function is float:
            return Operand(float, promoted(builder, value, float))
        case [value] if function in _LIBRARY and value.kind is float:
            known = _declared(builder, _LIBRARY[function], REAL)
            return Operand(float, builder.call(known, [value.code]))
    raise Unsupported(f"{function.__name__} is not compiled for these arguments")


def _declared(builder: Any, name: str, *arguments: Any) -> Any:
    module = builder.module
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(REAL, arguments), name)


def beyond(builder: Any, address: Any, offset: Any) -> Any:
    """The address so many bytes on."""
    return builder.gep(address, [offset], inbounds=True)


def item(builder: Any, array: Operand, index: Operand) -> Operand:
    """An item's kind and address. The index is neither checked nor counted from the end."""
    if not isinstance(array.kind, Array):
        raise Unsupported("only an array has items")
    kind, counted = array.kind
    first = builder.extract_value(array.code, 0) if counted else array.code
    words = ir.ArrayType(WHOLE, np.dtype(kind).itemsize // 8).as_pointer()
    address = beyond(builder, builder.bitcast(first, words), promoted(builder, index, int))
    return Operand(kind, builder.bitcast(address, ADDRESS))


def member(builder: Any, row: Operand, name: str) -> Operand:
    """A field's kind and address."""
    if name not in (fields := getattr(row.kind, "fields", None) or {}):
        raise Unsupported(f"there is no field {name!r}")
    field, offset = fields[name]
    kind = Array(float) if field.shape else int if field.kind == "i" else float
    return Operand(kind, beyond(builder, row.code, WHOLE(offset)))


def fetched(builder: Any, place: Operand) -> Operand:
    """What is at an address. A row or a series is not copied: its address stands for it."""
    if place.kind not in NUMBERS:
        return place
    pointer = builder.bitcast(place.code, NUMBERS[place.kind].as_pointer())
    return Operand(place.kind, builder.load(pointer, align=8))


def put(builder: Any, place: Operand, value: Operand) -> None:
    pointer = builder.bitcast(place.code, NUMBERS[widest(place.kind)].as_pointer())
    builder.store(promoted(builder, value, place.kind), pointer, align=8)
