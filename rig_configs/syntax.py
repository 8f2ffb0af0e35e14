"""TOML text: parsing it with helpful errors, and finding the line of each key."""

import re
import tomllib
from dataclasses import dataclass
from typing import Any

from knitrig_ground.errors import InputError, Problem, shown
from rig_configs.paths import MAX_DEPTH, Parts

TOO_DEEP = f"is nested more than {MAX_DEPTH} deep; flatten it"

# An unclosed string runs to the end, so that no text is ever scanned twice.
_STRING = (
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
)
_STRING_OR_COMMENT = re.compile(rf"{_STRING}|#.*")
_TOKEN = re.compile(rf"""{_STRING}|#.*|[\[\]{{}}=,.\n]|[^\s\[\]{{}}=,.#"']+""")
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
_HEADER = re.compile(r"\s*+\[++([\w.-]++)\]")
_NEAR = 200


def parse(text: str, source: str) -> dict[str, Any]:
    """The data of a TOML text."""
    # The parser's time and memory grow with the square of a dotted key's length.
    if _LONG_KEY.search(_STRING_OR_COMMENT.sub("_", text)):
        raise InputError(Problem(TOO_DEEP, source))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(Problem(TOO_DEEP, source)) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_problem(str(error), text, source)) from None
    except ValueError:
        raise InputError(Problem("has a number with too many digits; shorten it", source)) from None


def _syntax_problem(said: str, text: str, source: str) -> Problem:
    place = _PLACE.fullmatch(said)
    reason = place[1] if place else said
    lines = text.split("\n")
    number = int(place[2]) if place and place[2] else text.rstrip().count("\n") + 1
    line = lines[number - 1]
    column = int(place[3]) - 1 if place and place[3] else len(line)
    before, after = line[:column][-_NEAR:], line[column:][:_NEAR]
    above, line = lines[: number - 1], line[:_NEAR]
    message = (
        _repeated_table(above, line)
        or _layout_message(before, after)
        or _syntax_message(reason, before, after)
    )
    return Problem(message, source, number, _key_at(above, line))


def _repeated_table(above: list[str], line: str) -> str | None:
    """As when an example is pasted at the end of a file that has its table."""
    if "[[" in line or not (header := _HEADER.match(line)):
        return None
    for number, earlier in enumerate(map(_HEADER.match, above), 1):
        if earlier and earlier[1] == header[1]:
            return f"[{header[1]}] is given twice; join it to that of line {number}, or rename one"
    return None


def _key_at(above: list[str], line: str) -> str:
    """The key that the broken line sets, with its table."""
    key = re.match(r"\s*([\w.-]+)\s*[=:]", line)
    if key is None:
        return ""
    header = next(filter(None, map(_HEADER.match, reversed(above))), None)
    return f"{header[1]}.{key[1]}" if header else key[1]


def _layout_message(before: str, after: str) -> str | None:
    """Slips in the form of a line, and habits from INI, YAML and JSON."""
    line = (before + after).strip()
    if re.match(r"\s*(;|//)", after):
        return "a comment begins with #; write that in place of ; or //"
    if after.startswith(":") and "=" not in before:
        return "TOML sets a key with =, not a colon; write key = value"
    if before.rstrip().endswith("=") and after[:1] in ("", "#"):
        return "has no value; write one after the =, or remove the line"
    if re.fullmatch(r"\[+[\w.-]+\s*(#.*)?", line):
        return "this table's name is not closed; add the ]"
    return None


def _syntax_message(reason: str, before: str, after: str) -> str:
    if re.search("twice|overwrite|Duplicate|redefine|immutable", reason):
        return "this key or table is given twice; remove or rename one of them"
    if re.search("Unescaped|hex value|Unicode scalar", reason):
        return r"a backslash in double quotes is an escape; use single quotes, as in 'C:\rigs'"
    if re.match("[“”„«»‘’]", after) or ("'\\n'" in reason and re.search("[“”»’]", before)):
        return 'typographic quotes are not TOML; use straight ones (")'
    if after[:1].isspace() and not after[0].isascii():
        return "has a non-breaking or other special space; type a plain space in its place"
    if re.search(r"'\\n'|Unterminated string|Expected \"'", reason):
        return "a quote is not closed; add the closing quote"
    if value := _bare_value(before, after):
        if re.fullmatch(r"[+-]?\d+,\d+", value):
            return f"a bare number takes a decimal point; write {value.replace(',', '.')}"
        if value.lower() in ("true", "false"):
            return f"true and false are lower case; write {value.lower()}"
        if re.fullmatch(r"[+-]?(\.\d+|\d+\.|0\d+)", value):
            return f"{value} is not a TOML number; write {float(value):g}"
        quoted = f"'{value}'" if "\\" in value else shown(value)
        return f"text, and a number with a unit, need quotes; write {quoted}"
    if "Unclosed" in reason:
        return f"{reason.lower()}; add the missing comma or closing bracket, here or just above"
    if any(c.isalpha() and not c.isascii() for c in after[:1]):
        return f'"{after[0]}" is not a letter from A to Z; retype it, or put the name in quotes'
    return f"not valid TOML ({reason[:1].lower()}{reason[1:]}); write key = value, or [table]"


def _bare_value(before: str, after: str) -> str | None:
    """The unquoted value in which the parser stopped, if that is where it did."""
    head = re.search(r"""(?:=|=.*(?:\[|,\s))\s*((?:[^=,"'\[\]{}#]|(?<=\d),(?=\d))*)$""", before)
    tail = re.match(r"""(?:[^=,"'\[\]{}#]|,(?=\d))*(?=[,\]}#]|$)""", after)
    return (head[1] + tail[0]).strip() if head and tail else None


@dataclass
class _Open:
    """A list or inline table that the scan is inside."""

    path: Parts
    index: int | None


def key_lines(text: str) -> dict[Parts, int]:
    """The line on which each path first appears, in valid TOML.

    Neither tomllib nor tomlkit keeps positions.
    """
    lines: dict[Parts, int] = {}
    repeats: dict[Parts, int] = {}
    stack: list[_Open] = []
    table: Parts = ()
    path: Parts = ()
    line, state, brackets = 1, "key", 0
    for token in _TOKEN.findall(text):
        if token == "\n" and not stack:
            path, state = table, "key"
        elif token[0] in "\n#." or (state == "header" and token == "]" and not brackets):
            pass
        elif token == "[" and state != "value":
            path, brackets, state = (), 2 if state == "header" else 1, "header"
        elif token == "]" and state == "header":
            if brackets == 2:
                repeats[path] = repeats.get(path, -1) + 1
                path = (*path, str(repeats[path]))
            table, brackets = path, 0
            lines.setdefault(path, line)
        elif token in ("]", "}"):
            path, state = stack.pop().path, "value"
        elif token == "=":
            state = "value"
        elif token == ",":
            path, state = _next_item(stack[-1])
        else:
            if state == "header" and path in repeats:
                path = (*path, str(repeats[path]))
            if state != "value":
                path = (*path, tomllib.loads(f"k={token}")["k"] if token[0] in "\"'" else token)
            lines.setdefault(path, line)
            if token in ("[", "{"):
                stack.append(_Open(path, -1 if token == "[" else None))
                path, state = _next_item(stack[-1])
        line += token.count("\n")
    return lines


def _next_item(inside: _Open) -> tuple[Parts, str]:
    if inside.index is None:
        return inside.path, "key"
    inside.index += 1
    return (*inside.path, str(inside.index)), "value"
