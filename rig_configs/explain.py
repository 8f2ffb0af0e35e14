"""Pydantic's errors, said in the file's own keys and with a mend."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from knitrig_ground.errors import (
    MAX_SOUGHT,
    InputError,
    KeyMistake,
    closest,
    not_a_choice,
    shown,
    suggest,
)
from knitrig_ground.sentences import quoted
from knitrig_ground.units import how_to_write
from rig_configs.paths import Parts, get_path, join_path, split_path
from rig_configs.schema import (
    BORROWED,
    OPAQUE,
    Choice,
    Either,
    Named,
    Number,
    Shape,
    Table,
    forms,
    leaves,
)

_BOUNDS = {
    "greater_than": ("gt", "above", "raise it"),
    "greater_than_equal": ("ge", "at least", "raise it"),
    "less_than": ("lt", "below", "lower it"),
    "less_than_equal": ("le", "at most", "lower it"),
}
_KINDS = {
    "int": ("a whole number", "write one such as 2"),
    "bool": ("true or false", "write either without quotes"),
    **dict.fromkeys(("tuple", "list", "set", "frozen"), ("a list", "write it as [..., ...]")),
    **dict.fromkeys(("dict", "model"), ("a table", "write it as { key = value }")),
}
# Several of pydantic's errors may come down to one problem.
_MOST_ERRORS = 20 * MAX_SOUGHT

Found = Iterator[tuple[Parts, str]]


class Missing(str):
    """The message for a key that its table needs."""


class Unquoted(str):
    """The message for a value that lacks its quotes, with which it ends."""


@dataclass
class _Error:
    """One of pydantic's errors; `rest` is the part of its location not yet walked."""

    rest: Parts
    details: Any


def explain(error: ValidationError, shape: Shape, data: object) -> Found:
    """The path and message of each problem with `data`."""
    first = error.errors(include_url=False)[:_MOST_ERRORS]
    errors = [_Error(tuple(map(str, details["loc"])), details) for details in first]
    return _walk(shape, data, (), errors)


def _walk(shape: Shape, value: object, path: Parts, errors: list[_Error]) -> Found:
    if _lacks_a_name(shape, value):
        yield path, f"this table needs a name of your choice; write [{join_path(path)}.NAME]"
        return
    groups: dict[str, list[_Error]] = {}
    for error in errors:
        if error.rest and error.rest != ("[key]",):
            groups.setdefault(error.rest[0], []).append(_Error(error.rest[1:], error.details))
    for error in errors:
        if error.rest == ("[key]",):
            yield path, f"this name {_message(OPAQUE, path[-1], error.details)}"
        # Pydantic counts only the good items, so a bad one makes its list seem short too.
        elif not error.rest and not (groups and error.details["type"] == "too_short"):
            yield from _here(shape, value, path, error.details)
    if groups and isinstance(shape, Either):
        yield from _union(shape, value, path, groups)
        return
    if isinstance(shape, Table):
        yield from _unknown_keys(shape, value, path, groups)
    for key, group in groups.items():
        item = get_path(value, (key,), group[0].details["input"])
        yield from _walk(shape.child(key), item, (*path, key), group)


def _lacks_a_name(shape: Shape, value: object) -> bool:
    """Whether `[bus]` holds what belongs in `[bus.NAME]`."""
    if not (isinstance(shape, Named) and isinstance(shape.value, Table)):
        return False
    items = value.items() if isinstance(value, dict) else ()
    return any(key in shape.value.fields and not isinstance(item, dict) for key, item in items)


def _union(shape: Either, value: object, path: Parts, groups: dict[str, list[_Error]]) -> Found:
    """Pydantic reports under a label for each member it tried; keep the member that was meant."""
    member = shape.choose(value)
    tried = list(groups.values())
    if shape.discriminator is not None:
        member = shape.tags.get(next(iter(groups))) or member
        yield from _walk(member or OPAQUE, value, path, tried[0])
    elif member is None:
        yield path, f"cannot be {shown(value)}; write {forms(shape)}"
    else:
        index = next(i for i, other in enumerate(shape.members) if other is member)
        yield from _walk(member, value, path, tried[min(index, len(tried) - 1)])


def _unknown_keys(
    shape: Table, value: object, path: Parts, groups: dict[str, list[_Error]]
) -> Found:
    """Takes unknown keys out of `groups`, and the missing keys that they stand for."""
    unused = [key for key in shape.fields if not isinstance(value, dict) or key not in value]
    for key in [key for key in groups if _is(groups[key], "extra_forbidden")]:
        del groups[key]
        homes = _homes(shape, key)
        meant = None if homes else closest(key, unused)
        if meant in groups and _is(groups[meant], "missing"):
            del groups[meant]
        if homes:
            mend = (
                "did you mean "
                + " or ".join(join_path((*path, *home, key)) for home in homes)
                + "?"
            )
        else:
            mend = suggest(key, [meant] if meant else shape.fields)
        yield (*path, key), f"unknown key; {mend}"
    for key in [key for key in groups if key in shape.fields and _is(groups[key], "missing")]:
        del groups[key]
        about = " ".join((shape.fields[key].description or "").split()).split(". ")[0].rstrip(".")
        mend = f"add it as {forms(shape.child(key))}"
        about = about[:1].lower() + about[1:] if about[1:2].islower() else about
        yield (*path, key), Missing(f"missing; {mend}" + f" ({about})" * bool(about))


def _homes(shape: Table, key: str) -> list[Parts]:
    """The tables just inside this one that do have such a key."""
    inner = shape.shapes.items()
    return [(name,) for name, table in inner if isinstance(table, Table) and key in table.fields]


def _is(group: list[_Error], kind: str) -> bool:
    return not group[0].rest and group[0].details["type"] == kind


def _here(shape: Shape, value: object, path: Parts, details: Any) -> Found:
    if details["type"] == "value_error":
        yield _placed(value, path, details["ctx"]["error"])
    elif not isinstance(shape, Either) or shape.discriminator is None:
        yield path, _message(shape, value, details)
    elif isinstance(value, dict):
        yield _no_tag(shape, value, path)
    else:
        yield path, f"cannot be {shown(value)}; write {forms(shape)}"


def _placed(value: object, path: Parts, error: Exception) -> tuple[Parts, str]:
    """At the key that a validator blames, if the file has that; or else at its table."""
    with suppress(InputError):
        if isinstance(error, KeyMistake) and get_path(value, error.key) is not None:
            return (*path, *split_path(error.key)), error.complaint
    return path, quoted(error)


def _no_tag(shape: Either, table: dict[str, Any], path: Parts) -> tuple[Parts, str]:
    """Why a table is none of the kinds that may stand here."""
    tables = [leaf for leaf in leaves(shape) if isinstance(leaf, Table)]
    keys = list(dict.fromkeys(key for member in tables for key in member.fields))
    named = [shape.discriminator] if isinstance(shape.discriminator, str) else []
    for key in named or table:
        options = leaves(shape.child(key))
        if key in table and options and all(isinstance(option, Choice) for option in options):
            choices = [v for o in options if isinstance(o, Choice) for v in o.values]
            if table[key] not in choices:
                return (*path, key), not_a_choice(table[key], choices)
    for key in table:
        if key not in keys:
            return (*path, key), f"unknown key; {suggest(key, keys)}"
    if named:
        return (*path, *named), Missing(f"missing; add it as {forms(shape.child(named[0]))}")
    return path, f"is none of the kinds that can stand here; write {forms(shape)}"


def _message(shape: Shape, value: object, details: Any) -> str:
    kind, context = details["type"], details.get("ctx", {})
    unit = shape.unit if isinstance(shape, Number) and shape.unit != BORROWED else None
    if kind in _BOUNDS:
        name, relation, mend = _BOUNDS[kind]
        # A floor that only keeps the arithmetic finite would puzzle someone who slipped a sign.
        if name == "ge" and 0 < context[name] <= 1e-6 and _is_not_positive(details["input"]):
            return f"must be above 0, not {shown(value)}; give a positive value"
        bound = f"{context[name]:.10g} {unit if unit and unit != '1' and context[name] else ''}"
        return f"must be {relation} {bound.strip()}, not {shown(value)}; {mend}"
    if kind in ("value_error", "assertion_error"):
        return quoted(context["error"])
    if kind in ("literal_error", "enum") and isinstance(shape, Choice):
        return not_a_choice(value, list(shape.values))
    if kind in ("literal_error", "enum"):
        choices = context["expected"].replace("'", '"')
        return f"cannot be {shown(value)}; use {choices}"
    if kind in ("too_short", "string_too_short"):
        things = "character" if kind.startswith("string") else "item"
        return f"is too short; give at least {_count(context['min_length'], things)}"
    if kind in ("too_long", "string_too_long"):
        things = "character" if kind.startswith("string") else "item"
        return f"is too long; give at most {_count(context['max_length'], things)}"
    if kind == "missing":
        return Missing(f"missing; add it as {forms(shape)}")
    if kind == "string_pattern_mismatch":
        return f"cannot be {shown(value)}; make it match the pattern {context['pattern']}"
    if kind == "int_parsing_size" or (kind == "float_type" and type(value) is int):
        return f"{shown(value)} is out of range; check the power of ten"
    if kind.startswith("float_") or kind == "finite_number":
        return f"must be a number, not {shown(value)}; {how_to_write(unit or '')}"
    if kind == "model_type" and isinstance(shape, Table) and isinstance(value, list):
        return "must be one table, not a list; head it with single brackets"
    if kind == "model_type" and isinstance(shape, Table):
        required = [key for key, info in shape.fields.items() if info.is_required()]
        keys = ", ".join(f"{key} = ..." for key in required or list(shape.fields)[:1])
        return f"must be a table, not {shown(value)}; write it as {{ {keys} }}"
    if kind == "string_type":
        return Unquoted(f"must be text, not {shown(value)}; put it in quotes")
    if kind.endswith(("_type", "_parsing", "_from_float")) and kind.split("_")[0] in _KINDS:
        wanted, mend = _KINDS[kind.split("_")[0]]
        return f"must be {wanted}, not {shown(value)}; {mend}"
    return str(details["msg"]).removeprefix("Input ")


def _is_not_positive(value: object) -> bool:
    return isinstance(value, int | float) and value <= 0


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"
