"""The shape of a model's input, read once from its annotations."""

import types
from collections import abc
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from annotated_types import Unit
from pydantic import AliasChoices, BaseModel, Discriminator, RootModel, Tag, TypeAdapter
from pydantic.fields import FieldInfo

from knitrig_ground.errors import shown
from knitrig_ground.open_table import FILE, NameIn, OpenTable
from knitrig_ground.registry import Registry

BORROWED = "input"
"""The unit of a quantity that has the unit of something that its table names."""


class Shape:
    """Anything that the loader passes to pydantic as it stands."""

    def child(self, key: str) -> "Shape":
        return OPAQUE


OPAQUE = Shape()


class Text(Shape):
    """A string."""


class Flag(Shape):
    """True or false."""


@dataclass
class Number(Shape):
    unit: str | None
    whole: bool
    bounds: dict[str, float]
    """By pydantic's names: gt, ge, lt and le."""


@dataclass
class Choice(Shape):
    values: tuple[object, ...]


@dataclass
class Named(Shape):
    """A table whose keys the user chooses."""

    key: Shape
    value: Shape

    def child(self, key: str) -> Shape:
        return self.value


@dataclass
class Items(Shape):
    """A list: fixed places, or any number of `rest`."""

    places: tuple[Shape, ...]
    rest: Shape = OPAQUE

    def child(self, key: str) -> Shape:
        fixed = self.places and key.isdecimal() and int(key) < len(self.places)
        return self.places[int(key)] if fixed else self.rest


@dataclass
class Table(Shape):
    """A model. Its fields are read on first use, which lets it contain itself."""

    model: type[BaseModel]

    @cached_property
    def fields(self) -> dict[str, FieldInfo]:
        self.model.model_rebuild()
        fields = self.model.model_fields
        if issubclass(self.model, OpenTable):
            fields = fields | self.model.added_model().model_fields
        return {key: info for name, info in fields.items() for key in _keys(name, info)}

    @cached_property
    def files(self) -> list[str]:
        return [key for key, info in self.fields.items() if FILE in info.metadata]

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        return {key: _shape(info.annotation, (info,)) for key, info in self.fields.items()}

    def child(self, key: str) -> Shape:
        return self.shapes.get(key, OPAQUE)


@dataclass
class Either(Shape):
    """A union, in pydantic's order, without None."""

    members: tuple[Shape, ...]
    discriminator: str | abc.Callable[[Any], Any] | None = None
    tags: dict[str, Shape] = field(default_factory=dict)

    def child(self, key: str) -> Shape:
        shapes = (member.child(key) for member in self.members)
        return Either(tuple(shape for shape in shapes if shape is not OPAQUE))

    def choose(self, value: object) -> Shape | None:
        """The member that the user meant, even if the value has mistakes in it."""
        if callable(self.discriminator) and isinstance(value, dict):
            tagged = self.tags.get(self.discriminator(value))
            if tagged is not None:
                return tagged
        best = max(self.members, key=lambda member: _fit(member, value), default=OPAQUE)
        return best if _fit(best, value) > _NO_FIT else None


_NO_FIT = float("-inf")
_plans: dict[tuple[int, int], tuple[object, Shape, TypeAdapter[Any]]] = {}


def plan(model: Any) -> tuple[Shape, TypeAdapter[Any]]:
    """The shape and validator of a model or annotated union."""
    # Not every annotation can be hashed. Holding it keeps its id from being used again.
    if (key := (id(model), Registry.changes)) not in _plans:
        _plans[key] = (model, _shape(model, ()), TypeAdapter(model))
    return _plans[key][1:]


def leaves(shape: Shape) -> list[Shape]:
    """The shape, with unions opened."""
    if isinstance(shape, Either):
        return [leaf for member in shape.members for leaf in leaves(member)]
    return [shape]


def forms(shape: Shape) -> str:
    """What may stand here, in words."""
    return " or ".join(dict.fromkeys(map(_form, leaves(shape))))


def _form(shape: Shape) -> str:
    match shape:
        case Number(whole=True):
            return "a whole number"
        case Number(unit=unit):
            return "a number" if unit in (None, "", "1", BORROWED) else f"a number in {unit}"
        case Choice():
            return " or ".join(map(shown, shape.values))
        case Table():
            required = [key for key, info in shape.fields.items() if info.is_required()]
            return f"a table with {', '.join(required)}" if required else "a table"
        case Named():
            return "a table"
        case Items(places=()) if isinstance(shape.rest, Items):
            return f"a list of lists of {len(shape.rest.places)}"
        case Items():
            return f"a list of {len(shape.places)}" if shape.places else "a list"
        case Flag():
            return "true or false"
    return "a value" if shape is OPAQUE else "text"


def _keys(name: str, info: FieldInfo) -> list[str]:
    alias = info.validation_alias
    aliases = alias.choices if isinstance(alias, AliasChoices) else [alias]
    return [key for key in aliases if isinstance(key, str)] or [name]


def _shape(kind: Any, notes: tuple[object, ...]) -> Shape:
    origin, args = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _shape(args[0], (*args[1:], *notes))
    if hasattr(kind, "__value__") and not args:
        return _shape(kind.__value__, notes)
    notes += tuple(inner for n in notes if isinstance(n, FieldInfo) for inner in n.metadata)
    # A unit on a container or a union holds for the numbers inside it.
    units = tuple(note for note in notes if isinstance(note, Unit))[:1]
    if origin in (Union, types.UnionType):
        return _union([arg for arg in args if arg is not types.NoneType], notes, units)
    if names := next((note.registry for note in notes if isinstance(note, NameIn)), None):
        return Choice(tuple(names))
    if origin is Literal:
        return Choice(tuple(arg.value if isinstance(arg, Enum) else arg for arg in args))
    if origin is tuple and ... not in args:
        return Items(tuple(_shape(arg, units) for arg in args))
    if origin in (tuple, list, set, frozenset, abc.Sequence):
        return Items((), _shape(args[0], units))
    if origin in (dict, abc.Mapping):
        return Named(_shape(args[0], ()), _shape(args[1], units))
    if kind in (float, int):
        return Number(units[0].unit if units else None, kind is int, _bounds(notes))
    return _class_shape(kind) if isinstance(kind, type) else OPAQUE


def _bounds(notes: tuple[object, ...]) -> dict[str, float]:
    """The last of each kind, which is the one that pydantic enforces, tighter or not."""
    return {
        name: bound
        for note in notes
        for name in ("gt", "ge", "lt", "le")
        if (bound := getattr(note, name, None)) is not None
    }


def _class_shape(kind: type) -> Shape:
    if issubclass(kind, RootModel):
        root = kind.model_fields["root"]
        return _shape(root.annotation, (root,))
    if issubclass(kind, BaseModel):
        return Table(kind)
    if issubclass(kind, Enum):
        return Choice(tuple(member.value for member in kind))
    return {str: Text(), bool: Flag()}.get(kind, OPAQUE)


def _union(kinds: list[Any], notes: tuple[object, ...], units: tuple[Unit, ...]) -> Shape:
    if len(kinds) == 1:
        return _shape(kinds[0], notes)
    union = Either(tuple(_shape(kind, units) for kind in kinds))
    for note in notes:
        found = note.discriminator if isinstance(note, FieldInfo | Discriminator) else None
        found = found.discriminator if isinstance(found, Discriminator) else found
        union.discriminator = found or union.discriminator
    for kind, member in zip(kinds, union.members, strict=True):
        union.tags |= {note.tag: member for note in get_args(kind) if isinstance(note, Tag)}
    return union


def _fit(shape: Shape, value: object) -> float:
    """How well a value suits a shape, to rank the members of a union."""
    match shape, value:
        case Either(), _:
            return max(_fit(member, value) for member in shape.members)
        case Table(), dict() as table:
            return sum(_key_fit(shape, key, item) for key, item in table.items())
        case (Named(), dict()) | (Items(), list() | tuple()):
            return 0
        case _, dict() | list() | tuple():
            return -1e9 if shape is OPAQUE else _NO_FIT
        case Choice(), _:
            return 4 if value in shape.values else 0
        case Number(), str() as text:
            return 3 if text.lstrip(" +-−.")[:1].isdigit() else 1
        case Number(), int() | float() if not isinstance(value, bool):
            return 3 if shape.whole == isinstance(value, int) else 2.5
        case (Text(), str()) | (Flag(), bool()):
            return 2
        case Number(), _:
            return 0
    return 0.5 if shape is OPAQUE else _NO_FIT


def _key_fit(table: Table, key: str, value: object) -> float:
    shape = table.shapes.get(key)
    if isinstance(shape, Choice):
        return 10 if value in shape.values else 0.5
    return -1 if shape is None else 1
