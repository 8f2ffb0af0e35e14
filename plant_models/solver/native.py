"""How solver functions reach the tables in the memory block, and which of them are inlined."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from llvmlite import ir

from plant_models.solver.layout import TABLES
from plant_models.solver.operands import Array, Operand, beyond, fetched, llvm_type, member

F = TypeVar("F", bound=Callable[..., Any])

INLINED: set[Callable[..., Any]] = set()


def inlined(function: F) -> F:
    """For a small function in an inner loop. To inline the others would only slow the compile."""
    INLINED.add(function)
    return function


@dataclass(frozen=True)
class Native:
    """A function that exists only in compiled code. `write` takes a builder and the operands."""

    write: Callable[..., Operand | None]

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("only compiled code can call this")


def _table(name: str) -> Native:
    kind = Array(TABLES[name], counted=True)

    def write(builder: Any, core: Operand) -> Operand:
        offset, rows = loads = [
            fetched(builder, member(builder, core, field)).code
            for field in (f"{name}_at", f"{name}_rows")
        ]
        for load in loads:  # Or they would be read again after every store into the block.
            load.set_metadata("invariant.load", builder.module.add_metadata([]))
        table = llvm_type(kind)(ir.Undefined)
        table = builder.insert_value(table, beyond(builder, core.code, offset), 0)
        return Operand(kind, builder.insert_value(table, rows, 1))

    return Native(write)


@Native
def series_at(builder: Any, core: Operand, offset: Operand) -> Operand:
    """The series so many bytes into the block."""
    return Operand(Array(float), beyond(builder, core.code, offset.code))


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
