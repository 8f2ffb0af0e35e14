"""Shares the tests of a virtual `run --all` out over the cores.

This process runs tests too, in its main thread, as it would alone. Whatever a child cannot finish
is run again here, so an error comes about in the same way and at the same place in the order.
A sweep's workers are simply killed when it is interrupted, but these must finish their records.
"""

import asyncio
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Self

from knitrig.bench.signals import StopSignals
from knitrig.cli.output import counting
from knitrig.cli.suite import Entry
from knitrig_ground.processes import Child

HEAD_START = 0.5
"""Seconds. Tests that are over so soon would only be slowed by the start of other processes."""
_WORKER = "knitrig.cli.crew_member"
_PATIENCE = 10.0
_GLANCE = 0.05

Work = Callable[[str], Entry]


class Crew:
    """`work` is sent to `children` processes, and `work_here` does the same in this one."""

    def __init__(
        self, tests: Sequence[str], work: Work, work_here: Work, children: int, signals: StopSignals
    ) -> None:
        self.done: dict[str, Entry] = {}
        self._tests, self._work, self._work_here, self._signals = tests, work, work_here, signals
        self._waiting = list(tests)
        self._errors: dict[str, Exception] = {}
        self._change = threading.Condition()
        self._children = min(children, len(tests) - 1)
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._children > 0:
            # From here on no signal raises, so the children are always seen off.
            self._stack.enter_context(self._signals.calling(lambda: None))
            loop, over = asyncio.new_event_loop(), asyncio.Event()
            main = self._keep_children(over)
            thread = threading.Thread(target=loop.run_until_complete, args=(main,), name="crew")
            thread.start()
            self._stack.callback(loop.close)
            self._stack.callback(thread.join)
            self._stack.callback(loop.call_soon_threadsafe, over.set)
        return self

    def __exit__(self, *_: object) -> None:
        """Tests that are still under way are interrupted, and then in `done` too."""
        self._stack.close()

    def finish(self, test: str) -> None:
        """Work until this test is in `done`, or a signal has come. Raises what the test raised."""
        while test not in self.done and not self._signals.number:
            if test in self._errors:
                raise self._errors[test]
            if (taken := self._take()) is None:
                self._wait(test)
                continue
            try:
                self.done[taken] = self._work_here(taken)
            except Exception as error:
                self._errors[taken] = error

    def _take(self) -> str | None:
        """The first that waits. None is begun that comes after an error."""
        with self._change:
            last = min(map(self._tests.index, [*self._errors]), default=len(self._tests))
            first = min(self._waiting, key=self._tests.index, default=None)
            if first is None or self._tests.index(first) > last or self._signals.number:
                return None
            self._waiting.remove(first)
            return first

    def _wait(self, test: str) -> None:
        with counting("Tests") as show:
            while not (test in self.done or test in self._waiting or self._signals.number):
                if show:
                    show(len(self.done), len(self._tests))
                with self._change:
                    self._change.wait_for(lambda: test in self.done, _GLANCE)

    async def _keep_children(self, over: asyncio.Event) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(over.wait(), HEAD_START)
        count = 0 if over.is_set() else min(self._children, len(self._waiting))
        # One that cannot be started, or be sent a plugin, leaves its share to this process.
        await asyncio.gather(*(self._keep(over) for _ in range(count)), return_exceptions=True)

    async def _keep(self, over: asyncio.Event) -> None:
        child, held = await Child.start(_WORKER), list[str]()
        feeding, ending = map(asyncio.ensure_future, (self._feed(child, held), over.wait()))
        await asyncio.wait((feeding, ending), return_when=asyncio.FIRST_COMPLETED)
        if held and not feeding.done():
            child.let_go()
            await asyncio.wait([feeding], timeout=_PATIENCE)
        for task in (feeding, ending):
            task.cancel()
        await asyncio.gather(feeding, ending, return_exceptions=True)
        with self._change:
            self._waiting += held
        await child.end(patience=0)

    async def _feed(self, child: Child, held: list[str]) -> None:
        child.send(self._work)
        if await child.receive() is None:
            return
        while (test := self._take()) is not None:
            held.append(test)
            child.send(test)
            if (entry := await child.receive()) is None:
                return
            with self._change:
                self.done[held.pop()] = entry
                self._change.notify()
