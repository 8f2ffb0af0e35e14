"""The bench of the `outside` fixture, and how a test is held to its verdict."""

from collections.abc import Generator
from dataclasses import replace

import pytest

from knitrig.bench.options import LOOPBACK, Outside
from knitrig.bench.outside_bench import OutsideBench
from knitrig.bench.whole_run import why_not_passed
from knitrig.pytest_plugin.bench_call import attach
from knitrig.pytest_plugin.bench_factory import as_option, rig_and_options
from knitrig.pytest_plugin.settings import marked, on_hardware
from knitrig_ground.argument_names import spelt_by
from knitrig_ground.errors import InputError


@spelt_by(as_option)
def open_outside(item: pytest.Item, parameter: object) -> OutsideBench:
    if on_hardware(item.config):
        pytest.skip("an outside controller is judged against the simulated machine")
    keys, marker = marked(item, parameter), item.get_closest_marker("knitrig_outside")
    try:
        rig, options = rig_and_options(item, keys)
        outside = Outside(**marker.kwargs) if marker else Outside()
        if outside.listen != LOOPBACK:
            from drivers.emulators.serving import Reach

            if warning := Reach(outside.listen).warning:
                item.warn(pytest.PytestWarning(warning))
        return OutsideBench(rig, replace(options, outside=outside), name=item.name).__enter__()
    except (InputError, AssertionError, TypeError) as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None


def judged(item: pytest.Item, bench: OutsideBench) -> Generator[None, object, object]:
    """It closes as the call ends, so that a breach fails the test and not its tear-down."""
    __tracebackhide__ = True
    try:
        outcome = yield
    except BaseException as error:
        cause = AssertionError(error.msg) if isinstance(error, pytest.fail.Exception) else error
        bench.__exit__(None, cause, None)
        if bench.result:
            attach(item, bench.result, failed=isinstance(cause, Exception))
        raise
    bench.__exit__(None, None, None)
    assert bench.result is not None
    attach(item, bench.result, failed=bench.result.verdict != "pass")
    if bench.result.verdict != "pass":
        pytest.fail(why_not_passed(bench.result), pytrace=False)
    return outcome
