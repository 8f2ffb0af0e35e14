"""Pydantic's errors, said in the file's own keys and with a mend."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from rig_configs.convert import BORROWED
from rig_configs.errors import closest, shown, suggest
from rig_configs.paths import Parts, get_path
from rig_configs.schema import OPAQUE, Choice, Either, Items, Named, Number, Shape, Table, leaves
from rig_configs.units import how_to_write

_BOUNDS = {
    "greater_than": ("gt", "above", "raise it"),
    "greater_than_equal": ("ge", "at least", "raise it"),
    "less_than": ("lt", "below", "lower it"),
    "less_than_equal": ("le", "at most", "lower it"),
}
_KINDS = {
    "string": ("text", "put it in quotes"),
    "int": ("a whole number", "write one such as 2"),
    "bool": ("true or false", "write either without quotes"),
    **dict.fromkeys(("tuple", "list", "set", "frozen"), ("a list", "write it as [..., ...]")),
    **dict.fromkeys(("dict", "model"), ("a table", "write it as { key = value }")),
}

Found = Iterator[tuple[Parts, str]]


@dataclass
class _Error:
    """One of pydantic's errors; `rest` is the part of its location not yet walked."""

    rest: Parts
    details: Any


def explain(error: ValidationError, shape: Shape, data: object) -> Found:
    """The path and message of each problem with `data`."""
    errors = [_Error(tuple(map(str, e["loc"])), e) for e in error.errors(include_url=False)]
    return _walk(shape, data, (), errors)


def _walk(shape: Shape, value: object, path: Parts, errors: list[_Error]) -> Found:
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


def _union(shape: Either, value: object, path: Parts, groups: dict[str, list[_Error]]) -> Found:
    """Pydantic reports under a label for each member it tried; keep the member that was meant."""
    member = shape.choose(value)
    tried = list(groups.values())
    if shape.discriminator is not None:
        member = shape.tags.get(next(iter(groups))) or member
        yield from _walk(member or OPAQUE, value, path, tried[0])
    elif member is None:
        yield path, f"cannot be {shown(value)}; write {_forms(shape)}"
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
        meant = closest(key, unused)
        if meant in groups and _is(groups[meant], "missing"):
            del groups[meant]
        yield (*path, key), f"unknown key; {suggest(key, [meant] if meant else shape.fields)}"
    for key in [key for key in groups if key in shape.fields and _is(groups[key], "missing")]:
        del groups[key]
        about = " ".join((shape.fields[key].description or "").split()).split(". ")[0].rstrip(".")
        mend = f"add it as {_forms(shape.child(key))}"
        yield (*path, key), f"missing; {mend} ({about})" if about else f"missing; {mend}"


def _is(group: list[_Error], kind: str) -> bool:
    return not group[0].rest and group[0].details["type"] == kind


def _here(shape: Shape, value: object, path: Parts, details: Any) -> Found:
    untagged = details["type"] in ("union_tag_invalid", "union_tag_not_found")
    if untagged and isinstance(shape, Either) and isinstance(value, dict):
        yield _no_tag(shape, value, path)
    elif untagged:
        yield path, f"cannot be {shown(value)}; write {_forms(shape)}"
    else:
        yield path, _message(shape, value, details)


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
                return (*path, key), _not_a_choice(table[key], choices)
    for key in table:
        if key not in keys:
            return (*path, key), f"unknown key; {suggest(key, keys)}"
    if named:
        return (*path, *named), f"missing; add it as {_forms(shape.child(named[0]))}"
    return path, f"is none of the kinds that can stand here; write {_forms(shape)}"


def _message(shape: Shape, value: object, details: Any) -> str:
    kind, context = details["type"], details.get("ctx", {})
    unit = shape.unit if isinstance(shape, Number) and shape.unit != BORROWED else None
    if kind in _BOUNDS:
        name, relation, mend = _BOUNDS[kind]
        bound = f"{context[name]:.10g} {unit if unit and unit != '1' and context[name] else ''}"
        return f"must be {relation} {bound.strip()}, not {shown(value)}; {mend}"
    if kind in ("value_error", "assertion_error"):
        return str(context["error"])
    if kind in ("literal_error", "enum") and isinstance(shape, Choice):
        return _not_a_choice(value, list(shape.values))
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
        return f"missing; add it as {_forms(shape)}"
    if kind == "string_pattern_mismatch":
        return f"cannot be {shown(value)}; make it match the pattern {context['pattern']}"
    if kind.startswith("float_") or kind == "finite_number":
        return f"must be a number, not {shown(value)}; {how_to_write(unit or '')}"
    if kind.endswith(("_type", "_parsing", "_from_float")) and kind.split("_")[0] in _KINDS:
        wanted, mend = _KINDS[kind.split("_")[0]]
        return f"must be {wanted}, not {shown(value)}; {mend}"
    return str(details["msg"]).removeprefix("Input ")


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def _not_a_choice(value: object, choices: list[object]) -> str:
    listed = ", ".join(dict.fromkeys(map(shown, choices)))
    return f"{shown(value)} is not a choice here; use one of: {listed}"


def _forms(shape: Shape) -> str:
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
        case Items():
            return f"a list of {len(shape.places)}" if shape.places else "a list"
    return "a value" if shape is OPAQUE else "text"
