"""Writes a settings file back with changed values, keeping its comments and layout."""

import logging
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import AoT, Item, Table

from knitrig_ground.errors import printable
from knitrig_ground.files import drafting
from rig_configs.paths import Parts, get_path, set_path


def edited(
    text: str,
    edits: Sequence[tuple[Parts, object]],
    comments: Mapping[Parts, str | None],
    expected: dict[str, Any],
) -> str:
    """`text` with the edits made, which is to read back as `expected`."""
    document = tomlkit.parse(text)
    comments = {**dict(_no_longer_sourced(document, edits)), **comments}
    for path, value in edits:
        set_path(document, path, value)
    # Some edits of inline or scattered tables defeat tomlkit. Values matter more than layout.
    if not _reads_as(document.as_string(), expected):
        logging.getLogger(__name__).warning("The values are written, but the comments are lost.")
        document = tomlkit.parse(tomlkit.dumps(expected))
    for path, comment in comments.items():
        _comment(document, path, comment)
    return document.as_string()


def write_atomically(target: Path, text: str) -> None:
    """Leaves either the old file or the whole new one, whatever happens."""
    with drafting(target) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def _reads_as(text: str, expected: dict[str, Any]) -> bool:
    try:
        return _filled(tomllib.loads(text)) == _filled(expected)
    except tomllib.TOMLDecodeError:
        return False


def _filled(value: object) -> object:
    """Without empty tables: `[plant.brake]` leaves the text with its last `[plant.brake.NAME]`."""
    if not isinstance(value, dict):
        return value
    return {key: kept for key, item in value.items() if (kept := _filled(item)) != {}}


def _no_longer_sourced(
    document: tomlkit.TOMLDocument, edits: Sequence[tuple[Parts, object]]
) -> Iterator[tuple[Parts, str]]:
    """A number that the user has set must not keep the mark of the paper's."""
    for path, value in dict(edits).items():
        was = get_path(document, path, None)
        if was is None or value is None or was == value or isinstance(was, dict):
            continue
        line = line_of(document, path)
        if line is not None and (
            mark := re.match(r"#\s*((published|assumed).*)", line[1].trivia.comment)
        ):
            name = "".join(f" {part}" for part in path[len(line[0]) :])
            yield line[0], f"set{name}, was {was} ({mark[1]})"


def line_of(document: tomlkit.TOMLDocument, path: Parts) -> tuple[Parts, Item] | None:
    """The key that begins a value's line, and the item that holds the line's comment."""
    node: Any = document
    for depth, part in enumerate(path, start=1):
        parent, node = node, get_path(node, (part,), None)
        if isinstance(node, bool) and hasattr(parent, "item"):
            node = parent.item(part)
        if isinstance(node, Item) and not isinstance(node, Table | AoT):
            return path[:depth], node
    return (path, node) if isinstance(node, Item) else None


def _comment(document: tomlkit.TOMLDocument, path: Parts, comment: str | None) -> None:
    """A comment cannot stand inside an inline value, so it goes at the end of that value."""
    get_path(document, path)
    if line := line_of(document, path):
        trivia, words = line[1].trivia, printable(comment or "")
        trivia.comment_ws = (trivia.comment_ws or "  ") if words else ""
        trivia.comment = f"# {words}" if words else ""
