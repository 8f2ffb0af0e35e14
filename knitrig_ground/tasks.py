"""Work beside the control loop: raced against an ending, or in a thread."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from knitrig_ground.clock import VirtualLoop, running_loop

T = TypeVar("T")


async def unless(other: Awaitable[object], work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """The task that did the work; cancelled, if the other came first."""
    task, rival = asyncio.create_task(work), asyncio.ensure_future(other)
    try:
        await asyncio.wait([task, rival], return_when=asyncio.FIRST_COMPLETED)
    finally:
        task.cancel()
        rival.cancel()
        await asyncio.wait([task, rival])
    return task


async def off_loop(work: Callable[[], T]) -> T:
    """The disk must not hold up control. In virtual time nothing can, and threads would."""
    return work() if isinstance(running_loop(), VirtualLoop) else await asyncio.to_thread(work)
