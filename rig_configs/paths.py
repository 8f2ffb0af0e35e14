"""Dotted paths into nested tables and lists: `test.start-stop.checks.0.max`."""

import datetime
import re
import tomllib
from collections.abc import Iterator, Mapping, MutableMapping, MutableSequence, Sequence
from typing import Any

from pydantic import BaseModel

from knitrig_ground.argument_names import Argument
from knitrig_ground.errors import InputError, Problem, shown, suggest
from knitrig_ground.sentences import quoted

MAX_DEPTH = 32
OVERRIDE_SOURCE = Argument("overrides")

Parts = tuple[str, ...]
Key = str | Sequence[str | int]
"""A dotted path, or its parts, which need no quoting whatever is in them."""
Findings = Iterator[tuple[Key, str]]
"""What is wrong, or worth knowing: a message for each key."""

_PART = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^."'\[\]]+))((?:\[[0-9]+\])*)\s*(\.|\Z)""")
_OVERRIDE = re.compile(r"""((?:"[^"]*"|'[^']*'|[^="'])+)=(.*)""", re.DOTALL)
_REQUIRED: Any = object()


def split_path(path: Key) -> Parts:
    """The parts of a path. `a[0]` is `a.0`, and a part with a dot in it goes in quotes."""
    if not isinstance(path, str):
        return tuple(map(str, path))
    parts: list[str] = []
    position = 0
    while len(parts) < MAX_DEPTH and (match := _PART.match(path, position)):
        parts.append(match[3].strip() if match[3] else match[1] or match[2] or "")
        parts += re.findall("[0-9]+", match[4])
        if not match[5]:
            return tuple(parts)
        position = match.end()
    raise InputError(f"{shown(path)} is not a path; join names with dots, as in start.delay")


def join_path(parts: Sequence[str | int]) -> str:
    """The dotted form of a path."""
    return ".".join(
        part if re.fullmatch(r"[\w-]+", part) else f"'{part}'" if '"' in part else f'"{part}"'
        for part in map(str, parts)
    )


def get_path(data: object, path: Key, default: Any = _REQUIRED) -> Any:
    """The value at `path` in raw data, or in a validated model by the keys of its file."""
    parts = split_path(path)
    node: Any = data
    try:
        for depth, part in enumerate(parts):
            if isinstance(node, BaseModel):
                fields = type(node).model_fields.items()
                added = node.model_extra or {}
                node = {field.alias or name: getattr(node, name) for name, field in fields} | added
            if not isinstance(node, Mapping):
                node = node[_index(node, parts, depth)]
            elif part in node:
                node = node[part]
            else:
                message = f"no such key; {suggest(part, map(str, node))}"
                raise InputError(Problem(message, key=join_path(parts[: depth + 1])))
    except InputError:
        if default is _REQUIRED:
            raise
        return default
    return node


def single_values(value: object, path: Parts = ()) -> Iterator[tuple[Parts, object]]:
    """Every single value, with its path."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from single_values(item, (*path, str(key)))
    else:
        yield path, value


def set_path(data: MutableMapping[str, Any], path: Key, value: object) -> None:
    """Set the value in place, making tables on the way.

    The index one past a list's end appends. None, which TOML cannot hold, removes the key.
    """
    parts = split_path(path)
    if value is None and get_path(data, parts, None) is None:
        return
    node: Any = data
    for depth, part in enumerate(parts):
        key = part if isinstance(node, Mapping) else _index(node, parts, depth, spare=1)
        if isinstance(node, MutableSequence) and key == len(node):
            node.append(_nest(parts[depth + 1 :], value))
        elif isinstance(node, Mapping) and key not in node:
            node[key] = _nest(parts[depth + 1 :], value)  # type: ignore[index]
        elif depth < len(parts) - 1:
            node = node[key]
            continue
        elif value is None:
            del node[key]
        else:
            node[key] = value
        return


def parse_override(text: str) -> tuple[str, Any]:
    """Split `PATH=VALUE`. The value is TOML, or else a string."""
    match = _OVERRIDE.fullmatch(text)
    if match is None:
        message = f'{shown(text)} is not PATH=VALUE; write it as in start.delay="142 ms"'
        raise InputError(Problem(message, OVERRIDE_SOURCE))
    if re.search("[\ud800-\udfff]", text):
        message = f"{shown(text)} has bytes that are not text; set the terminal to UTF-8"
        raise InputError(Problem(message, OVERRIDE_SOURCE))
    try:
        path = join_path(split_path(match[1]))
    except InputError as error:
        raise InputError(Problem(quoted(error), OVERRIDE_SOURCE)) from None
    written = match[2].strip()
    try:
        (value,) = tomllib.loads(f"value = {written}").values()
    except (ValueError, RecursionError):
        return path, written
    # No setting is a date, but a name may look like one.
    return path, written if isinstance(value, datetime.date | datetime.time) else value


def _nest(parts: Parts, value: object) -> object:
    """New tables around a value; a new container entered by index 0 is a list."""
    for part in reversed(parts):
        value = [value] if part == "0" else {part: value}
    return value


def _index(node: object, parts: Parts, depth: int, spare: int = 0) -> int:
    part, parent = parts[depth], join_path(parts[:depth])
    if not isinstance(node, list | tuple):
        message = f"{parent} is {shown(node)}, which has no parts; give {parent} as a whole"
    elif re.fullmatch("[0-9]{1,9}", part) and int(part) < len(node) + spare:
        return int(part)
    else:
        message = f"{parent} is a list of {len(node)}; name an item by its number, counting from 0"
    raise InputError(Problem(message, key=join_path(parts)))
