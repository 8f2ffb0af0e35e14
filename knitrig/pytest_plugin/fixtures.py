"""The `bench` fixture, and the fixtures that have to run in its event loop.

pytest stops the loop between set-up, call and tear-down, and may sit there in a debugger, while
a machine turns. So the bench is open only during the call, and a test's async fixtures, with all
that depend on them, are put off until then.
"""

import inspect
from collections.abc import Callable, Generator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass
from types import CodeType
from typing import TYPE_CHECKING, Any

import pytest

from knitrig_ground.name_clash import require_own_packages

if TYPE_CHECKING:
    from knitrig.bench.bench import Bench

BENCH = pytest.StashKey["Bench"]()
PUT_OFF = pytest.StashKey[list["PutOff"]]()


@pytest.fixture
def bench(request: pytest.FixtureRequest) -> Iterator["Bench"]:
    """A knitrig.Bench that is open during an async test, and left safe however that ends."""
    require_own_packages()
    from knitrig.pytest_plugin.bench_factory import make_bench

    stash = request.node.stash
    stash[BENCH] = make_bench(request.node, _parameter(request))
    yield stash[BENCH]
    del stash[BENCH]
    stash[PUT_OFF] = []


def _parameter(request: pytest.FixtureRequest) -> object:
    """pytest also hands us that of a project's own `bench`, which is built on ours."""
    for definition in fixtures_of(request.node).get("bench", ()):
        if definition.params is not None or names(definition.func, "param"):
            return None
    return getattr(request, "param", None)


def names(function: Callable[..., Any], attribute: str) -> bool:
    """Whether a function's own code has this name in it."""

    def within(code: object) -> bool:
        return isinstance(code, CodeType) and (
            attribute in code.co_names or any(map(within, code.co_consts))
        )

    return within(getattr(inspect.unwrap(function), "__code__", None))


def fixtures_of(item: pytest.Item) -> dict[str, Any]:
    """The definitions of each fixture that a test uses, the closest last."""
    return getattr(getattr(item, "_fixtureinfo", None), "name2fixturedefs", {})


def uses_bench(item: pytest.Item) -> bool:
    """Ours, and not a project's own fixture of that name."""
    for definition in reversed(fixtures_of(item).get("bench", ())):
        if getattr(definition.func, "__module__", None) == __name__:
            return True
        if "bench" not in definition.argnames:
            break
    return False


@dataclass
class PutOff:
    """Stands in for a fixture's value until the bench is open."""

    function: Callable[..., Any]
    arguments: dict[str, Any]
    value: Any = None

    async def set_up(self, stack: AsyncExitStack) -> None:
        function, arguments = self.function, resolved(self.arguments)
        if inspect.isasyncgenfunction(function):
            opened = asynccontextmanager(function)(**arguments)
            self.value = await opened.__aenter__()
            # As in pytest, a fixture is not told of the test's error, and always tears down.
            stack.push_async_callback(opened.__aexit__, None, None, None)
        elif inspect.isgeneratorfunction(function):
            entered = contextmanager(function)(**arguments)
            self.value = entered.__enter__()
            stack.callback(entered.__exit__, None, None, None)
        elif inspect.iscoroutinefunction(function):
            self.value = await function(**arguments)
        else:
            self.value = function(**arguments)


def resolved(arguments: dict[str, Any]) -> dict[str, Any]:
    return {k: v.value if isinstance(v, PutOff) else v for k, v in arguments.items()}


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_fixture_setup(
    fixturedef: pytest.FixtureDef[Any], request: pytest.FixtureRequest
) -> Generator[None, object, object]:
    __tracebackhide__ = True
    if request.scope != "function" or not _must_wait(fixturedef, request):
        return (yield)
    function: Any = fixturedef.func
    if inspect.ismethod(function) and isinstance(request.instance, type(function.__self__)):
        function = function.__func__.__get__(request.instance)

    def put_off(**arguments: Any) -> PutOff:
        waiting = PutOff(function, arguments)
        request.node.stash.setdefault(PUT_OFF, []).append(waiting)
        return waiting

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fixturedef, "func", put_off)
        return (yield)


def _must_wait(fixturedef: pytest.FixtureDef[Any], request: pytest.FixtureRequest) -> bool:
    function = fixturedef.func
    return uses_bench(request.node) and (
        inspect.iscoroutinefunction(function)
        or inspect.isasyncgenfunction(function)
        or any(isinstance(request.getfixturevalue(name), PutOff) for name in fixturedef.argnames)
    )
