"""Which pages have a generated part, and where in them it goes."""

from collections.abc import Callable
from pathlib import Path

from controller.states import TABLE
from knitrig.bench.outside.register_map import HEADINGS, bus_lines, register_map
from rig_configs.loader import load_rig
from tools.manual.commands import commands
from tools.manual.python_api import python_api
from tools.manual.reference import reference

BEGIN = "<!-- From here on the page is generated. Renew it with: make docs -->"
END = "<!-- End of the generated part. -->"


def state_diagram() -> str:
    moves = [f"    {a} --> {b}: {event}" for a, row in TABLE.items() for event, b in row.items()]
    return "\n".join(["```mermaid", "stateDiagram-v2", "    [*] --> offline", *moves, "```"])


def registers() -> str:
    rig = load_rig("glove-acceptance")
    rows = [HEADINGS, ["---"] * len(HEADINGS), *(each.cells for each in register_map(rig))]
    table = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*(f"- {line}" for line in bus_lines(rig)), "", *table])


PAGES: dict[str, Callable[[], str]] = {
    "architecture.md": state_diagram,
    "commands.md": commands,
    "outside.md": registers,
    "python-api.md": python_api,
    "rig-file.md": reference,
}


def renewed(page: Path) -> str:
    opening, _, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    return f"{opening}{BEGIN}\n\n{PAGES[page.name]().strip()}\n\n{END}{rest.partition(END)[2]}"
