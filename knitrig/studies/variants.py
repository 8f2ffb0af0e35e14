"""A rig's numbers by dotted path: what they may be, and a quick copy of a plant with others.

`load_rig(rig, overrides)` checks a whole rig, which takes longer than a short simulation.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pydantic import BaseModel, ValidationError

from knitrig.records.display import sections
from knitrig_ground.argument_names import Argument
from knitrig_ground.errors import InputError, Problem, shown
from knitrig_ground.sentences import quoted
from knitrig_ground.units import to_si
from plant_models.couplings import Coupling
from plant_models.elements import Drivetrain
from plant_models.errors import PlantError
from rig_configs.paths import Parts, get_path, join_path, split_path
from rig_configs.rig import Rig
from rig_configs.schema import BORROWED, Number, leaves, plan


@dataclass(frozen=True)
class Variable:
    """One number of a rig."""

    path: str
    """In its plain dotted spelling."""
    unit: str | None
    """SI; empty for a pure number, and None where it has the unit of an input."""
    value: float | None
    """As the rig has it; None for an optional setting that is left out."""
    low: float
    high: float
    """The least and the greatest valid value, which may be infinite."""
    whole: bool

    @property
    def in_plant(self) -> bool:
        return self.path.startswith("plant.")

    def read(self, written: object, source: str = "") -> float:
        """A valid value in SI, from a number or from a text with a unit."""
        try:
            value = to_si(str(written), self.unit)
        except ValueError as error:
            raise InputError(Problem(quoted(error), source, key=self.path)) from None
        if value < self.low:
            mend = f"give {'more than 0' if 0 < self.low < 1e-300 else f'at least {self.low:g}'}"
        elif value > self.high:
            mend = f"give at most {self.high:g}"
        elif self.whole and not value.is_integer():
            mend = "give a whole number"
        else:
            return int(value) if self.whole else value
        raise InputError(Problem(f"cannot be {shown(written)}; {mend}", source, key=self.path))


def variable(rig: Rig, path: str, source: str = Argument("vary")) -> Variable:
    """The number at a path. Raises InputError, in the name of `source`, if there is none."""
    try:
        parts = split_path(path)
        if parts[0] == "plant" and rig.plant is None:
            raise InputError(Problem("the rig has no model; add a [plant]", key=path))
        _refuse_derived(rig, parts)
        value = _value(rig, parts)
    except InputError as error:
        raise InputError(*(Problem(p.message, source, key=p.key) for p in error.problems)) from None
    path, shape = join_path(parts), plan(Rig)[0]
    for part in parts:
        shape = shape.child(part)
    number = next((leaf for leaf in leaves(shape) if isinstance(leaf, Number)), None)
    if number is None or not isinstance(value, int | float | None):
        inner = next(iter(value), None) if isinstance(value, dict) else None
        mend = f"name one, such as {path}.{inner}" if inner else "name a setting that is one"
        raise InputError(Problem(f"is not a single number; {mend}", source, key=path))
    bounds = number.bounds
    above = math.nextafter(bounds["gt"], math.inf) if "gt" in bounds else -math.inf
    below = math.nextafter(bounds["lt"], -math.inf) if "lt" in bounds else math.inf
    low, high = max(above, bounds.get("ge", -math.inf)), min(below, bounds.get("le", math.inf))
    unit = None if number.unit == BORROWED else number.unit or ""
    return Variable(path, unit, value, low, high, number.whole)


def varied(drivetrain: Drivetrain, values: Mapping[str, float]) -> Drivetrain:
    """A copy with other values, in SI, at paths from `variable` that begin with `plant.`.

    Only the changed elements are checked again, since numbers cannot alter how they are joined.
    Raises PlantError for values that they refuse.
    """
    if not values:
        return drivetrain
    changed: dict[Parts, dict[str, Any]] = {}
    for path, value in values.items():
        place, key, inner = _parts(path)
        if (fields := changed.get(place)) is None:
            kind, name = place
            fields = changed[place] = vars(_tables(drivetrain, kind)[kind][name]).copy()
        fields[key] = _replaced(fields[key], inner, value) if inner else value
    copy = drivetrain.__copy__()
    for (kind, name), fields in changed.items():
        tables = _tables(copy, kind)
        try:
            element = tables[kind][name].__pydantic_validator__.validate_python(fields)
            tables[kind] = tables[kind] | {name: element}
            if kind.endswith("coupling") and isinstance(element, Coupling):
                tables["shaft"] = tables["shaft"] | {name: element.as_shaft()}
            elif kind == "belt":
                tables["shaft"] = tables["shaft"] | {name: element}
        except ValueError as error:
            raise PlantError(_refusal(f"plant.{kind}.{name}", error)) from None
    return copy


def altered(plant: Drivetrain, kind: str, *names: str, **keys: object) -> Drivetrain:
    """A copy, unchecked, in which these elements of a kind, or else all, have other keys."""
    table = getattr(plant, kind)
    changed = {name: table[name].model_copy(update=keys) for name in names or table}
    return plant.model_copy(update={kind: table | changed})


def _tables(drivetrain: Drivetrain, kind: str) -> dict[str, Any]:
    return own if kind in (own := vars(drivetrain)) else drivetrain.added


def _value(rig: Rig, parts: Parts) -> Any:
    """A path that lacks its beginning, such as `stiffness`, is answered with the whole one."""
    try:
        if len(parts) == 3 and parts[0] in ("start", "stop"):
            table = getattr(rig, parts[0])
            if parts[1] not in table.added and parts[1] in table.added_keys():
                return get_path(table.strategies[parts[1]].model_construct(), parts[2:], None)
        return get_path(rig, parts)
    except InputError:
        path, tables = join_path(parts), sections(rig.model_dump(mode="json", by_alias=True))
        known = (f"{table}.{key}" for table, keys in tables for key in keys)
        if whole := [each for each in known if each.endswith(f".{path}")]:
            message = f"no such key; give the whole path: {' or '.join(whole[:4])}"
            raise InputError(Problem(message, key=path)) from None
        raise


def _refuse_derived(rig: Rig, parts: Parts) -> None:
    plant = rig.plant
    if plant and len(parts) > 3 and parts[:2] == ("plant", "shaft") and parts[2] in plant.belt:
        message = f"is a belt's; name it {join_path(('plant', 'belt', *parts[2:]))}"
        raise InputError(Problem(message, key=join_path(parts)))
    if plant is None or len(parts) != 4 or parts[0] != "plant" or parts[2] not in plant.couplings:
        return
    if parts[1] == "shaft" or parts[3] == "stiffness":
        kind = "sleeve_coupling" if parts[2] in plant.sleeve_coupling else "leaf_coupling"
        message = (
            "follows from the coupling's own values; name one of those, such as "
            f"plant.{kind}.{parts[2]}.width, which its stiffness grows with"
        )
        raise InputError(Problem(message, key=join_path(parts)))


@lru_cache(maxsize=1024)
def _parts(path: str) -> tuple[Parts, str, Parts]:
    parts = split_path(path)
    return parts[1:3], parts[3], parts[4:]


def _replaced(node: Any, parts: Parts, value: float) -> Any:
    if not parts:
        return value
    if isinstance(node, dict | BaseModel):
        node = dict(node)
        return node | {parts[0]: _replaced(node[parts[0]], parts[1:], value)}
    index = int(parts[0])
    return (*node[:index], _replaced(node[index], parts[1:], value), *node[index + 1 :])


def _refusal(element: str, error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return f"{element}: {error}"
    first = error.errors()[0]
    place = ".".join([element, *map(str, first["loc"][:1])])
    return f"{place}: {first['msg'].removeprefix('Value error, ')}"
