"""The reference of rig files, profiles and calibrations, made from the models that read them."""

import inspect
import json
from collections.abc import Iterable, Iterator, Sequence

from pydantic.fields import FieldInfo

from controller.calibration import Calibration
from drivers.profile import Profile
from knitrig_ground.unit_table import ROWS
from rig_configs.rig import Rig
from rig_configs.schema import (
    BORROWED,
    Choice,
    Items,
    Named,
    Number,
    Shape,
    Table,
    forms,
    leaves,
    plan,
)

_RELATIONS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_HEADER = ("Key", "Value", "Unit", "Default", "Meaning")


def reference() -> str:
    """Every table and key, as Markdown, with nothing abridged."""
    return f"{rig_keys()}\n\n{profile_keys()}\n"


def rig_keys() -> str:
    return "\n\n".join(["## Keys of a rig file", *sections(Rig), "## Unit names", _unit_names()])


def profile_keys() -> str:
    blocks = ["## Keys of a profile", *sections(Profile)]
    return "\n\n".join([*blocks, "## Keys of a calibration", *sections(Calibration)])


def sections(model: object) -> Iterator[str]:
    """The headings, paragraphs and tables for a model and all that it holds."""
    seen: dict[tuple[object, ...], str] = {}
    for table, _ in _tables(plan(model)[0], ""):
        yield from _section([table], "", seen)


def _section(kinds: list[Table], path: str, seen: dict[tuple[object, ...], str]) -> Iterator[str]:
    """`kinds` are the models that may stand at one path. Each set of them is listed once."""
    title = f"`{path}`" if path.endswith(".N") else f"`[{path}]`"
    yield f"### {title if path else 'Top level'}"
    models = tuple(kind.model for kind in kinds)
    if models in seen:
        yield f"The same keys as {seen[models]}."
        return
    seen[models] = title
    inner: dict[str, list[Table]] = {}
    for kind in kinds:
        # The top model's docstring is for programmers.
        if path and kind.model.__doc__:
            yield inspect.cleandoc(kind.model.__doc__)
        yield markdown_table(
            _HEADER, (_row(key, info, kind.child(key)) for key, info in kind.fields.items())
        )
        for key in kind.fields:
            for table, where in _tables(kind.child(key), f"{path}.{key}".lstrip(".")):
                inner.setdefault(where, []).append(table)
    for where, tables in inner.items():
        yield from _section(tables, where, seen)


def _tables(shape: Shape, path: str) -> Iterator[tuple[Table, str]]:
    for leaf in leaves(shape):
        if isinstance(leaf, Table):
            yield leaf, path
        elif isinstance(leaf, Named):
            yield from _tables(leaf.value, f"{path}.NAME")
        elif isinstance(leaf, Items):
            yield from _tables(leaf.rest, f"{path}.N")


def _row(key: str, info: FieldInfo, shape: Shape) -> Sequence[str]:
    value = _value(shape)
    for note in info.metadata:
        if most := getattr(note, "max_length", None):
            value += f", at most {most}{' characters' * (forms(shape) == 'text')}"
    units = ("the input's" if unit == BORROWED else f"`{unit}`" for unit in _units(shape))
    meaning = info.description or next((t.model.__doc__ for t, _ in _tables(shape, "")), "") or ""
    return f"`{key}`", value, ", ".join(dict.fromkeys(units)), _default(info), meaning


def _value(shape: Shape) -> str:
    return " or ".join(dict.fromkeys(map(_kind, leaves(shape))))


def _kind(shape: Shape) -> str:
    match shape:
        case Number():
            return f"{'whole ' * shape.whole}number {_range(shape.bounds)}".strip()
        case Choice():
            return ", ".join(map(_literal, shape.values))
        case Table():
            return "table"
        case Named():
            names = _kind(shape.key) if isinstance(shape.key, Choice) else "name"
            return f"{_value(shape.value)} for each {'of ' * (names != 'name')}{names}"
        case Items(places=(), rest=rest) if _value(rest) == "table":
            return "list of tables"
        case Items(places=()):
            return f"list of {_value(shape.rest)}"
        case Items():
            return f"[{', '.join(_value(place) for place in shape.places)}]"
    return forms(shape)


def _range(bounds: dict[str, float]) -> str:
    if "ge" in bounds and "le" in bounds:
        return f"from {_number(bounds['ge'])} to {_number(bounds['le'])}"
    return ", ".join(
        f"{sign} {_number(bounds[n])}" for n, sign in _RELATIONS.items() if n in bounds
    )


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:g}"


def _units(shape: Shape) -> Iterator[str]:
    for leaf in leaves(shape):
        if isinstance(leaf, Number) and leaf.unit:
            yield leaf.unit
        elif isinstance(leaf, Named):
            yield from _units(leaf.value)
        elif isinstance(leaf, Items):
            yield from _units(leaf.rest)
            if places := [unit for place in leaf.places for unit in _units(place)]:
                yield f"[{', '.join(places)}]"


def _default(info: FieldInfo) -> str:
    if info.is_required():
        return "required"
    value = info.get_default(call_default_factory=True, validated_data={})
    plain = isinstance(value, str | int | float) or (isinstance(value, tuple | list) and value)
    return _literal(value) if plain else ""


def _literal(value: object) -> str:
    text = (
        _number(value)
        if isinstance(value, float)
        else json.dumps(value, ensure_ascii=False, default=str)
    )
    return f"`{text}`"


def _unit_names() -> str:
    rows = (names.split() for names, _ in ROWS)
    return "; ".join(" = ".join(f"`{name}`" for name in names) for names in rows) + "."


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    cells = ((" ".join(cell.split()).replace("|", r"\|") for cell in line) for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
