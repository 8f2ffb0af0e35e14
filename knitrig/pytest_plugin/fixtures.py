"""The fixtures that have to run in the event loop of a test's bench.

pytest stops the loop between set-up, call and tear-down, and may sit there in a debugger, while
a machine turns. So the bench is open only during the call, and a test's async fixtures, with all
that depend on them, are put off until then.
"""

import inspect
from collections.abc import Callable, Generator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass
from typing import Any

import pytest

from knitrig.pytest_plugin.selection import uses_bench

PUT_OFF = pytest.StashKey[list["PutOff"]]()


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
