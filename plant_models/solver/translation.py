"""Translates the solver's functions from Python into LLVM's language.

Numba does this for all of numerical Python, but takes over ten times as long over the solver, which
every new machine and CI job would wait for. So the solver keeps to a small part of the language:

- A value is a bool, an int, a float, a row of a table, or an array. Nothing is allocated.
- A name keeps the kind of its first value. Arguments and results are annotated.
- There are `if`, `while`, and `for` over a range, a table or a tuple. `and` and `or` give a bool,
  so outside a condition they take only bools. An index does not count from the end.
- Nothing raises: a division by zero gives an infinity, and `math.floor` a float.

Anything else is refused, with its file and line.
"""

import ast
import builtins
import inspect
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import ir

from plant_models.errors import PlantError
from plant_models.solver import operands
from plant_models.solver.native import INLINED, Native
from plant_models.solver.operands import NUMBERS, TRUTH, WHOLE, Operand, Unsupported, llvm_type


def translated(function: Callable[..., Any], kinds: Sequence[Any], symbol: str) -> Any:
    """A module with all that the function calls, in which C can call it as `symbol`."""
    module = ir.Module()
    _Function(module, function, kinds, symbol, {}).write()
    return module


@cache
def _definitions(file: str) -> dict[int, ast.FunctionDef]:
    """By first line, which for a decorated function is the decorator's."""
    try:
        nodes = ast.walk(ast.parse(Path(file).read_bytes()))
    except OSError:
        mend = "install knitrig with its .py files, from which the solver is compiled"
        raise PlantError(f"cannot read {file}; {mend}") from None
    functions = (node for node in nodes if isinstance(node, ast.FunctionDef))
    return {(f.decorator_list[0] if f.decorator_list else f).lineno: f for f in functions}


def _repeatable(node: ast.expr) -> ast.expr:
    """For what is worked out twice here, and once in Python."""
    calls = (each for each in ast.walk(node) if isinstance(each, ast.Call))
    if any(ast.unparse(call.func) != "len" for call in calls):
        raise Unsupported(f"{ast.unparse(node)} would be called twice; give it a name first")
    return node


class _Function:
    """One function, for one set of kinds of argument. `written` holds those in the module."""

    def __init__(
        self, module: Any, source: Any, kinds: Sequence[Any], symbol: str, written: dict[Any, Any]
    ) -> None:
        code = source.__code__
        self._source, self._kinds, self._written = source, kinds, written
        self._node = _definitions(code.co_filename)[code.co_firstlineno]
        self._result = source.__annotations__["return"]
        result = ir.VoidType() if self._result is None else NUMBERS[self._result]
        self._function = ir.Function(module, ir.FunctionType(result, map(llvm_type, kinds)), symbol)
        self._function.attributes.add("alwaysinline" if source in INLINED else "noinline")
        self._entry, self._code = ir.IRBuilder(self._block()), ir.IRBuilder(self._block())
        self._names: dict[str, Operand] = {}
        self._loops: list[tuple[Any, Any]] = []

    def write(self) -> Any:
        first, names = self._code.block, self._source.__code__.co_varnames
        for name, kind, code in zip(names, self._kinds, self._function.args, strict=False):
            self._assign(ast.Name(name), Operand(kind, code))
        body = self._node.body[ast.get_docstring(self._node) is not None :]
        if self._result is not None and not isinstance(body[-1], ast.Return):
            raise Unsupported(f"{self._node.name} must end with a return")
        self._statements([*body, ast.Return(None)] if self._result is None else body)
        self._code.unreachable()
        self._entry.branch(first)
        return self._function

    def _block(self) -> Any:
        return self._function.append_basic_block()

    def _jump(self, to: Any, then: Any) -> None:
        self._code.branch(to)
        self._code.position_at_end(then)

    def _go_on_if(self, condition: Any, otherwise: Any) -> None:
        self._code.cbranch(condition, then := self._block(), otherwise)
        self._code.position_at_end(then)

    def _statements(self, nodes: Sequence[ast.stmt]) -> None:
        for node in nodes:
            try:
                self._statement(node)
            except Unsupported as error:
                place = f"{self._source.__code__.co_filename}, line {node.lineno}"
                raise PlantError(f"the plant solver did not compile ({place}: {error})") from None

    def _statement(self, node: ast.stmt) -> None:
        code = self._code
        match node:
            case ast.Expr(ast.Call() as call):
                self._call(call)
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(parts)) if len(targets) == len(parts):
                for target, value in zip(targets, [*map(self._value, parts)], strict=True):
                    self._assign(target, value)
            case ast.Assign(targets, expression):
                value = self._value(expression)
                for target in targets:
                    self._assign(target, value)
            case ast.AnnAssign(target, _, ast.expr() as expression):
                self._assign(target, self._value(expression))
            case ast.AugAssign(target, operator, change):
                self._assign(target, self._value(ast.BinOp(_repeatable(target), operator, change)))
            case ast.If(test, body, other):
                otherwise, after = self._block(), self._block()
                self._go_on_if(self._truth(test), otherwise)
                self._statements(body)
                self._jump(after, otherwise)
                self._statements(other)
                self._jump(after, after)
            case ast.While(test, body, []):
                top, after = self._block(), self._block()
                self._jump(top, top)
                self._go_on_if(self._truth(test), after)
                self._round(body, top, after)
                code.position_at_end(after)
            case ast.For(target, ast.Tuple(parts), body, []):
                after = self._block()
                for value in [*map(self._value, parts)]:
                    self._assign(target, value)
                    self._round(body, self._block(), after)
                self._jump(after, after)
            case ast.For(target, over, body, []):
                self._count(target, over, body)
            case ast.Continue() | ast.Break():
                self._jump(self._loops[-1][isinstance(node, ast.Break)], self._block())
            case ast.Return(None) if self._result is None:
                code.ret_void()
                code.position_at_end(self._block())
            case ast.Return(ast.expr() as result):
                code.ret(operands.promoted(code, self._value(result), self._result))
                code.position_at_end(self._block())
            case _:
                raise Unsupported("this statement is not compiled")

    def _round(self, body: list[ast.stmt], following: Any, after: Any) -> None:
        self._loops.append((following, after))
        self._statements(body)
        self._loops.pop()
        self._jump(following, following)

    def _count(self, target: ast.expr, over: ast.expr, body: list[ast.stmt]) -> None:
        code, table = self._code, None
        match over:
            case ast.Call(ast.Name("range"), [_] | [_, _] as bounds):
                ends = [operands.promoted(code, self._value(each), int) for each in bounds]
                start, stop = [WHOLE(0), *ends][-2:]
            case _:
                table = self._value(over)
                start, stop = WHOLE(0), operands.built_in(code, len, [table]).code
        counter = self._entry.alloca(WHOLE)
        top, following, after = self._block(), self._block(), self._block()
        code.store(start, counter)
        self._jump(top, top)
        index = value = Operand(int, code.load(counter))
        self._go_on_if(code.icmp_signed("<", index.code, stop), after)
        if table:
            value = operands.fetched(code, operands.item(code, table, index))
        self._assign(target, value)
        self._round(body, following, after)
        code.store(code.add(index.code, WHOLE(1), flags=["nsw"]), counter)
        self._jump(top, after)

    def _assign(self, target: ast.expr, value: Operand) -> None:
        if not isinstance(target, ast.Name):
            return operands.put(self._code, self._place(target), value)
        if target.id not in self._names:
            self._names[target.id] = Operand(value.kind, self._entry.alloca(llvm_type(value.kind)))
        kind, slot = self._names[target.id]
        if kind not in NUMBERS and kind != value.kind:
            raise Unsupported(f"{target.id} has held another kind of value")
        self._code.store(operands.promoted(self._code, value, kind), slot)
        return None

    def _place(self, node: ast.expr) -> Operand:
        match node:
            case ast.Attribute(row, name):
                return operands.member(self._code, self._value(row), name)
            case ast.Subscript(_, index) if isinstance(index, ast.UnaryOp) or (
                isinstance(known := self._outer(index), int) and known < 0
            ):
                raise Unsupported("an index does not count from the end")
            case ast.Subscript(array, index):
                return operands.item(self._code, self._value(array), self._value(index))
        raise Unsupported(f"{ast.unparse(node)} is not compiled")

    def _truth(self, node: ast.expr) -> Any:
        if isinstance(node, ast.BoolOp):
            return self._short_cut(node.op, node.values, is_condition=True).code
        return operands.truth(self._code, self._value(node))

    def _bool(self, node: ast.expr) -> Any:
        if (value := self._value(node)).kind is not bool:
            raise Unsupported(f"{ast.unparse(node)} is no bool, and Python would hand it on")
        return value.code

    def _outer(self, node: ast.expr) -> Any:
        """What the module has under a name, worked out now; None for what only a run can give."""
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name not in self._source.__code__.co_varnames:
                return self._source.__globals__.get(name, getattr(builtins, name, None))
            case ast.Attribute(owner, name) if inspect.ismodule(module := self._outer(owner)):
                return getattr(module, name)
            case ast.BinOp(left, ast.FloorDiv(), right):
                top, bottom = self._outer(left), self._outer(right)
                return None if None in (top, bottom) else top // bottom
        return None

    def _value(self, node: ast.expr) -> Operand:
        code = self._code
        if (known := self._outer(node)) is not None:
            return operands.constant(code, known)
        match node:
            case ast.Name(name) if name in self._names:
                return Operand(self._names[name].kind, code.load(self._names[name].code))
            case ast.BinOp(left, operator, right):
                return operands.combined(code, operator, self._value(left), self._value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return operands.negated(code, self._value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return Operand(bool, code.not_(self._truth(operand)))
            case ast.Compare(left, [operator], [right]):
                sides = self._value(left), self._value(right)
                return Operand(bool, operands.compared(code, operator, *sides))
            case ast.Compare(left, [operator, *others], [middle, *rest]):
                first = ast.Compare(left, [operator], [_repeatable(middle)])
                return self._short_cut(ast.And(), [first, ast.Compare(middle, others, rest)])
            case ast.BoolOp(operator, parts):
                return self._short_cut(operator, parts)
            case ast.IfExp(test, body, other):
                return self._choice(test, body, other)
            case ast.Call():
                if (result := self._call(node)) is None:
                    raise Unsupported(f"{ast.unparse(node.func)} gives no value")
                return result
        return operands.fetched(code, self._place(node))

    def _short_cut(
        self, operator: ast.boolop, parts: list[ast.expr], is_condition: bool = False
    ) -> Operand:
        code, after, decisive = self._code, self._block(), isinstance(operator, ast.Or)
        truth = self._truth if is_condition else self._bool
        result = ir.IRBuilder(after).phi(TRUTH)
        for part in parts[:-1]:
            holds = truth(part)
            result.add_incoming(TRUTH(decisive), code.block)
            self._go_on_if(code.not_(holds) if decisive else holds, after)
        result.add_incoming(truth(parts[-1]), code.block)
        self._jump(after, after)
        return Operand(bool, result)

    def _choice(self, test: ast.expr, first: ast.expr, second: ast.expr) -> Operand:
        code, otherwise, after = self._code, self._block(), self._block()
        self._go_on_if(self._truth(test), otherwise)
        ends = [(self._value(first), code.block)]
        code.position_at_end(otherwise)
        ends.append((self._value(second), code.block))
        kind = operands.widest(*(value.kind for value, _ in ends))
        result = ir.IRBuilder(after).phi(NUMBERS[kind])
        for value, block in ends:
            code.position_at_end(block)
            result.add_incoming(operands.promoted(code, value, kind), block)
            self._jump(after, after)
        return Operand(kind, result)

    def _call(self, node: ast.Call) -> Operand | None:
        called, given = self._outer(node.func), [*map(self._value, node.args)]
        if called is None or node.keywords:
            raise Unsupported("a call must name a function, and give arguments by position")
        if isinstance(called, Native):
            return called.write(self._code, *given)
        if not inspect.isfunction(called):
            return operands.built_in(self._code, called, given)
        *asked, result = called.__annotations__.values()
        if not len(given) == len(asked) == called.__code__.co_argcount:
            raise Unsupported(f"each argument of {called.__name__} must be annotated and given")
        kinds = tuple(a if a in NUMBERS else b.kind for a, b in zip(asked, given, strict=True))
        if (called, kinds) not in self._written:
            module = self._function.module
            symbol = module.get_unique_name(called.__qualname__)
            function = _Function(module, called, kinds, symbol, self._written).write()
            self._written[called, kinds], function.linkage = function, "internal"
        arguments = [
            operands.promoted(self._code, *pair) for pair in zip(given, kinds, strict=True)
        ]
        answer = self._code.call(self._written[called, kinds], arguments)
        return None if result is None else Operand(result, answer)
