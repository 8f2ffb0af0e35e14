"""The bench, as a program drives it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from controller.testing.settings import Check
from knitrig.bench.connection import Connection
from knitrig.bench.options import RunOptions
from knitrig.bench.recording import Recording, RunResult
from knitrig.bench.signals import stop_signals
from rig_configs.rig import Rig


class Bench:
    """A rig under control and on record."""

    def __init__(self, rig: Rig, options: RunOptions, test: str) -> None:
        self.connection = Connection(rig, options)
        self.recording = Recording(self.connection, test)
        self.checks: list[Check] = []
        self.result: RunResult | None = None
        """Set once the bench is closed."""

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """Connect. However the block ends, make the rig safe, then finish the record."""
        loop, owner = asyncio.get_running_loop(), asyncio.current_task()
        assert owner is not None
        interrupted = False
        with (
            stop_signals() as signals,
            signals.calling(lambda: loop.call_soon_threadsafe(owner.cancel)),
        ):
            try:
                try:
                    await self.connection.controller.connect()
                    yield
                finally:
                    await self.connection.close()
            except (asyncio.CancelledError, KeyboardInterrupt):
                interrupted = True
                raise
            finally:
                interrupted = interrupted or signals.number is not None
                self.result = self.recording.finish(self.checks, interrupted)
