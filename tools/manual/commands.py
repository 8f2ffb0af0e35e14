"""The reference of the commands.

It is read from their functions, since the layout of Typer's own help moves between releases.
"""

import inspect
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, get_args, get_origin

import typer

from knitrig.cli.app import app


class Argument(NamedTuple):
    usage: str
    default: str
    meaning: str


class Command(NamedTuple):
    name: str
    purpose: str
    arguments: list[Argument]


def commands() -> str:
    parts = []
    for name, purpose, arguments in listed():
        cells = ((f"`{usage}`", default, meaning) for usage, default, meaning in arguments)
        rows = ("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in cells)
        table = "\n".join(["| Argument | Default | Meaning |", "|---|---|---|", *rows])
        parts += [f"## {name}", purpose, table]
    return "\n\n".join(parts)


def listed(group: typer.Typer = app, prefix: str = "knitrig") -> Iterator[Command]:
    for command in group.registered_commands:
        function = command.callback
        assert function is not None
        given = inspect.signature(function, eval_str=True).parameters.values()
        yield Command(
            f"{prefix} {command.name or function.__name__}",
            inspect.cleandoc(function.__doc__ or ""),
            [_argument(each) for each in given if get_origin(each.annotation) is Annotated],
        )
    for inner in group.registered_groups:
        assert inner.typer_instance is not None
        yield from listed(inner.typer_instance, f"{prefix} {inner.name}")


def _argument(given: inspect.Parameter) -> Argument:
    kind, info = get_args(given.annotation)
    usage = _choices(kind) or info.metavar or given.name.upper()
    default = given.default
    if isinstance(info, typer.models.OptionInfo):
        flag = info.default if isinstance(info.default, str) else f"--{given.name}"
        usage = flag.replace("_", "-") + ("" if kind is bool else f" {usage}")
    if default is given.empty:
        return Argument(usage, "required", info.help or "")
    unset = default is None or default is False or default == ""
    return Argument(usage, "" if unset else f"`{default}`", info.help or "")


def _choices(kind: object) -> str:
    if get_origin(kind) is Literal:
        return "|".join(get_args(kind))
    return "".join(map(_choices, get_args(kind)))
