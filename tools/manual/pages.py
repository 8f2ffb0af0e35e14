"""The generated parts of the pages. A page names each between two marks."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path

from controller.states import TABLE
from controller.testing.faults import KINDS
from drivers.profile import shipped_profiles
from knitrig.bench.outside.register_map import HEADINGS, bus_lines, register_map
from rig_configs.loader import load_rig
from tools.manual.abridge import abridged
from tools.manual.commands import commands
from tools.manual.python_api import python_api
from tools.manual.reference import markdown_table, profile_keys, rig_keys

ROOT = Path(__file__).parents[2]
GENERATED = re.compile(
    r"(<!-- From here on the page is generated, from (\S+)\. Renew it with: make docs -->)"
    r".*?(<!-- End of the generated part\. -->)",
    re.DOTALL,
)
_LANGUAGES = {".py": "python", ".yml": "yaml"}


def states() -> str:
    moves = {
        state: ", ".join(f"{event} → `{to}`" for event, to in row.items())
        for state, row in TABLE.items()
    }
    return markdown_table(("State", "Leads on"), ((f"`{s}`", to) for s, to in moves.items()))


def registers() -> str:
    rig = load_rig("glove-acceptance")
    table = markdown_table(HEADINGS, (each.cells for each in register_map(rig)))
    return "\n".join([*(f"- {line}" for line in bus_lines(rig)), "", table])


def fault_kinds() -> str:
    rows = (
        (f"`{name}`", kind.part, kind.effect, f"{kind.amount[0]:g}" if kind.amount else "")
        for name, kind in KINDS.items()
    )
    return markdown_table(("Fault", "Target", "Effect", "Default amount"), rows)


def sources() -> str:
    blocks = []
    for name, path in shipped_profiles().items():
        profile = tomllib.loads(path.read_text(encoding="utf-8"))
        blocks += [f"### `{name}`", f"{profile['title']}."]
        # The first unsourced fact is the same for all, and opens the page.
        facts = {"Sourced:": profile["sourced"], "Not sourced:": profile["unsourced"][1:]}
        for title, listed in facts.items():
            blocks += [title, "\n".join(f"- {fact}" for fact in listed)]
    return "\n\n".join(blocks).replace("N*m", "N·m")


def listing(file: Path) -> str:
    """An example's file in full, for a reader who has the manual and no checkout."""
    return f"```{_LANGUAGES[file.suffix]}\n{file.read_text(encoding='utf-8')}```"


PARTS: dict[str, Callable[[], str]] = {
    "commands": lambda: abridged(commands(), stays=lambda row: not row.startswith("| `--")),
    "fault-kinds": fault_kinds,
    "profile-keys": lambda: abridged(profile_keys()),
    "python-api": python_api,
    "registers": registers,
    "rig-keys": lambda: abridged(rig_keys()),
    "sources": sources,
    "states": states,
}


def renewed(text: str) -> str:
    """A part's name is one of `PARTS`, or the path of a file to show."""

    def part(found: re.Match[str]) -> str:
        begin, name, end = found.groups()
        made = PARTS[name]() if name in PARTS else listing(ROOT / name)
        return f"{begin}\n\n{made.strip()}\n\n{end}"

    return GENERATED.sub(part, text)
