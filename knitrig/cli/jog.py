"""`knitrig jog`: work one output, or inch the machine, while a key is held."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from knitrig.bench.options import Mode, RunOptions
from knitrig.cli import output
from knitrig.cli.commission import REHEARSAL, say_ending
from knitrig.cli.options import Json, Out, Overrides, RigName, Texts, load, taking
from knitrig.cli.run import prepare
from knitrig_ground.arguments import quantity
from knitrig_ground.errors import InputError, Problem
from knitrig_ground.sentences import quoted

if TYPE_CHECKING:
    from knitrig.bench.connection import Connection

_LONGEST = 30.0
_WORDS = {"true": True, "on": True, "false": False, "off": False}


def jog(
    rig: RigName,
    name: Annotated[
        str,
        typer.Argument(
            metavar="OUTPUT", help="A role, an auxiliary, a setpoint, or `machine` to inch it."
        ),
    ],
    to: Annotated[str | None, taking("VALUE", 'For a setpoint, as in "1.5 A".')] = None,
    beside: Annotated[
        Texts, taking("NAME=VALUE", "Set this auxiliary or setpoint first. Repeatable.", "--with")
    ] = None,
    duration: Annotated[str | None, taking("S", "Jog for this long, with no key.")] = None,
    mode: Annotated[Mode, typer.Option(help="Anything but hardware is a rehearsal.")] = "realtime",
    out: Out = Path("runs"),
    yes: Annotated[bool, typer.Option("--yes", help="Move hardware without asking.")] = False,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Work one output, or inch the machine, for as long as the space bar is held."""
    from controller.errors import Refused
    from controller.jog import jog_refusal
    from controller.testing.steps import Set
    from knitrig.bench.preflight import require_wiring
    from knitrig.bench.recording import Recording
    from knitrig.commissioning import hold_to_run
    from knitrig.commissioning.attended import attend
    from rig_configs.steps_and_checks import jog_value, make_step

    loaded = load(rig, overrides)
    require_wiring(loaded)
    value = jog_value(loaded, name, _WORDS.get(str(to).lower(), to), "jog")
    first = []
    for other, _, level in (each.partition("=") for each in beside or ()):
        given = _WORDS.get(level.lower() or "on", level)
        first.append(cast(Set, make_step(loaded, "--with", set=other, to=given)))
    seconds = None if duration is None else quantity("--duration", duration, "s")
    if seconds is not None and not 0 < seconds <= _LONGEST:
        raise InputError(Problem(f"out of range; give up to {_LONGEST:g} s", "--duration"))
    if seconds is None and mode == "virtual":
        raise InputError(Problem("no key can be held in virtual time; add --duration", "--mode"))
    prepare(loaded, mode, yes, f"jog {name}")
    if mode != "hardware":
        output.warn(REHEARSAL)
    recordings: list[Recording] = []

    async def work(made: "Connection", _: object) -> None:
        controller = made.controller
        recordings.append(Recording(made, f"jog {name}"))
        await controller.connect()
        controller.raise_if_latched()
        try:
            for step in first:
                await controller.set(step.set, step.points)
            if refusal := jog_refusal(controller, name, value):
                raise refusal
            if seconds is not None:
                return await hold_to_run.jog_for(controller, name, value, seconds)
            with hold_to_run.keyboard() as keys:
                output.warn("Hold the space bar to jog, and let go to stop. Press q to end.")
                await hold_to_run.jog_by_key(controller, name, value, keys)
        except Refused as error:
            recordings[0].fail("jog", quoted(error))
            raise

    ending = attend(loaded, RunOptions(mode=mode, out=out), work)
    record = recordings[0].finish((), bool(ending.signal)).record if recordings else None
    status = say_ending(ending)
    if as_json:
        output.say_json({"ok": not status, "record": record and str(record), **asdict(ending)})
    elif record:
        output.say(f"Record: {record}")
    raise typer.Exit(status)
