"""Carries out a strategy's orders behind the interlocks, and moves the state along with them."""

import asyncio
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import cast

from controller.drive import Drive
from controller.errors import Refused
from controller.inputs import Input
from controller.outputs import may_drive
from controller.states import State
from controller.strategies import guard
from controller.strategies.course import Course, Kind
from controller.strategies.orders import Listen, Order, Samples, Switch, Wait
from controller.strategies.strategy import DriveFacts, is_shipped, notice_for
from controller.wiring import DRIVE, Role
from drivers.device import Urgency
from drivers.foresight import Bursts
from knitrig_ground.clock import VirtualLoop, now, running_loop
from knitrig_ground.sentences import saying

_VIRTUAL_PATIENCE = 5.0
"""Real seconds for one thought in virtual time, where a busy computer must not change a run."""


class Sequencer:
    """One start or stop. It lasts no longer than `start.run_up` or `stop.timeout`.

    `last_look` is taken before each order to drive, until the machine has been driven.
    """

    def __init__(
        self, drive: Drive, kind: Kind, last_look: Callable[[Drive], None] | None = None
    ) -> None:
        self._drive, self._last_look = drive, last_look
        settings, outputs = drive.settings, drive.outputs
        last: Role = "clutch_2" if "clutch_2" in outputs.acting else "motor"
        facts = DriveFacts(
            settings.start,
            settings.stop,
            tuple(sorted(outputs.acting)),
            tuple(drive.inputs),
            settings.safety.unwound,
            notice_for(outputs.notice({last: True}, {**outputs.acting, "clutch_1": True})),
        )
        self._course, self._notice = Course(kind, facts), facts.notice
        self._ears: dict[str, _Ear] = {}
        self.began = now()
        """When the first output was switched."""
        self._switched = False

    async def run(self) -> None:
        course, answer = self._course, cast(object, None)
        with ExitStack() as stack:
            if not is_shipped(course.strategy):  # Its `finally` may block, as any of it may.
                stack.callback(threading.Thread(target=course.close, daemon=True).start)
            for name, source in self._drive.inputs.items():
                self._ears[name] = stack.enter_context(_listening(source))
            while True:
                order = self._next(answer)
                if course.puts_off_a_stop(order) and may_drive(self._drive.outputs.acting):
                    await self._switch(Switch(motor=False))
                if order is None:
                    break
                try:
                    answer = await self._carry_out(order)
                except Refused as refusal:
                    raise course.fault(
                        saying("yielded {order}, but {refusal}", order=repr(order), refusal=refusal)
                    ) from None
        course.end(may_drive(self._drive.outputs.acting))

    def _next(self, answer: object) -> Order | None:
        course, think = self._course, partial(self._course.next, answer, now())
        if is_shipped(course.strategy):
            return think()
        virtual = isinstance(running_loop(), VirtualLoop)
        patience = _VIRTUAL_PATIENCE if virtual else self._drive.settings.safety.overrun
        try:
            return guard.within(patience, think)
        except TimeoutError:
            raise course.fault(
                saying("gave no order for {patience:g} s", patience=patience)
            ) from None

    async def _carry_out(self, order: Order) -> object:
        deadline = self.began + self._course.longest
        match order:
            case Switch() if max(now(), order.at or now()) <= deadline:
                return await self._switch(order)
            case Wait() if now() + order.duration <= deadline:
                await asyncio.sleep(max(order.duration, 0.0))
                return now()
            case Listen() if now() < deadline:
                return await self._ears[order.input].take(min(order.until, deadline))
        raise self._course.too_long()

    async def _switch(self, order: Switch) -> float:
        outputs, states = self._drive.outputs, self._drive.states
        changes = cast(dict[Role, bool], order.outputs)
        after = outputs.acting | changes
        whole = all(after[role] for role in DRIVE if role in outputs.acting)
        drives = any(changes.get(role) for role in DRIVE)
        if drives and self._last_look:
            if order.at is not None and order.at - self._notice > now():
                await asyncio.sleep(order.at - self._notice - now())
            self._last_look(self._drive)
            self._last_look = None if may_drive(after) else self._last_look
        if drives and outputs.acting.get("clutch_2") and not after["clutch_2"]:
            await outputs.switch({"clutch_2": False}, order.at)  # Or section 1 could open first.
        if states.state is State.UNWINDING and drives:
            states.fire("engage" if whole else "pretension")
        stopping = self._course.kind == "stop"
        if stopping and None in outputs.acting.values():
            # A start that was cut short in the middle of a write leaves the clutch unknown.
            changes = dict.fromkeys(DRIVE, False) | changes
        cuts = stopping and any(role in changes for role in DRIVE)
        time = await outputs.switch(changes, order.at, Urgency.SAFETY if cuts else Urgency.TIMED)
        if not any(role in outputs.acting for role in changes):
            await asyncio.sleep(0)  # An endless row of these must not keep the trips waiting.
            return now()
        if not self._switched:
            self.began, self._switched = time, True
        if states.state is State.PRETENSION and whole:
            states.fire("engage")
        elif states.state is State.DISENGAGING and changes.get("brake"):
            states.fire("brake")
        return time


class _Ear:
    """The samples of one input that a strategy has not been given yet."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._values: list[float] = []
        self._heard: asyncio.Future[None] | None = None

    def __call__(self, times: Sequence[float], values: Sequence[float]) -> None:
        self._times += times
        self._values += values
        if self._heard and not self._heard.done():
            self._heard.set_result(None)

    def calm(self, bursts: Bursts) -> int:
        return 0 if self._heard and not self._heard.done() else bursts.all()

    async def take(self, until: float) -> Samples:
        if not self._times:
            self._heard = running_loop().create_future()
            await asyncio.wait([self._heard], timeout=max(until - now(), 0.0))
        # A timer may fire a hair early, and a strategy compares this time with its own.
        samples = Samples(now() if self._times else max(now(), until), self._times, self._values)
        self._times, self._values = [], []
        return samples


@contextmanager
def _listening(source: Input) -> Iterator[_Ear]:
    with source.watched_by(ear := _Ear()):
        yield ear
