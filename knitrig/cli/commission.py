"""`knitrig commission`: the guided check of the wiring."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from controller.errors import NOT_SAFE
from knitrig.bench.options import Mode, RunOptions
from knitrig.cli import output
from knitrig.cli.options import Json, Overrides, RigName, load, taking
from knitrig.cli.run import prepare
from knitrig_ground.arguments import quantity
from knitrig_ground.errors import InputError, Problem

if TYPE_CHECKING:
    from knitrig.commissioning.attended import Ending

BenchMode = Annotated[Mode, typer.Option(help="Anything but hardware is a rehearsal.")]
REHEARSAL = "This is a rehearsal on emulators. For the real bench, add --mode hardware."
_DURATIONS = (0.05, 30.0)


def commission(
    rig: RigName,
    mode: BenchMode = "virtual",
    duration: Annotated[str, taking("S", "How long each output is worked.")] = "2 s",
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Check the wiring: work each switch and output in turn, asking before and after."""
    from knitrig.bench.preflight import require_wiring
    from knitrig.commissioning.attended import attend
    from knitrig.commissioning.wiring_check import WiringCheck

    loaded, seconds = load(rig, overrides), quantity("--duration", duration, "s")
    require_wiring(loaded)
    if not _DURATIONS[0] <= seconds <= _DURATIONS[1]:
        raise InputError(
            Problem("out of range; give {:g} to {:g} s".format(*_DURATIONS), "--duration")
        )
    try:
        prepare(loaded, mode, False, "check the wiring")
    except InputError:
        if mode != "hardware":
            raise
        # The usual refusal offers --yes, which a check that needs somebody's eyes does not have.
        raise InputError("Nothing was switched. To go ahead, answer y.") from None
    if mode != "hardware":
        output.warn(REHEARSAL)
    check = WiringCheck(loaded, seconds)
    ending = attend(loaded, RunOptions(mode=mode), check.run)
    findings = list(check.findings.values())
    confirmed = sum(finding.result == "confirmed" for finding in findings)
    status = say_ending(ending) or (output.PASSED if confirmed == len(findings) else output.FAILED)
    if as_json:
        checks = [asdict(finding) for finding in findings]
        output.say_json({"ok": not status, "checks": checks, **asdict(ending)})
    else:
        rows = [(f.name, f.terminal, f.result, f.remark) for f in findings]
        output.say_table(("Check", "Terminal", "Result", "Likely cause"), rows)
        partly = f", with emulated buses: {', '.join(ending.emulated)}"
        where = {"hardware": "", "mixed": partly}.get(ending.mode, ", in a rehearsal")
        output.say(f"\n{confirmed} of {len(findings)} confirmed{where}.")
    raise typer.Exit(status)


def say_ending(ending: "Ending") -> int:
    """Tell what cut the work short, and give the exit status for it; 0 if nothing did."""
    output.warn("")
    if ending.fault:
        output.warn(f"Fault: {ending.fault.message} {ending.fault.advice}")
    if not ending.safe_state_confirmed:
        output.warn(NOT_SAFE)
    elif ending.signal:
        output.warn("Interrupted. Every output is in its safe state.")
    if ending.signal:
        return 128 + ending.signal
    return output.RIG_FAULT if ending.fault or not ending.safe_state_confirmed else output.PASSED
