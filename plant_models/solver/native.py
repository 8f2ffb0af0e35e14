"""How solver functions are compiled, and how they reach the tables in the memory block.

Only this file reaches past Numba's documented API: for options that leave out its runtime and
wrappers, its calling convention, and the layout of its arrays. Nothing public gives code that runs
without Numba. So pyproject.toml bounds its version, and test_native.py tries a new one.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
from llvmlite import ir
from numba import from_dtype, njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from plant_models.solver.layout import CORE, TABLES, TERMS

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime there is no reference counting, and an allocation fails to compile.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_rewrites": True}


def compiled(function: F) -> F:
    """Compile a function that only compiled code calls; leaving out wrappers saves seconds."""
    return cast(F, njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def c_function(function: Callable[..., int], arguments: tuple[Any, ...], symbol: str) -> Any:
    """An LLVM module in which C can call it. Numba's own wrapper would call back into Numba."""
    dispatcher: Any = compiled(function)
    dispatcher.compile(arguments)
    result, entry = dispatcher.overloads[arguments], ir.Module()
    convention = result.target_context.call_conv
    kind = convention.get_function_type(types.int64, arguments)
    inner = ir.Function(entry, kind, result.fndesc.llvm_func_name)
    outer = ir.Function(entry, ir.FunctionType(ir.IntType(64), kind.args[2:]), symbol)
    builder = ir.IRBuilder(outer.append_basic_block())
    status, answer = convention.call_function(builder, inner, types.int64, arguments, outer.args)
    builder.ret(builder.select(status.is_ok, answer, answer.type(-1)))
    module = llvm.parse_assembly(dispatcher.inspect_llvm(arguments))
    module.link_in(llvm.parse_assembly(str(entry)))
    return module


def first_item(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """The address of an array's data, for an intrinsic."""
    return context.make_array(kind)(context, builder, array).data


def _array(context: Any, builder: Any, kind: Any, address: Any, length: Any) -> Any:
    array = context.make_array(kind)(context, builder)
    size = context.get_constant(types.intp, context.get_abi_sizeof(array.data.type.pointee))
    data = builder.bitcast(address, array.data.type)
    context.populate_array(
        array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None
    )
    return array._getvalue()


def _table(name: str) -> Any:
    kind = types.Array(from_dtype(TABLES[name]), 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        core, header, whole = arguments[0], signature.args[0], context.get_value_type(types.int64)
        offset, rows = loads = [
            builder.load(cgutils.get_record_member(builder, core, header.offset(field), whole))
            for field in (f"{name}_at", f"{name}_rows")
        ]
        for load in loads:  # Or they would be read again after every store into the block.
            load.set_metadata("invariant.load", builder.module.add_metadata([]))
        return _array(context, builder, kind, _beyond(builder, core, offset), rows)

    return intrinsic(lambda typing, core: (kind(core), generate))


def _beyond(builder: Any, core: Any, offset: Any) -> Any:
    return builder.gep(builder.bitcast(core, cgutils.voidptr_t), [offset])


def _header(typing: Any, memory: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return from_dtype(CORE)(memory), generate


def _series_at(typing: Any, core: Any, offset: Any) -> Any:
    kind = types.Array(types.float64, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        length = context.get_constant(types.intp, TERMS)
        return _array(context, builder, kind, _beyond(builder, *arguments), length)

    return kind(core, offset), generate


header = intrinsic(_header)
series_at = intrinsic(_series_at)

bodies = _table("bodies")
shafts = _table("shafts")
contacts = _table("contacts")
links = _table("links")
coils = _table("coils")
signals = _table("signals")
points = _table("points")
motors = _table("motors")
feeds = _table("feeds")
loads = _table("loads")
rates = _table("rates")
channels = _table("channels")
events = _table("events")
