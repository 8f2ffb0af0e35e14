"""Walks raw data beside a model's shape, turning quantities into SI numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from knitrig_ground.errors import MAX_SOUGHT, not_a_choice, shown
from knitrig_ground.open_table import OpenTable
from knitrig_ground.sentences import quoted
from knitrig_ground.units import how_to_write, to_si
from rig_configs.paths import Key, Parts, split_path
from rig_configs.schema import (
    BORROWED,
    Choice,
    Either,
    Items,
    Named,
    Number,
    Shape,
    Table,
    leaves,
    plan,
)

UnitOf = Callable[[dict[str, Any], str], str | None]


def unit_at(model: object, path: Key) -> str | None:
    """The unit that `model` declares at a path: None if none, "input" if it is borrowed."""
    shape = plan(model)[0]
    for part in split_path(path):
        shape = shape.child(part)
    return next((s.unit for s in leaves(shape) if isinstance(s, Number) and s.unit), None)


@dataclass
class Converter:
    """One pass over one document. What cannot be converted stays as it is, and is noted."""

    unit_of: UnitOf | None
    beside: Callable[[str], Path] = Path
    problems: dict[Parts, str] = field(default_factory=dict)

    def walk(
        self, shape: Shape | None, value: Any, path: Parts, owner: tuple[dict[str, Any], str]
    ) -> Any:
        """`owner` is the nearest model's raw table, and the dotted key within it."""
        if len(self.problems) >= MAX_SOUGHT:
            return value
        if isinstance(shape, Number):
            try:
                return self._number(shape, value, owner)
            except ValueError as error:
                self.problems[path] = quoted(error)
        elif isinstance(shape, Table | Named) and isinstance(value, dict):
            value = self._with_whole_paths(shape, value)
            table, within = (value, "") if isinstance(shape, Table) else (owner[0], f"{owner[1]}.")
            shapes = {key: shape.child(key) for key in value} | _of_named_model(shape, value)
            return {
                key: self.walk(shapes[key], item, (*path, key), (table, f"{within}{key}"))
                for key, item in value.items()
            }
        elif isinstance(shape, Items) and isinstance(value, list):
            return [
                self.walk(shape.child(str(index)), item, (*path, str(index)), owner)
                for index, item in enumerate(value)
            ]
        elif isinstance(shape, Either):
            return self.walk(shape.choose(value), value, path, owner)
        elif isinstance(shape, Choice) and _passes_for_a_number(value, shape):
            self.problems[path] = not_a_choice(value, shape.values)
        return value

    def _with_whole_paths(self, shape: Shape, table: dict[str, Any]) -> dict[str, Any]:
        keys = shape.files if isinstance(shape, Table) else ()
        named = {key: name for key in keys if isinstance(name := table.get(key), str)}
        whole = {key: str(self.beside(name).absolute()) for key, name in named.items()}
        return table | whole if whole else table

    def _number(self, shape: Number, value: object, owner: tuple[dict[str, Any], str]) -> object:
        if isinstance(value, str):
            try:
                number = to_si(value, self._unit(shape, owner))
            except ValueError:
                if shape.whole and not shape.unit:
                    message = f"must be a whole number, not {shown(value)}; write its digits alone"
                    raise ValueError(message) from None
                raise
            return int(number) if shape.whole and number.is_integer() else number
        if isinstance(value, bool) or (isinstance(value, float) and not math.isfinite(value)):
            mend = "write a whole number" if shape.whole else how_to_write(self._unit(shape, owner))
            kind = "number" if isinstance(value, bool) else "finite number"
            raise ValueError(f"{shown(value)} is not a {kind}; {mend}")
        return value

    def _unit(self, shape: Number, owner: tuple[dict[str, Any], str]) -> str | None:
        if shape.unit != BORROWED:
            return shape.unit or ""
        return self.unit_of(*owner) if self.unit_of else None


def _of_named_model(shape: Shape, value: dict[str, Any]) -> dict[str, Shape]:
    if isinstance(shape, Table) and issubclass(shape.model, OpenTable):
        named = (model := shape.model.named_model(value)) and plan(model)[0]
        return named.shapes if isinstance(named, Table) else {}
    return {}


def _passes_for_a_number(value: object, shape: Choice) -> bool:
    """Python, and so pydantic, takes true for 1."""
    return isinstance(value, bool) and not any(value is choice for choice in shape.values)
