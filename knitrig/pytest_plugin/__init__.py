"""The pytest plugin: the fixtures `bench` and `outside`, their options and their markers.

Every pytest run on the computer loads this, so all that is heavy waits for a test with a bench.
"""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

from knitrig.pytest_plugin.fixtures import PUT_OFF
from knitrig.pytest_plugin.fixtures import pytest_fixture_setup as pytest_fixture_setup
from knitrig.pytest_plugin.internals import fixtures_of
from knitrig.pytest_plugin.selection import names, uses_bench, why_skipped
from knitrig.pytest_plugin.settings import SIGNAL, on_hardware
from knitrig.pytest_plugin.settings import pytest_addoption as pytest_addoption
from knitrig.pytest_plugin.settings import pytest_configure as pytest_configure
from knitrig_ground.name_clash import require_own_packages

if TYPE_CHECKING:
    from knitrig.bench.bench import Bench
    from knitrig.bench.outside_bench import OutsideBench

_BENCH = pytest.StashKey["Bench"]()
_OUTSIDE = pytest.StashKey["OutsideBench"]()
_TEST = pytest.StashKey[Any]()


@pytest.fixture
def bench(request: pytest.FixtureRequest) -> Iterator["Bench"]:
    """A knitrig.Bench that is open during an async test, and left safe however that ends."""
    require_own_packages()
    from knitrig.pytest_plugin.bench_factory import make_bench

    stash = request.node.stash
    stash[_BENCH] = make_bench(request.node, _parameter(request))
    yield stash[_BENCH]
    del stash[_BENCH]
    stash[PUT_OFF] = []


@pytest.fixture
def outside(request: pytest.FixtureRequest) -> Iterator["OutsideBench"]:
    """An open knitrig.OutsideBench: the simulated machine, for a controller of the test's own."""
    require_own_packages()
    from knitrig.pytest_plugin.outside import open_outside

    made = request.node.stash[_OUTSIDE] = open_outside(
        request.node, getattr(request, "param", None)
    )
    yield made
    del request.node.stash[_OUTSIDE]
    made.__exit__(None, KeyboardInterrupt(), None)  # It is still open only if the test never ran.


def _parameter(request: pytest.FixtureRequest) -> object:
    """pytest also hands us that of a project's own `bench`, which is built on ours."""
    for definition in fixtures_of(request.node).get("bench", ()):
        if definition.params is not None or names(definition.func, "param"):
            return None
    return getattr(request, "param", None)


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    for item in items:
        if (on_hardware(config) or uses_bench(item)) and (reason := why_skipped(item)):
            item.add_marker(pytest.mark.skip(reason=reason))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, object, object]:
    __tracebackhide__ = True
    if _BENCH in item.stash and isinstance(item, pytest.Function):
        # pytest-asyncio is about to tie it to a loop of its own.
        item.stash[_TEST] = item.obj
    if _OUTSIDE in item.stash:
        from knitrig.pytest_plugin.outside import judged

        return (yield from judged(item, item.stash[_OUTSIDE]))
    return (yield)


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem: pytest.Function) -> bool | None:
    __tracebackhide__ = True
    if _TEST not in pyfuncitem.stash:
        return None
    from knitrig.pytest_plugin.bench_call import call

    call(pyfuncitem, pyfuncitem.stash[_TEST], pyfuncitem.stash[_BENCH])
    return True


def pytest_sessionfinish(session: pytest.Session) -> None:
    if SIGNAL in session.stash:
        session.exitstatus = 128 + session.stash[SIGNAL]
        getattr(session.config, "workeroutput", {})["knitrig_signal"] = session.stash[SIGNAL]
    elif SIGNAL in session.config.stash:
        session.exitstatus = 128 + session.config.stash[SIGNAL]


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node: Any) -> None:
    """Under xdist, a signal that ended a worker gives the session its exit status too."""
    if number := getattr(node, "workeroutput", {}).get("knitrig_signal"):
        node.config.stash[SIGNAL] = number
