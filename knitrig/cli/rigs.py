"""`knitrig rigs`, `init` and `check`: finding, starting and vetting a rig file."""

from pathlib import Path
from tempfile import TemporaryDirectory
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
    rig: Annotated[str, taking("RIG", "The rig to copy, or a record of it.", "--from")] = "glove",
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Begin a rig file of your own, as a copy of another with its profiles and calibrations."""
    from rig_configs.portable import write_portable

    # A file named plainly "glove" would hide the shipped rig.
    if not file.suffix and not file.is_dir():
        file = file.with_name(f"{file.name}.toml")
    if file.exists():
        raise InputError(Problem("exists already; give another name", str(file)))
    if not file.parent.parent.is_dir():  # One new folder is meant; several are a slip.
        raise InputError(Problem(f"there is no folder {file.parent.parent}; make it", str(file)))
    with TemporaryDirectory() as scratch:
        source, remarks = _unpacked(rig, Path(scratch))
        loaded = load(source, overrides)
        is_open = "require_permit" not in loaded.dashboard.model_fields_set
        permit = is_open and "permit" in loaded.input
        copied = write_portable(
            loaded, file, {("dashboard", "require_permit"): True} if permit else {}
        )
    typed = f'"{file}"' if " " in str(file) else file
    written = ", ".join(map(str, (file, *copied)))
    lines = [*(f"Warning: {each}" for each in remarks), f"Wrote {written}."]
    told = {"copied": list(map(str, copied)), "warnings": remarks}
    answer(
        as_json,
        {"file": str(file), **{k: v for k, v in told.items() if v}},
        "\n".join(lines) + f" Edit {'the rig' if copied else 'it'}, then try: knitrig run {typed}",
    )


def _unpacked(rig: str, scratch: Path) -> tuple[str, list[str]]:
    if not rig.lower().endswith(".sqlite"):
        return rig, []
    from knitrig.records.reader import Record
    from knitrig.records.stored_rig import unpack_rig

    with Record(rig) as record:
        file, remarks = unpack_rig(record, scratch)
    return str(file), remarks


def check(rig: RigName, overrides: Overrides = None, as_json: Json = False) -> None:
    """Look for mistakes in a rig file. It touches no device."""
    from rig_configs.advice import warnings
    from rig_configs.consistency import require_solvable
    from rig_configs.unmodelled import simulation_warnings

    loaded = load(rig, overrides)
    require_solvable(loaded)
    found = warnings(loaded) + simulation_warnings(loaded)
    if as_json:
        say_json({"ok": True, "rig_name": loaded.name, "warnings": found, "rig": loaded.resolved()})
        return
    for warning in found:
        say(f"Warning: {warning}")
    say(f"{rig} is valid: {loaded.name}. Tests: {', '.join(loaded.test) or 'none'}.")
