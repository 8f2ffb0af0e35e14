"""A settings file: read, overridden, validated against a model, and written back."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, Self, TypeVar, overload

from pydantic import ValidationError

from knitrig_ground.errors import MAX_SOUGHT, InputError, Problem, closest, shown
from knitrig_ground.sentences import quoted
from rig_configs import syntax
from rig_configs.convert import Converter, UnitOf
from rig_configs.explain import Missing, Unquoted, explain
from rig_configs.paths import (
    MAX_DEPTH,
    OVERRIDE_SOURCE,
    Key,
    Parts,
    get_path,
    join_path,
    set_path,
    single_values,
    split_path,
)
from rig_configs.schema import OPAQUE, leaves, plan
from rig_configs.text import read_decoded

FORMAT = 1
MAX_BYTES = 2 * 2**20
_PLAIN = frozenset({str, int, float, bool})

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
    _encoding: str = "utf-8"
    _read_in: Path = field(default_factory=lambda: _working_folder(), repr=False, compare=False)
    """What relative paths started from. A notebook's user may have moved on since."""

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Read a TOML file of a format that we know."""
        source = os.fspath(path)
        text, encoding = read_decoded(path, MAX_BYTES)
        document = cls({}, source, Path(path), text, _encoding=encoding)
        try:
            document = replace(document, data=_copy(syntax.parse(text, source), source))
        except InputError as error:
            raise InputError(*map(document._doubting_encoding, error.problems)) from None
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
        converter = Converter(unit_of, self.beside)
        converted = converter.walk(shape, data, (), (data, ""))
        try:
            settings = validator.validate_python(converted)
        except ValidationError as error:
            found = (p for p in explain(error, shape, data) if p[0] not in converter.problems)
            raise self.errors(chain(converter.problems.items(), found)) from None
        if converter.problems:
            raise self.errors(converter.problems.items())
        return settings

    def error(self, key: Key, message: str) -> InputError:
        """An error at the line of `key`, or of the nearest table around it."""
        return self.errors([(key, message)])

    def errors(self, problems: Iterable[tuple[Key, str]]) -> InputError:
        """One error for several (key, message) pairs, in the order of the file."""
        first = islice(problems, MAX_SOUGHT)
        found = [self._problem(split_path(key) if key else (), text) for key, text in first]
        return InputError(*sorted(found, key=lambda problem: problem.line or 0))

    def write(
        self,
        target: str | os.PathLike[str],
        changes: Changes | None = None,
        comments: Mapping[str, str | None] | None = None,
    ) -> None:
        """Write a copy with the overrides and `changes`. A comment of None removes the old one.

        A copy in another folder still names the same profiles, calibrations and baselines.
        """
        # Imported here because most commands never write, and tomlkit is slow to load.
        from rig_configs import rewrite

        final = self.override(changes or {}).seen_from(Path(target).parent)
        for path, value in single_values(final.data):
            if isinstance(value, float) and not math.isfinite(value):
                message = (
                    f"{value} is not a finite number, so nothing was written; give one that is"
                )
                raise InputError(Problem(message, os.fspath(target), key=join_path(path)))
        data, edits = final.data, final._overrides
        if self._text is None:
            data = {"format": FORMAT} | _without_none(data)
            edits = tuple(((key,), value) for key, value in data.items())
        notes = {split_path(key): comment for key, comment in (comments or {}).items()}
        rewrite.write_atomically(Path(target), rewrite.edited(self._text or "", edits, notes, data))

    def seen_from(self, folder: Path) -> Self:
        """A copy that names the same files from another folder."""
        return self.override(dict(self._files_seen_from(folder)))

    def comment_at(self, path: Parts) -> tuple[Parts, str]:
        """The key that begins a value's line, and the comment that ends it.

        The two keys differ for a value inside an inline table or a list.
        """
        from rig_configs.rewrite import line_of

        line = line_of(self._layout, path)
        return (line[0], line[1].trivia.comment.lstrip("# ")) if line else (path, "")

    @cached_property
    def _layout(self) -> Any:
        import tomlkit

        return tomlkit.parse(self._text or "")

    def beside(self, name: str) -> Path:
        """A file that the settings name: a relative path starts from their own folder.

        One named by an override may also be in the working folder, where the user typed it.
        """
        # Path.expanduser raises on an unknown user.
        given = Path(os.path.expanduser(name))  # noqa: PTH111
        file = self._as_when_read(self.path.parent / given if self.path else given)
        typed = any(value == name for _, value in self._overrides)
        return self._as_when_read(given) if typed and not os.path.lexists(file) else file

    def _as_when_read(self, file: Path) -> Path:
        moved = self._read_in != _working_folder() and os.path.lexists(self._read_in / file)
        return self._read_in / file if moved else file

    def read_beside(self, key: Key, name: str) -> "Document":
        """Read the file that a key names."""
        try:
            return Document.read(self.beside(name))
        except InputError as error:
            problem = error.problems[0]
            if problem.line or problem.key:
                raise
            if any(escape in name for escape in "\b\t\n\f\r"):
                mend = "write / between folders, or use single quotes"
                message = f"in double quotes, \\n, \\t and the like are control characters; {mend}"
                raise self.error(key, message) from None
            # The file as a whole is at fault, so the line to look at is the one that names it.
            raise self.error(key, quoted(problem)) from None

    def _files_seen_from(self, folder: Path) -> Iterator[tuple[Parts, str]]:
        for path, name in single_values(self.data):
            if not isinstance(name, str) or not name.lower().endswith((".toml", ".sqlite", ".fmu")):
                continue
            file = self.beside(name)
            if not os.path.isfile(file) or name.startswith("~"):  # noqa: PTH113 - never raises
                continue
            file, here = file.resolve(), folder.resolve()
            if (here / name).resolve() != file:
                near = file.is_relative_to(here)
                yield path, (file.relative_to(here) if near else file).as_posix()

    @cached_property
    def _lines(self) -> dict[Parts, int]:
        return syntax.key_lines(self._text or "")

    def _problem(self, path: Parts, message: str) -> Problem:
        key = join_path(path)
        for changed, _ in self._overrides:
            made = self._first_new(changed)
            if path[: len(made)] != made:
                continue
            if isinstance(message, Missing) and (meant := self._name_meant(made)):
                key, message = join_path(made), f'no such name; did you mean "{meant}"?'
            if isinstance(message, Unquoted):
                message += """ that the shell keeps: '"..."'"""
            return Problem(message, OVERRIDE_SOURCE, key=key)
        while path and path not in self._lines:
            path = path[:-1]
        return self._doubting_encoding(Problem(message, self.source, self._lines.get(path), key))

    def _doubting_encoding(self, problem: Problem) -> Problem:
        """A code page is only guessed: KOI8-U, cp866 or Shift JIS would read as another."""
        if self._encoding.startswith("utf") or not problem.line:
            return problem
        if "".join((self._text or "").split("\n", problem.line)[problem.line - 1 :][:1]).isascii():
            return problem
        doubt = f"its encoding was taken for {self._encoding}; if that is wrong, save it as UTF-8"
        return replace(problem, message=f"{problem.message} ({doubt})")

    def _first_new(self, changed: Parts) -> Parts:
        """The outermost table that an override had to make, or else the key that it set."""
        tables = (changed[:end] for end in range(1, len(changed)) if self._text is not None)
        return next((table for table in tables if table not in self._lines), changed)

    def _name_meant(self, made: Parts) -> str | None:
        """A misspelt name in an override makes a new table, which then lacks its other keys."""
        around = get_path(self.data, made[:-1], None)
        if made in self._lines or not isinstance(around, dict):
            return None
        return closest(made[-1], (name for name in around if name != made[-1]))

    def _of_known_format(self) -> Self:
        stated = self.data.get("format", FORMAT)
        if type(stated) is not int or stated < 1:
            raise self.error("format", f"cannot be {shown(stated)}; write format = {FORMAT}")
        if stated > FORMAT:
            message = f"{shown(stated)} is newer than this knitrig reads ({FORMAT})"
            raise self.error("format", f"{message}; upgrade knitrig")
        return self


def _working_folder() -> Path:
    try:
        return Path.cwd()
    except OSError:  # It has been removed.
        return Path()


def _copy(value: Any, source: str, depth: int = 0) -> Any:
    """A copy in plain tables and lists, of bounded depth so that later walks can recurse."""
    if depth > MAX_DEPTH:
        raise InputError(Problem(syntax.TOO_DEEP, source))
    if type(value) in _PLAIN:
        return value
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return _copy(value.tolist(), source, depth + 1)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [_copy(item, source, depth + 1) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _copy(item, source, depth + 1) for key, item in value.items()}
    return value


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value
