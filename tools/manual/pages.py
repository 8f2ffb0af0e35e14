"""Which pages have a generated part, and where in them it goes."""

from collections.abc import Callable
from pathlib import Path

from controller.states import TABLE
from tools.manual.commands import commands
from tools.manual.python_api import python_api
from tools.manual.reference import reference

BEGIN = "<!-- From here on the page is generated. Renew it with: make docs -->"
END = "<!-- End of the generated part. -->"


def state_diagram() -> str:
    moves = [f"    {a} --> {b}: {event}" for a, row in TABLE.items() for event, b in row.items()]
    return "\n".join(["```mermaid", "stateDiagram-v2", "    [*] --> offline", *moves, "```"])


PAGES: dict[str, Callable[[], str]] = {
    "architecture.md": state_diagram,
    "commands.md": commands,
    "python-api.md": python_api,
    "rig-file.md": reference,
}


def renewed(page: Path) -> str:
    opening, _, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    return f"{opening}{BEGIN}\n\n{PAGES[page.name]().strip()}\n\n{END}{rest.partition(END)[2]}"
