"""The parts of the manual that are made from the code. `make docs` renews them."""

import inspect
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

import knitrig
from controller.states import TABLE
from knitrig.cli.app import app
from rig_configs.reference import reference

BEGIN = "<!-- From here on the page is generated. Renew it with: make docs -->"
END = "<!-- End of the generated part. -->"


def state_diagram() -> str:
    moves = [f"    {a} --> {b}: {event}" for a, row in TABLE.items() for event, b in row.items()]
    return "\n".join(["```mermaid", "stateDiagram-v2", "    [*] --> offline", *moves, "```"])


def commands() -> str:
    return "\n\n".join(_commands("knitrig", app))


def _commands(prefix: str, group: typer.Typer) -> Iterator[str]:
    """Read from the functions, since the layout of Typer's own help moves between releases."""
    for command in group.registered_commands:
        function = command.callback
        assert function is not None
        yield f"## {prefix} {command.name or function.__name__}"
        yield inspect.cleandoc(function.__doc__ or "")
        rows = map(_argument, inspect.signature(function, eval_str=True).parameters.values())
        yield "\n".join(["| Argument | Default | Meaning |", "|---|---|---|", *filter(None, rows)])
    for inner in group.registered_groups:
        assert inner.typer_instance is not None
        yield from _commands(f"{prefix} {inner.name}", inner.typer_instance)


def _argument(given: inspect.Parameter) -> str | None:
    if get_origin(given.annotation) is not Annotated:
        return None
    kind, info = get_args(given.annotation)
    if info.hidden:
        return None
    choices = "|".join(get_args(kind)) if get_origin(kind) is Literal else ""
    value = choices or info.metavar or given.name.upper()
    if isinstance(info, typer.models.OptionInfo):
        flag = info.default if isinstance(info.default, str) else f"--{given.name}"
        value = flag.replace("_", "-") + ("" if kind is bool else f" {value}")
    unset = given.default is None or given.default is False or given.default == ""
    default = "required" if given.default is given.empty else "" if unset else f"`{given.default}`"
    cells = (f"`{value}`", default, info.help or "")
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def python_api() -> str:
    return "\n\n".join(_public(name, getattr(knitrig, name)) for name in dir(knitrig))


def _public(name: str, thing: Any) -> str:
    """Annotations are left to the source, since each Python version prints them differently."""
    members = [
        f"- `{_call(key, member)}`{_summary(member, ': ')}"
        for key, member in _members(thing)
        if not key.startswith("_")
    ]
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    made_for_us = is_error or hasattr(thing, "model_fields")
    title = name if made_for_us else _call(name, thing)
    return "\n\n".join(
        filter(None, [f"## {name}", f"`{title}`{_summary(thing, ': ')}", "\n".join(members)])
    )


def _members(thing: Any) -> list[tuple[str, Any]]:
    if inspect.ismodule(thing):
        return [(key, getattr(thing, key)) for key in thing.__all__]
    own = vars(thing).items() if inspect.isclass(thing) else ()
    kept = [(k, v) for k, v in own if inspect.isfunction(v) or isinstance(v, property)]
    return [(key, member) for key, member in kept if not key.startswith("model_")]


def _call(name: str, thing: Any) -> str:
    if not callable(thing):
        return name
    given = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in given])
    return "async " * inspect.iscoroutinefunction(thing) + name + str(bare)


def _summary(thing: Any, before: str) -> str:
    first = inspect.cleandoc(thing.__doc__ or "").partition("\n\n")[0].replace("\n", " ")
    # A dataclass with no docstring is given its signature for one.
    return before + first if first and not re.match(r"\w+\(", first) else ""


PAGES: dict[str, Callable[[], str]] = {
    "architecture.md": state_diagram,
    "commands.md": commands,
    "python-api.md": python_api,
    "rig-file.md": reference,
}


def renewed(page: Path) -> str:
    opening, _, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    return f"{opening}{BEGIN}\n\n{PAGES[page.name]().strip()}\n\n{END}{rest.partition(END)[2]}"


if __name__ == "__main__":
    for path in (Path(sys.argv[1], name) for name in PAGES):
        path.write_text(renewed(path), encoding="utf-8")
