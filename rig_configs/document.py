"""A settings file: read, overridden, validated against a model, and written back."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar, overload

from pydantic import ValidationError

from rig_configs import syntax
from rig_configs.convert import Converter, UnitOf, unit_at
from rig_configs.errors import InputError, Problem, shown
from rig_configs.explain import explain
from rig_configs.paths import (
    MAX_DEPTH,
    OVERRIDE_SOURCE,
    Key,
    Parts,
    join_path,
    set_path,
    split_path,
)
from rig_configs.schema import OPAQUE, leaves, plan
from rig_configs.text import read_text

__all__ = ["FORMAT", "MAX_BYTES", "Document", "unit_at"]

FORMAT = 1
MAX_BYTES = 2 * 2**20

Model = TypeVar("Model")
Changes = Mapping[str, Any] | Mapping[Parts, Any]


@dataclass(frozen=True)
class Document:
    """Raw settings that remember where each came from."""

    data: dict[str, Any]
    """As written, with overrides applied and units not yet converted."""
    source: str
    """What messages call it."""
    path: Path | None = None
    _text: str | None = field(default=None, repr=False)
    _overrides: tuple[tuple[Parts, Any], ...] = ()

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Read a TOML file of a format that we know."""
        source = os.fspath(path)
        text = read_text(path, MAX_BYTES)
        document = cls(_copy(syntax.parse(text, source), source), source, Path(path), text)
        if "format" not in document.data:
            raise document.error("format", f"missing; add format = {FORMAT} as the first line")
        return document._of_known_format()

    @classmethod
    def from_data(cls, data: Mapping[str, Any], source: str) -> Self:
        """Settings made in Python or kept in a record. They need not state their format."""
        return cls(_copy(data, source), source)._of_known_format()

    def override(self, changes: Changes) -> Self:
        """A new document with these values set; None removes a key."""
        data = _copy(self.data, self.source)
        overrides = list(self._overrides)
        try:
            for key, value in changes.items():
                path = split_path(key)
                set_path(data, path, _copy(value, OVERRIDE_SOURCE, len(path)))
                overrides.append((path, _copy(value, OVERRIDE_SOURCE)))
        except InputError as error:
            problems = (replace(problem, source=OVERRIDE_SOURCE) for problem in error.problems)
            raise InputError(*problems) from None
        return replace(self, data=data, _overrides=tuple(overrides))._of_known_format()

    @overload
    def validate(self, model: type[Model], unit_of: UnitOf | None = None) -> Model: ...
    @overload
    def validate(self, model: object, unit_of: UnitOf | None = None) -> Any: ...
    def validate(self, model: object, unit_of: UnitOf | None = None) -> Any:
        """The settings as an instance of `model`, in SI.

        For a field annotated `Unit("input")`, `unit_of(table, key)` gives the unit from the
        raw table around it, or None if it cannot tell.
        """
        shape, validator = plan(model)
        data = self.data
        if all(leaf.child("format") is OPAQUE for leaf in leaves(shape)):
            data = {key: value for key, value in data.items() if key != "format"}
        converter = Converter(unit_of)
        converted = converter.walk(shape, data, (), (data, ""))
        try:
            settings = validator.validate_python(converted)
        except ValidationError as error:
            found = [p for p in explain(error, shape, data) if p[0] not in converter.problems]
            raise self.errors([*converter.problems.items(), *found]) from None
        if converter.problems:
            raise self.errors(converter.problems.items())
        return settings

    def error(self, key: Key, message: str) -> InputError:
        """An error at the line of `key`, or of the nearest table around it."""
        return self.errors([(key, message)])

    def errors(self, problems: Iterable[tuple[Key, str]]) -> InputError:
        """One error for several (key, message) pairs, in the order of the file."""
        found = [self._problem(split_path(key) if key else (), text) for key, text in problems]
        return InputError(*sorted(found, key=lambda problem: problem.line or 0))

    def write(
        self,
        target: str | os.PathLike[str],
        changes: Changes | None = None,
        comments: Mapping[str, str | None] | None = None,
    ) -> None:
        """Write a copy with the overrides and `changes`. A comment of None removes the old one."""
        # Imported here because most commands never write, and tomlkit is slow to load.
        from rig_configs import rewrite

        final = self.override(changes or {})
        data, edits = final.data, final._overrides
        if self._text is None:
            data = {"format": FORMAT} | _without_none(data)
            edits = tuple(((key,), value) for key, value in data.items())
        notes = {split_path(key): comment for key, comment in (comments or {}).items()}
        rewrite.write_atomically(Path(target), rewrite.edited(self._text or "", edits, notes, data))

    @cached_property
    def _lines(self) -> dict[Parts, int]:
        return syntax.key_lines(self._text or "")

    def _problem(self, path: Parts, message: str) -> Problem:
        key = join_path(path)
        for changed, _ in self._overrides:
            inside = path[: len(changed)] == changed
            made_on_the_way = path and path == changed[: len(path)] and path not in self._lines
            if inside or (made_on_the_way and self._text is not None):
                return Problem(message, OVERRIDE_SOURCE, key=key)
        while path and path not in self._lines:
            path = path[:-1]
        return Problem(message, self.source, self._lines.get(path), key)

    def _of_known_format(self) -> Self:
        stated = self.data.get("format", FORMAT)
        if type(stated) is not int or stated < 1:
            raise self.error("format", f"cannot be {shown(stated)}; write format = {FORMAT}")
        if stated > FORMAT:
            message = f"{shown(stated)} is newer than this knitrig reads ({FORMAT})"
            raise self.error("format", f"{message}; upgrade knitrig")
        return self


def _copy(value: Any, source: str, depth: int = 0) -> Any:
    """A copy in plain tables and lists, of bounded depth so that later walks can recurse."""
    if depth > MAX_DEPTH:
        raise InputError(Problem(syntax.TOO_DEEP, source))
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_copy(item, source, depth + 1) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _copy(item, source, depth + 1) for key, item in value.items()}
    return value


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value
