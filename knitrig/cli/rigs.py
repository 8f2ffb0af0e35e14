"""`knitrig rigs`, `init` and `check`: finding, starting and vetting a rig file."""

from pathlib import Path
from typing import Annotated

import typer

from knitrig.cli.options import Json, Overrides, RigName, load, taking
from knitrig.cli.output import answer, say, say_json, say_table
from knitrig_ground.errors import InputError, Problem


def rigs(as_json: Json = False) -> None:
    """List the shipped rigs and their tests."""
    from rig_configs.loader import load_rig, shipped_rigs

    found = {name: load_rig(path) for name, path in shipped_rigs().items()}
    if as_json:
        say_json(
            {"rigs": {n: {"rig_name": r.name, "tests": list(r.test)} for n, r in found.items()}}
        )
    else:
        rows = [(name, rig.name, ", ".join(rig.test)) for name, rig in found.items()]
        say_table(("Rig", "Machine", "Tests"), rows)


def init(
    file: Annotated[Path, typer.Argument(help="The rig file to make.")] = Path("rig.toml"),
    rig: Annotated[str, taking("RIG", "The rig to copy.", "--from")] = "glove",
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Begin a rig file of your own, as a copy of a shipped one."""
    # A file named plainly "glove" would hide the shipped rig.
    if not file.suffix and not file.is_dir():
        file = file.with_name(f"{file.name}.toml")
    if file.exists():
        raise InputError(Problem("exists already; give another name", str(file)))
    loaded = load(rig, overrides)
    is_open = "permit" in loaded.input and "require_permit" not in loaded.dashboard.model_fields_set
    loaded.document.write(file, {"dashboard.require_permit": True} if is_open else {})
    typed = f'"{file}"' if " " in str(file) else file
    answer(as_json, {"file": str(file)}, f"Wrote {file}. Edit it, then try: knitrig run {typed}")


def check(rig: RigName, overrides: Overrides = None, as_json: Json = False) -> None:
    """Look for mistakes in a rig file. It touches no device."""
    from rig_configs.advice import warnings
    from rig_configs.consistency import require_solvable

    loaded = load(rig, overrides)
    require_solvable(loaded)
    found = warnings(loaded)
    if as_json:
        say_json({"ok": True, "rig_name": loaded.name, "warnings": found, "rig": loaded.resolved()})
        return
    for warning in found:
        say(f"Warning: {warning}")
    say(f"{rig} is valid: {loaded.name}. Tests: {', '.join(loaded.test) or 'none'}.")
