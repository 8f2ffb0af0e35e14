"""Carries out a test's steps around a controller that is not ours."""

import asyncio
import math
from collections.abc import Coroutine, Sequence
from typing import Any, TypeVar

from controller.phrases import sentence
from controller.testing.outside import Expect, Press, Turn
from controller.testing.runner import Asker, FaultDoor, Runner
from controller.testing.steps import Step
from knitrig.bench.outside.onlooker import Onlooker
from knitrig_ground.clock import now

T = TypeVar("T")


class OutsideRunner(Runner):
    """A step also fails, at once, if the controller is lost."""

    def __init__(self, onlooker: Onlooker, faults: FaultDoor, ask: Asker | None) -> None:
        super().__init__(onlooker, faults, ask)
        self._onlooker = onlooker
        self._releases: dict[str, tuple[bool, asyncio.TimerHandle]] = {}

    async def run(self, steps: Sequence[Step], *more: Any, **keys: Any) -> None:
        await self._onlooker.arrival()
        await super().run(steps, *more, **keys)
        await self._onlooker.conclude()

    async def _act(self, step: Any) -> None:
        match step:
            case Press(press=name):
                rest = self._let_go(name)
                self._onlooker.operate(name, not rest)
                loop = asyncio.get_running_loop()
                self._releases[name] = rest, loop.call_later(step.lasting, self._release, name)
            case Turn(turn=name):
                self._let_go(name)
                self._onlooker.operate(name, step.on)
            case Expect():
                await self._unless_tripped(self._expect(step))
            case _:
                await super()._act(step)

    def _let_go(self, name: str) -> bool:
        """End a press that still lasts, and give the switch's position at rest."""
        if name not in self._releases:
            return self._onlooker.machine.switches[name]
        rest, timer = self._releases.pop(name)
        timer.cancel()
        return rest

    def _release(self, name: str) -> None:
        self._onlooker.operate(name, self._let_go(name))

    async def _expect(self, step: Expect) -> None:
        """By the contacts' own times, so that it does not matter when this gets to look."""
        referee, name, began = self._onlooker.referee, step.expect, now()
        wanted, other = map(sentence, ("on", "off") if step.on else ("off", "on"))
        while True:
            await self._onlooker.next_look()
            since = max(began, self._faults.due)
            right = referee.is_on(name) == step.on
            if referee.time >= since + step.within * (not right):
                break
        changed = referee.changed_at[name]
        took = max(changed - since, 0.0) if right else math.inf
        if took > step.within:
            what = sentence("expect.not", other=other, time=step.within)
            if right:
                what = sentence("expect.late", what=what, state=wanted, took=took)
            self._judge(step, False, what)
        held_from = max(changed, since)
        while referee.time < held_from + step.lasting:
            await self._onlooker.next_look()
            if (held := referee.changed_at[name] - held_from) > 0 and held < step.lasting:
                self._judge(step, False, sentence("expect.went", other=other, held=held))
        if changed <= since:
            return self._judge(step, True, sentence("expect.kept", state=wanted))
        message = sentence("expect.came", state=wanted, took=took)
        return self._judge(step, True, message, value=took, max=step.within, unit="s")

    async def _unless_tripped(self, work: Coroutine[Any, Any, T]) -> T:
        task = asyncio.create_task(super()._unless_tripped(work))
        try:
            while not (task.done() or self._onlooker.loss):
                await asyncio.wait([task], timeout=0.05)
        finally:
            task.cancel()
            await asyncio.wait([task])
            work.close()  # A task that is cancelled before its first step never gets to it.
        if task.cancelled():
            self._raise_if_tripped()
        return task.result()

    def _raise_if_tripped(self) -> None:
        super()._raise_if_tripped()
        self._onlooker.raise_if_lost()
