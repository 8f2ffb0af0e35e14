"""`knitrig run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from knitrig.bench.options import Mode, RunOptions
from knitrig.bench.signals import stop_signals
from knitrig.cli import output
from knitrig.cli.options import Json, Out, Overrides, RigName, Seed, load
from knitrig.cli.summary import say_summary

if TYPE_CHECKING:
    from rig_configs.rig import Rig

_STATUS = {"pass": output.PASSED, "fail": output.FAILED, "fault": output.RIG_FAULT}


def run(
    rig: RigName,
    test: Annotated[str | None, typer.Argument(help="The rig's first, if left out.")] = None,
    mode: Annotated[Mode, typer.Option(help="What is at the other end of the wires.")] = "virtual",
    yes: Annotated[bool, typer.Option("--yes", help="Move hardware without asking.")] = False,
    out: Out = Path("runs"),
    seed: Seed = 0,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Run a test, and keep its record and report."""
    with stop_signals(pass_on=False) as signals:
        try:
            from knitrig.bench.planning import choose_test
            from knitrig.bench.running import run_test

            loaded = load(rig, overrides)
            name = choose_test(loaded, test)
            prepare(loaded, mode, yes, f'run "{name}"')
            result = run_test(loaded, name, RunOptions(mode=mode, out=out, seed=seed))
        except KeyboardInterrupt:
            output.warn("Interrupted before anything was switched.")
            raise typer.Exit(128 + (signals.number or 2)) from None
        report = write_report(result.record)
        if as_json:
            output.say_json(result.summary)
        else:
            say_summary(result.summary, report)
    raise typer.Exit(128 + signals.number if signals.number else _STATUS[result.verdict])


def prepare(rig: "Rig", mode: Mode, yes: bool, purpose: str) -> None:
    """Give the rig's warnings; then get consent for hardware, or the solver for a simulation."""
    from rig_configs.advice import warnings
    from rig_configs.errors import InputError

    for warning in warnings(rig, physical=mode == "hardware"):
        output.warn(f"Warning: {warning}")
    if mode != "hardware":
        output.compile_solver(rig)
        return
    ports = ", ".join(bus.port for bus in rig.bus.values())
    question = (
        f"This will move the real machine ({rig.name}, on {ports}). Is it clear to {purpose}?"
    )
    if not yes and not output.ask(question):
        raise InputError("Nothing was switched. To go ahead, answer y, or pass --yes.")


def write_report(record: Path) -> Path | None:
    """The record is on disk by now, so a report that fails must not change the verdict."""
    try:
        from knitrig.records import report

        return report.write_report(record)
    except Exception as error:
        output.warn(f"The report could not be written ({error}). The record is {record}")
        return None
