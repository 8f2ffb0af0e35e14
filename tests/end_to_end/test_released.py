"""What programs and stored files rely on. A line of `released.txt` is never changed or removed."""

import re
from collections import defaultdict

from controller.errors import CAUSES
from controller.states import State
from drivers.profile import shipped_profiles
from rig_configs.loader import shipped_rigs
from tests.support import ROOT
from tools.manual import commands, python_api
from tools.manual.reference import reference

RELEASED = ROOT / "tests" / "fixtures" / "released.txt"


def python():
    for entry in python_api.listed():
        yield entry.name + " (async)" * entry.awaited
        for place, given in enumerate(
            entry.signature.parameters.values() if entry.signature else ()
        ):
            yield f"{entry.name} {'*' if given.kind is given.KEYWORD_ONLY else place} {given}"


def command_line():
    for command in commands.listed():
        for place, (usage, default, _) in enumerate(command.arguments):
            flag, _, value = usage.partition(" ") if usage.startswith("--") else (place, "", "")
            name = f"{command.name.removeprefix('knitrig ')} {flag}"
            yield f"{name} {default.strip('`')}".strip()
            yield from (f"{name} = {choice}" for choice in value.split("|") if "|" in value)


def files():
    kind = table = ""
    rows = defaultdict(list)
    for line in reference().splitlines():
        if line.startswith("## "):
            kind = line.split()[-1] if "rig" not in line else "rig"
        elif line.startswith("### "):
            table = line[4:].strip("`[]").replace("Top level", "")
        elif same := re.fullmatch(r"The same keys as `\[?(.*?)]?`\.", line):
            yield from (f"{kind} {table}.{row}" for row in rows[kind, same[1]])
        elif line.startswith("| `"):
            key, value, unit, default = (cell.strip() for cell in line.split("|")[1:5])
            key = key.strip("`")
            own = [" ".join(f"{key} {unit} {default}".replace("`", "").split())]
            own += [f"{key} = {choice}" for choice in re.findall("`([^`]+)`", value)]
            rows[kind, table] += own
            yield from (f"{kind} " + f"{table}.{row}".lstrip(".") for row in own)


def offered():
    kinds = {
        "python": python(),
        "command": command_line(),
        "key": files(),
        "state": State,
        "trip": CAUSES,
        "rig": shipped_rigs(),
        "profile": shipped_profiles(),
    }
    return {f"{kind}: {line}" for kind, lines in kinds.items() for line in lines}


def lost(released, now):
    """A key that was required may become optional, and `**keys` may follow more keywords."""
    places = re.compile(r" \d+(?= \*\*)")
    rest = {places.sub("", line) for line in now}
    return [
        line
        for line in sorted(released - now)
        if places.sub("", line) not in rest and line.removesuffix(" required") not in now
    ]


def test_all_that_was_released_is_offered_and_nothing_else():
    released, now = set(RELEASED.read_text("utf-8").splitlines()), offered()
    assert not lost(released, now), "users rely on these; put them back"
    assert not sorted(now - released), f"if these are meant to be kept, add them to {RELEASED.name}"
