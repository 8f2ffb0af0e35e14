"""The reference of the Python API, and so the list of what in it is public."""

import ast
import inspect
import re
from collections.abc import Iterator
from itertools import pairwise
from types import FunctionType
from typing import Any, NamedTuple

import knitrig

_MEMBERS = {
    "Analysis": "natural_frequencies_hz tables summary",
    "Bench": "rig state fault record result read start stop abort reset hold wait set jog ask "
    "inject clear expect_trip check run",
    "Channel": "name unit values times",
    "CsvOptions": "columns units switches decimal encoding",
    "DriveFacts": "start stop outputs inputs unwound notice",
    "Dynamics": "set advance read",
    "Figure": "value time levels",
    "Fit": "settings fits estimates warnings summary write plot figure",
    "InputError": "problems",
    "Jog": "output active renew",
    "LineDriver": "refusal switch ask_output ask_input",
    "LineEmulator": "answer sense",
    "LineLayout": "outputs switches input end poll_period pause",
    "Listener": "samples event traffic",
    "Measure": "unit title during of",
    "PlantModel": "outputs channels max_step start",
    "Record": "path header units duration summary samples chunks thinned events traffic close "
    "channel to_dataframe figure",
    "Refused": "code",
    "Rig": "path units resolved to_dict save",
    "RigFault": "fault",
    "RunOptions": "mode out seed operator serial notes traffic inject",
    "RunResult": "verdict record summary units channel to_dataframe figure",
    "Samples": "now times values",
    "Simulation": "channels units events times samples summary write_csv "
    "channel to_dataframe figure",
    "Strategy": "needs plan",
    "Sweep": "figures status passed table rows summary write_csv plot "
    "units channel to_dataframe figure",
    "TrafficDecoder": "hear finish",
    "Tuning": "settings changes peak peak_before feasible unmet passed trade summary write plot "
    "figure",
    "Wave": "start end events linked",
}
"""Of these classes nothing else is public."""
_MADE_BY_USERS = {"Command", "Family", "Figure", "Listen", "Switch", "Wait", "Words"}
_MADE_BY_USERS |= {"Bench", "CsvOptions", "Record", "RunOptions"}


class Entry(NamedTuple):
    """A public name. `signature` is None unless a program calls it."""

    name: str
    signature: inspect.Signature | None
    summary: str
    awaited: bool = False

    def __str__(self) -> str:
        call = "async " * self.awaited + self.name.rpartition(".")[2] + str(self.signature or "")
        return f"`{call}`" + f": {self.summary}" * bool(self.summary)


def python_api() -> str:
    lines = []
    for entry in listed():
        depth = entry.name.count(".")
        lines.append(
            f"{'  ' * (depth - 1)}- {entry}" if depth else f"\n## {entry.name}\n\n{entry}\n"
        )
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines))


def listed() -> Iterator[Entry]:
    for name in dir(knitrig):
        yield from _entries(name, getattr(knitrig, name))


def _entries(name: str, thing: Any) -> Iterator[Entry]:
    yield Entry(name, _signature(name, thing), _summary(thing), inspect.iscoroutinefunction(thing))
    notes = _attribute_notes(thing)
    for key in _members(name, thing):
        if key in notes:
            yield Entry(f"{name}.{key}", None, notes[key])
        else:
            yield from _entries(f"{name}.{key}", getattr(thing, key))


def _members(name: str, thing: Any) -> list[str]:
    if inspect.ismodule(thing):
        return list(thing.__all__)
    if inspect.isclass(thing) and thing.__module__.startswith("plant_models.papers"):
        own = [k for k, v in vars(thing).items() if isinstance(v, FunctionType | property)]
        return [key for key in own if not key.startswith(("_", "model_"))]
    return _MEMBERS.get(name, "").split()


def _signature(name: str, thing: Any) -> inspect.Signature | None:
    """Annotations are left to the source, since each Python version prints them differently."""
    if name.startswith("sizing."):  # The keys are those of the duty that it makes.
        thing = getattr(knitrig.sizing, f"{thing.__name__.title()}Duty")
    made_for_users = inspect.isclass(thing) and name in dir(knitrig) and name not in _MADE_BY_USERS
    if made_for_users or not callable(thing):
        return None
    given = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    return inspect.Signature([p.replace(annotation=p.empty) for p in given])


def _summary(thing: Any) -> str:
    text = inspect.cleandoc(thing.__doc__ or "")
    # A dataclass with no docstring is given its signature for one.
    return "" if re.match(r"\w+\(", text) else " ".join(text.split())


def _attribute_notes(thing: Any) -> dict[str, str]:
    """Each attribute of a class or a module with the text below it, which Python does not keep."""
    owners = getattr(thing, "__mro__", [thing] * inspect.ismodule(thing))
    notes: dict[str, str] = {}
    for owner in owners:
        if getattr(owner, "__module__", "").partition(".")[0] in ("builtins", "pydantic"):
            continue
        for line, below in pairwise([*_statements(owner), ast.Pass()]):
            if found := re.match(r"(?:self\.)?(\w+)(?::| =)", ast.unparse(line)):
                text = getattr(below.value, "value", "") if isinstance(below, ast.Expr) else ""
                notes.setdefault(found[1], " ".join(text.split()))
    return notes


def _statements(owner: Any) -> list[ast.stmt]:
    """Those of a module, or of a class and its `__init__`, in their order."""
    body: Any = ast.parse(inspect.getsource(owner)).body
    if inspect.isclass(owner):
        body = body[0].body
        inits = [node for node in body if getattr(node, "name", "") == "__init__"]
        body += [line for init in inits for line in ast.walk(init) if isinstance(line, ast.stmt)]
    return sorted(body, key=lambda line: line.lineno)
