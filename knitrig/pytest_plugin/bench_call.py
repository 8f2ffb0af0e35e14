"""Runs one test with its bench open, in a loop of its own, and holds it to the run's verdict."""

import asyncio
import inspect
from collections.abc import Callable
from contextlib import AsyncExitStack
from pathlib import Path
from types import TracebackType
from typing import Any

import pytest

from controller.errors import Refused, RigFault
from controller.testing.runner import CheckFailed
from knitrig.bench.bench import Bench
from knitrig.bench.own_loop import run_in
from knitrig.bench.recording import RunResult
from knitrig.bench.signals import stop_signals
from knitrig.bench.whole_run import why_not_passed
from knitrig.pytest_plugin.await_guard import all_awaited
from knitrig.pytest_plugin.bench_factory import heed_late_markers
from knitrig.pytest_plugin.fixtures import PUT_OFF, resolved
from knitrig.pytest_plugin.internals import arguments_of
from knitrig.pytest_plugin.settings import SIGNAL
from knitrig_ground.errors import InputError

_EXPECT = "\nIf the trip is what the test is about, account for it: await bench.expect_trip(...)"


def call(item: pytest.Function, test: Callable[..., Any], bench: Bench) -> None:
    if not inspect.iscoroutinefunction(test):
        pytest.fail("A test that uses `bench` must be written with `async def`.", pytrace=False)
    heed_late_markers(bench)
    with stop_signals(pass_on=False) as signals:
        error = run_in(bench.options.mode, _with_bench(item, test, bench))
    result = bench.result
    if signals.number:
        item.session.stash[SIGNAL] = signals.number
        item.session.shouldstop = f"knitrig got signal {signals.number}"
    tripped = result is not None and result.summary()["fault"] is not None
    if result is not None:
        skipped = isinstance(error, pytest.skip.Exception) and not tripped
        attach(item, result, failed=result.verdict != "pass" and not skipped)
        unsafe = tripped or not result.summary()["safe_state_confirmed"]
        if unsafe and bench.options.mode == "hardware":
            # A trip latches, and the next test must not be what resets it.
            item.session.shouldstop = "the rig tripped; look at it before you run more tests"
    if signals.number:
        pytest.fail("The test was interrupted.", pytrace=False)
    if error and not (tripped and isinstance(error, pytest.skip.Exception)):
        raise error
    if result is not None and result.verdict != "pass":
        pytest.fail(why_not_passed(result) + _EXPECT * tripped, pytrace=False)


async def _with_bench(
    item: pytest.Function, test: Callable[..., Any], bench: Bench
) -> BaseException | None:
    """Returns what was raised, since an exit raised through the loop would cut its end short."""
    __tracebackhide__ = True
    try:
        async with bench:
            try:
                async with all_awaited(bench), AsyncExitStack() as fixtures:
                    for fixture in item.stash.get(PUT_OFF, []):
                        await fixture.set_up(fixtures)
                        heed_late_markers(bench)
                    await test(**resolved(arguments_of(item)))
                heed_late_markers(bench)
            except pytest.skip.Exception as skip:
                raise asyncio.CancelledError from skip  # Its record is neither pass nor fail.
    except asyncio.CancelledError as error:
        if isinstance(error.__cause__, pytest.skip.Exception):
            return error.__cause__
        return pytest.fail.Exception("The test was cancelled.", pytrace=False)
    except (CheckFailed, InputError, Refused, RigFault) as error:
        _end_at_the_test(error.__traceback__)
        return error
    except BaseException as error:
        return error
    return None


def _end_at_the_test(traceback: TracebackType | None) -> None:
    """These errors say it all, and a reader wants the test's line and not ours."""
    while traceback and (inner := traceback.tb_next):
        if inner.tb_frame.f_globals.get("__name__") == Bench.__module__:
            traceback.tb_next = None
        traceback = traceback.tb_next


def attach(item: pytest.Item, result: RunResult, failed: bool) -> None:
    files, lines = {"record": result.record}, []
    if failed:
        lines.append(why_not_passed(result))
        try:
            files |= _draw(result)
        except Exception as error:  # It must not hide why the test failed.
            lines.append(f"The report could not be written: {error}")
    item.user_properties += [(name, str(path)) for name, path in files.items()]
    lines += [f"{name.capitalize()}: {path}" for name, path in files.items()]
    item.add_report_section("call", "knitrig", "\n".join(lines))


def _draw(result: RunResult) -> dict[str, Path]:
    from knitrig.records import plots
    from knitrig.records.pictures import save
    from knitrig.records.reader import Record
    from knitrig.records.report import write_report

    files = {"report": write_report(result.record)}
    with Record(result.record) as record:
        figure = plots.overview(record, result.summary()["checks"])
    if figure is not None:
        files["plot"] = result.record.with_suffix(".png")
        save(figure, files["plot"])
    return files
