"""A step that is called with no `await` does nothing, and a check among them could never fail."""

import asyncio
import inspect
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import wraps
from types import CoroutineType
from typing import Any, TypeAlias

import pytest

from controller.testing.runner import CheckFailed
from knitrig.bench.bench import Bench

Step: TypeAlias = "CoroutineType[Any, Any, Any]"


@asynccontextmanager
async def all_awaited(bench: Bench) -> AsyncIterator[None]:
    """Fail if a step was called in the block and never begun. Python itself only warns."""
    called: list[Step] = []

    def unbegun() -> list[Step]:
        return [step for step in called if inspect.getcoroutinestate(step) == inspect.CORO_CREATED]

    def noting(method: Callable[..., Step]) -> Callable[..., Step]:
        @wraps(method)
        def call(*arguments: Any, **keys: Any) -> Step:
            called[:] = [*unbegun(), method(*arguments, **keys)]
            return called[-1]

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name, _ in inspect.getmembers(Bench, inspect.iscoroutinefunction):
            if not name.startswith("_"):
                patch.setattr(bench, name, noting(getattr(bench, name)))
        try:
            yield
        finally:
            await asyncio.sleep(0)  # One that was made a task begins here.
            for step in (forgotten := unbegun()):
                step.close()
    if forgotten:
        call = f"bench.{forgotten[0].__name__}(...)"
        raise CheckFailed(f"{call} was never carried out; write: await {call}")
