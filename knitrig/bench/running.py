"""Runs one of a rig's tests from start to finish."""

import asyncio
from contextlib import suppress

from controller.errors import Fault, Refused, RigFault
from controller.testing.runner import run_steps
from drivers.clock import run_virtual
from knitrig.bench.bench import Bench
from knitrig.bench.connection import require_wiring
from knitrig.bench.options import RunOptions
from knitrig.bench.recording import RunResult
from rig_configs.errors import shown, suggest
from rig_configs.loader import RigSource, load_rig
from rig_configs.rig import Rig


def choose_test(rig: Rig, test: str | None) -> str:
    """The named test, or else the rig's first."""
    require_wiring(rig)
    if not rig.test:
        raise rig.document.error(
            "test",
            'there is none; add [test.NAME] with steps = [{ do = "start" }, { do = "stop" }]',
        )
    if test is not None and test not in rig.test:
        raise rig.document.error("test", f"there is no {shown(test)}; {suggest(test, rig.test)}")
    return next(iter(rig.test)) if test is None else test


def run_test(
    rig: RigSource, test: str | None = None, options: RunOptions | None = None
) -> RunResult:
    """Run a test in a loop of its own. A trip or a failed check is a verdict, not an error."""
    rig, options = load_rig(rig), options or RunOptions()
    run = _run(rig, choose_test(rig, test), options)
    return run_virtual(run) if options.mode == "virtual" else asyncio.run(run)


async def _run(rig: Rig, name: str, options: RunOptions) -> RunResult:
    bench = Bench(rig, options, name)
    bench.checks += rig.test[name].checks
    controller = bench.connection.controller
    with suppress(RigFault, asyncio.CancelledError):
        async with bench.opened():
            try:
                await run_steps(controller, rig.test[name].steps)
            except Refused as error:
                controller.trip(Fault("refused", f"A step was refused: {error}.", ""))
    assert bench.result is not None
    return bench.result
