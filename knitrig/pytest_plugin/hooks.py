"""Which tests are skipped, and who runs those that have a bench."""

from collections.abc import Generator, Mapping
from typing import Any

import pytest

from knitrig.pytest_plugin.fixtures import BENCH, fixtures_of, names, uses_bench
from knitrig.pytest_plugin.settings import on_hardware

NOT_ON_HARDWARE = "it injects faults, which is possible only in simulation"
SIGNAL = pytest.StashKey[int]()
_TEST = pytest.StashKey[Any]()


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    for item in items:
        if (on_hardware(config) or uses_bench(item)) and (reason := why_skipped(item)):
            item.add_marker(pytest.mark.skip(reason=reason))


def why_skipped(item: pytest.Item) -> str | None:
    if on_hardware(item.config):
        return NOT_ON_HARDWARE if injects_faults(item) else None
    return "it needs --knitrig-mode=hardware" if item.get_closest_marker("hardware_only") else None


def injects_faults(item: pytest.Item) -> bool:
    """Whether a test says so, or its own code or that of its fixtures names `inject`."""
    if item.get_closest_marker("injects_faults"):
        return True
    if not (isinstance(item, pytest.Function) and uses_bench(item)):
        return False
    fixtures = [each.func for found in fixtures_of(item).values() for each in found]
    given: list[object] = [marker.kwargs for marker in item.iter_markers("knitrig")]
    given.append(getattr(getattr(item, "callspec", None), "params", {}).get("bench"))
    flagged = any(isinstance(keys, Mapping) and keys.get("inject") for keys in given)
    return flagged or any(names(function, "inject") for function in (item.function, *fixtures))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, object, object]:
    __tracebackhide__ = True
    if BENCH in item.stash and isinstance(item, pytest.Function):
        # pytest-asyncio is about to tie it to a loop of its own.
        item.stash[_TEST] = item.obj
    return (yield)


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem: pytest.Function) -> bool | None:
    __tracebackhide__ = True
    if _TEST not in pyfuncitem.stash:
        return None
    from knitrig.pytest_plugin.bench_call import call

    call(pyfuncitem, pyfuncitem.stash[_TEST])
    return True


def pytest_sessionfinish(session: pytest.Session) -> None:
    if SIGNAL in session.stash:
        session.exitstatus = 128 + session.stash[SIGNAL]
