"""Runs one of a rig's tests from start to finish."""

import asyncio
from contextlib import suppress

from controller.errors import Refused, RigFault
from controller.testing.runner import Asker, CheckFailed
from drivers.clock import run_virtual
from knitrig.bench.bench import Bench
from knitrig.bench.fanout import Listener
from knitrig.bench.options import RunOptions
from knitrig.bench.planning import choose_test, plan_test
from knitrig.bench.recording import RunResult
from rig_configs.loader import RigSource, load_rig


def run_test(
    rig: RigSource,
    test: str | None = None,
    options: RunOptions | None = None,
    *,
    ask: Asker | None = None,
    listener: Listener | None = None,
) -> RunResult:
    """Run a test in a loop of its own. A trip or a failed check is a verdict, not an error."""
    rig, options = load_rig(rig), options or RunOptions()
    name = choose_test(rig, test)
    plan_test(rig, name, options)
    bench = Bench(rig, options, name=name, ask=ask, listener=listener)

    async def run() -> None:
        with suppress(RigFault, CheckFailed, Refused, asyncio.CancelledError):
            async with bench:
                await bench.run(name)

    (run_virtual if options.mode == "virtual" else asyncio.run)(run())
    if bench.result is None:
        raise KeyboardInterrupt
    return bench.result
