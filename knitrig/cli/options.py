"""The arguments that several commands share."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from knitrig.bench.options import Mode
from knitrig.cli.output import warn
from knitrig_ground.arguments import COMMAS, LARGEST_SEED, quantity
from knitrig_ground.errors import InputError, Problem, shown

if TYPE_CHECKING:
    from rig_configs.rig import Rig


def taking(what: str, text: str, *names: str) -> Any:
    """An option with a value. `what` stands for that in the help."""
    return typer.Option(*names, metavar=what, help=text)


Texts = list[str] | None
"""What a repeatable option gives."""
RigName = Annotated[
    str, typer.Argument(metavar="RIG", help="A rig file, or the name of a shipped rig.")
]
Overrides = Annotated[
    Texts, taking("PATH=VALUE", 'Change a setting, as in start.delay="150 ms".', "--set")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI units.")]
Out = Annotated[Path, taking("DIR", "The folder for records and reports.")]
FarEnd = Annotated[Mode, typer.Option(help="What is at the other end of the wires.")]
Seed = Annotated[int, typer.Option(min=0, max=LARGEST_SEED, help="Seeds the emulators' noise.")]
Inject = Annotated[
    Texts,
    taking(
        "FAULT",
        "Arm a fault in a simulation: FAULT[:TARGET][=AMOUNT][@STATE][+TIME], "
        "as in jam@running+0.2s or worn-clutch=0.5@2s.",
        "--inject",
    ),
]
Operator = Annotated[str, taking("NAME", "Who ran it, for the record.")]
Serial = Annotated[str, taking("TEXT", "The machine's serial number.")]
Notes = Annotated[str, taking("TEXT", "A remark for the record.")]
Traffic = Annotated[bool, typer.Option("--traffic", help="Record every byte on the wires too.")]
Spoken = Annotated[
    Literal["en", "uk"], typer.Option(help="Of reasons, advice and reports: English or Ukrainian.")
]
RecordPath = Annotated[Path, typer.Argument(metavar="RECORD", help="A run's .sqlite file.")]
During = Annotated[
    Literal["start", "stop", "both"] | None,
    typer.Option(help="Whose peak counts. By default, what is varied decides."),
]
Measures = Annotated[
    Texts,
    taking(
        "MEASURE[:KEY=VALUE,...]",
        "A further figure, with a check's keys, as in rms:input=torque,during=start.",
        "--measure",
    ),
]
Loads = Annotated[
    Texts,
    taking(
        "CHANNEL",
        "A torque whose peak counts. By default, the shafts that the rig senses.",
        "--load",
    ),
]


def load(rig: str, overrides: Texts) -> "Rig":
    from rig_configs.loader import load_rig
    from rig_configs.paths import parse_override

    return load_rig(rig, dict(map(parse_override, overrides or ())))


def pairs(option: str, texts: Texts, example: str = "") -> dict[str, str]:
    """Each NAME=TEXT of an option. With an `example` to show, the text may not be left out."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, written = (part.strip() for part in text.partition("="))
        if example and not written:
            message = f"{shown(text)} has no value; write it as in {example}"
            raise InputError(Problem(message, option))
        if name in found:
            raise InputError(Problem("is named twice; name it once", option, key=name))
        found[name] = written
    return found


def switch_times(written: Texts, end: float = math.inf) -> dict[str, list[float]]:
    """The times at which each output of `--switch` toggles; none for `OUTPUT=never`."""
    switches: dict[str, list[float]] = {}
    for text in written or ():
        name, _, times = (part.strip() for part in text.partition("="))
        if not times:
            message = f"{shown(text)} has no time; write it as in motor=0 or brake=1.5,2"
            raise InputError(Problem(message, "--switch"))
        found = switches.setdefault(name, [])
        if re.search(r"\d,0\d", times):
            raise InputError(Problem(f"cannot read {shown(text)}; {COMMAS}", "--switch"))
        if times != "never":
            found += (quantity("--switch", time, "s") for time in times.split(","))
        if found and found[-1] > end:
            warn(f"Warning: --switch {text}: {found[-1]:g} s is after the end; {COMMAS}.")
    return switches
