"""Which tests are skipped, and who runs those that have a bench."""

import inspect
from collections.abc import Generator
from types import CodeType
from typing import Any

import pytest

from knitrig.pytest_plugin.fixtures import BENCH, fixtures_of, uses_bench
from knitrig.pytest_plugin.settings import on_hardware

NOT_ON_HARDWARE = "it injects faults, which is possible only in simulation"
SIGNAL = pytest.StashKey[int]()
_TEST = pytest.StashKey[Any]()


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    hardware = on_hardware(config)
    for item in items:
        if hardware and injects_faults(item):
            item.add_marker(pytest.mark.skip(reason=NOT_ON_HARDWARE))
        elif not hardware and item.get_closest_marker("hardware_only") and uses_bench(item):
            item.add_marker(pytest.mark.skip(reason="it needs --knitrig-mode=hardware"))


def injects_faults(item: pytest.Item) -> bool:
    """Whether a test says so, or its own code or that of its fixtures names `inject`."""
    if item.get_closest_marker("injects_faults"):
        return True
    if not (isinstance(item, pytest.Function) and uses_bench(item)):
        return False
    fixtures = [each.func for found in fixtures_of(item).values() for each in found]
    codes = [getattr(inspect.unwrap(f), "__code__", None) for f in (item.function, *fixtures)]
    flagged = any(marker.kwargs.get("inject") for marker in item.iter_markers("knitrig"))
    return flagged or any(map(_names_inject, codes))


def _names_inject(code: object) -> bool:
    return isinstance(code, CodeType) and (
        "inject" in code.co_names or any(map(_names_inject, code.co_consts))
    )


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
    from knitrig.pytest_plugin.calling import call

    call(pyfuncitem, pyfuncitem.stash[_TEST])
    return True


def pytest_sessionfinish(session: pytest.Session) -> None:
    if SIGNAL in session.stash:
        session.exitstatus = 128 + session.stash[SIGNAL]
