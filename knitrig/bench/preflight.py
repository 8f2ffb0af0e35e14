"""What can be found wrong with a run before anything is connected."""

import os
from contextlib import suppress
from pathlib import Path

from controller.testing.faults import Inject
from controller.testing.outside import OutsideStep
from controller.testing.steps import Command, ExpectTrip, Set, Step, written_steps
from knitrig.bench.options import RunOptions
from knitrig.records.targets import require_rig_target
from knitrig_ground.argument_names import Argument, passing
from knitrig_ground.errors import InputError, Problem, shown, suggest
from knitrig_ground.sentences import saying
from knitrig_ground.units import unit_factor
from rig_configs.rig import Rig
from rig_configs.steps_and_checks import parse_injection


def not_on_hardware() -> str:
    return (
        f"faults can be injected only in simulation; use {passing('mode', 'virtual')} or realtime"
    )


def require_wiring(rig: Rig) -> None:
    if not rig.output:
        raise rig.document.error(
            "output", "this rig is a plant alone; wire it, or use `knitrig simulate`"
        )


def require_copy_target(rig: Rig, write: str | os.PathLike[str] | None) -> None:
    """For the copy of a rig that has an emulator's ports."""
    path = None if write is None else Path(write)
    if path and rig.path and path.exists() and path.samefile(rig.path):
        message = "that would lose the rig's real ports; name a new file"
        raise InputError(Problem(message, Argument("write")))
    require_rig_target(path)


def misfit(step: Step, outside: bool) -> str | None:
    """Why a step cannot be taken with an outside controller, or else with ours."""
    if outside and isinstance(step, Command | Set | ExpectTrip):
        mend = (
            saying("use an expect step")
            if isinstance(step, ExpectTrip)
            else saying("press a button, and wait")
        )
        return saying(
            "only knitrig's own controller can do this; for an outside one, {mend}", mend=mend
        )
    if not outside and isinstance(step, OutsideStep):
        return saying(
            "this step is for someone else's controller; add {outside}", outside=Argument("outside")
        )
    return None


def fits(rig: Rig, test: str, outside: bool) -> bool:
    return not any(misfit(step, outside) for _, step in written_steps(rig.test[test].steps))


def choose_test(rig: Rig, test: str | None, outside: bool = False) -> str:
    """The named test, or else the rig's first for that controller."""
    require_wiring(rig)
    if not rig.test:
        mend = 'add [test.NAME] with steps = [{ do = "start" }, { do = "stop" }]'
        raise rig.document.error("test", f"there is none; {mend}")
    if test is not None and test not in rig.test:
        mend = suggest(test, rig.test)
        with suppress(ValueError):
            unit_factor(test, None)
            example = passing("overrides", {"PATH": f"150 {test}"})
            mend += f". If it is a unit, quote it with its number: {example}"
        raise rig.document.error("test", f"there is no {shown(test)}; {mend}")
    return min(rig.test, key=lambda name: not fits(rig, name, outside)) if test is None else test


def plan_test(rig: Rig, name: str, options: RunOptions) -> tuple[Step, ...]:
    """A test's steps, if it may run in this mode."""
    plan_injections(rig, options)
    for path, step in written_steps(rig.test[name].steps):
        if why := misfit(step, bool(options.outside)):
            raise rig.document.error(("test", name, *path), why)
        if isinstance(step, Inject) and options.mode == "hardware":
            raise rig.document.error(("test", name, *path), not_on_hardware())
    return rig.test[name].steps


def plan_injections(rig: Rig, options: RunOptions) -> list[Inject]:
    if options.inject and options.mode == "hardware":
        raise InputError(Problem(not_on_hardware(), Argument("inject")))
    return [parse_injection(rig, text) for text in options.inject]
