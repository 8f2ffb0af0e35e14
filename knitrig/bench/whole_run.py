"""Runs one of a rig's tests from start to finish."""

import asyncio
from contextlib import suppress

from controller.errors import Refused, RigFault
from controller.testing.checks import has_failed
from controller.testing.runner import Asker, CheckFailed
from knitrig.bench.bench import Bench
from knitrig.bench.fanout import Listener
from knitrig.bench.options import RunOptions, checked_options
from knitrig.bench.own_loop import run_in
from knitrig.bench.preflight import choose_test, plan_test
from knitrig.bench.recording import RunResult
from knitrig.bench.resumption import recorded_test, resumption
from knitrig_ground.errors import InputError, Problem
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
    if not isinstance(test, str | None):
        raise InputError(Problem("must be a test's name; pass options as options=", "test"))
    rig, options = load_rig(rig), checked_options(options)
    name = choose_test(rig, test or recorded_test(options), bool(options.outside))
    plan_test(rig, name, options)
    resumption(rig, name, options)
    bench = Bench(rig, options, name=name, ask=ask, listener=listener)

    async def run() -> None:
        with suppress(RigFault, CheckFailed, Refused, asyncio.CancelledError):
            async with bench:
                await bench.run(name)

    run_in(options.mode, run())
    if bench.result is None:
        raise KeyboardInterrupt
    return bench.result


def why_not_passed(result: RunResult) -> str:
    return "\n".join(reasons(result))


def reasons(result: RunResult) -> list[str]:
    """Why a run did not pass, the gravest first."""
    summary = result.summary()
    lines = ["the run was interrupted"] * (result.verdict == "interrupted")
    if fault := summary["fault"]:
        when = f"{fault['cause']} at {fault['time']:.3f} s"
        lines.append(f"{when}: {fault['message']} {fault['advice']}")
    failed = [check for check in summary["checks"] if has_failed(check)]
    if result.verdict == "fail" and not failed:  # Nothing could be judged.
        failed = [check for check in summary["checks"] if not check["passed"]]
    return lines + [f"{check['name']}: {check['message']}" for check in failed]
