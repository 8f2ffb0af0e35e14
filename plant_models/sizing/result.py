"""What every sizing rule gives, and the block that it writes for a rig file."""

import json
from typing import Annotated

from annotated_types import Unit
from pydantic import AfterValidator

from plant_models.quantities import Element


def _name(text: str) -> str:
    if not (0 < len(text) <= 64 and all(c.isalnum() or c in "_-" for c in text)):
        raise ValueError("this is no name for a plant element; use letters, digits, _ or -")
    return text


def _ends(ends: tuple[str, str]) -> tuple[str, str]:
    if ends[0] == ends[1]:
        raise ValueError("both ends are the same; name two bodies")
    return ends


Name = Annotated[str, AfterValidator(_name)]
Ends = Annotated[tuple[Name, Name], AfterValidator(_ends)]
Metres = Annotated[float, Unit("m")]
Newtons = Annotated[float, Unit("N")]
NewtonMetres = Annotated[float, Unit("N*m")]
Pascals = Annotated[float, Unit("Pa")]
Radians = Annotated[float, Unit("rad")]
Time = Annotated[float, Unit("s")]
Joules = Annotated[float, Unit("J")]


class Sizing(Element):
    """A sized part. Its figures, in SI, are the fields that each kind adds."""

    problems: tuple[str, ...] = ()
    """Why it will not do: too much stress, or parts that do not fit."""
    warnings: tuple[str, ...] = ()
    """Where it leaves the paper's ranges, or needs a second look."""
    notes: tuple[str, ...] = ()
    """What the figures rest on."""
    block: str
    """TOML to paste into a rig; empty if no part is needed."""

    @property
    def ok(self) -> bool:
        """Whether it is strong enough and fits."""
        return not self.problems


def block(kind: str, name: str, **keys: object) -> str:
    """A plant table. No paper prints these numbers, so each is marked assumed."""
    lines = [f"[plant.{kind}.{name if name.isascii() else _toml(name)}]"]
    for key, value in keys.items():
        if value is not None:
            line = f"{key} = {_toml(value)}"
            lines.append(line if key in ("between", "on") else f"{line:<29}  # assumed")
    return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    if isinstance(value, float):
        return repr(float(f"{value:.6g}"))
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)
