"""Spreads batches over this computer's cores.

This process is one of the workers, so a small sweep is over before the others have started.
They are plain child processes: multiprocessing would run the user's script again in each.
"""

import asyncio
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress

from knitrig.studies.sweeping.jobs import Job, Outcome, Row
from knitrig_ground.processes import Child, cores

Batch = Sequence[int]
Finished = tuple[Batch, list[Outcome]]
Rows = Callable[[Batch], list[Row]]
_WORKER = "knitrig.studies.sweeping.worker"
_MOST_DEATHS = 5
"""After this many, a worker is not started again."""


def run_locally(
    job: Job, batches: Sequence[Batch], rows: Rows, workers: int
) -> Generator[Finished, None, None]:
    """Each batch as it finishes. Closing the generator ends the workers."""
    crew = _Crew(job, batches, rows)
    # In a thread, so that Ctrl-C is prompt and a notebook's own event loop is no obstacle.
    thread = threading.Thread(target=crew.run, args=(workers,), name="sweep", daemon=True)
    thread.start()
    try:
        while (message := crew.finished.get()) is not None:
            if isinstance(message, BaseException):
                raise message
            yield message
    finally:
        crew.dismiss()
        thread.join(5)


class _Crew:
    def __init__(self, job: Job, batches: Sequence[Batch], rows: Rows) -> None:
        self.finished: queue.SimpleQueue[Finished | BaseException | None] = queue.SimpleQueue()
        self._job, self._rows = job, rows
        self._waiting = deque(batches)
        self._left = sum(map(len, batches))
        self._loop = asyncio.new_event_loop()
        self._over = asyncio.Event()
        self._available = threading.Semaphore(len(batches))
        """Counts the batches that wait."""
        self._dismissed = False
        self._started: list[asyncio.Task[Child]] = []

    def run(self, workers: int) -> None:
        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(self._run(workers))
        except BaseException as error:
            self.finished.put(error)
        self.finished.put(None)

    def dismiss(self) -> None:
        self._dismissed = True
        self._available.release()
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._over.set)

    async def _run(self, workers: int) -> None:
        threading.Thread(target=self._work_here, name="sweep worker", daemon=True).start()
        count = min(workers, len(self._waiting)) - 1
        children = [asyncio.create_task(self._keep_a_child()) for _ in range(count)]
        await self._over.wait()
        for child in children:
            child.cancel()
        await asyncio.gather(*children, return_exceptions=True)
        for started in await asyncio.gather(*self._started, return_exceptions=True):
            if isinstance(started, Child):
                await started.end(patience=0)

    def _work_here(self) -> None:
        try:
            while self._available.acquire() and not self._dismissed:
                batch = self._waiting.popleft()
                outcomes = self._job.run(self._rows(batch))
                self._loop.call_soon_threadsafe(self._finish, batch, outcomes)
        except BaseException as error:
            self.finished.put(error)

    def _finish(self, batch: Batch, outcomes: list[Outcome]) -> None:
        self.finished.put((batch, outcomes))
        self._left -= len(batch)
        if not self._left:
            self._over.set()

    async def _keep_a_child(self) -> None:
        for _ in range(_MOST_DEATHS):
            # Shielded, so that every child that is started is also ended.
            self._started.append(asyncio.create_task(Child.start(_WORKER)))
            if await self._feed(await asyncio.shield(self._started[-1])):
                return

    async def _feed(self, child: Child) -> bool:
        """False if the child died, in which case another worker gets its batches."""
        held: deque[Batch] = deque()
        child.send(self._job)
        if await child.receive() is None:
            return False
        while True:
            # One in reserve, so that it never waits for us, until there is little left to share.
            while len(held) < 1 + (len(self._waiting) > 2 * cores()) and self._take():
                held.append(self._waiting.popleft())
                child.send(self._rows(held[-1]))
            if not held:
                return True
            if (outcomes := await child.receive()) is None:
                self._waiting.extend(held)
                self._available.release(len(held))
                return False
            self._finish(held.popleft(), outcomes)

    def _take(self) -> bool:
        return not self._dismissed and self._available.acquire(blocking=False)
