"""Carries out a test's steps."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from contextlib import suppress
from itertools import chain, pairwise
from typing import Any, Protocol, TypeVar

from controller.controller import Controller
from controller.errors import Fault, Refused, RigFault
from controller.phrases import sentence
from controller.states import State
from controller.testing.faults import Clear, Inject
from controller.testing.outside import Expect, OutsideStep, Press, Turn
from controller.testing.steps import (
    Ask,
    Command,
    ExpectTrip,
    Hold,
    Repeat,
    Set,
    Step,
    Wait,
    count_steps,
    turns,
)
from knitrig_ground.clock import now
from knitrig_ground.errors import KnitrigError
from knitrig_ground.events import StepBegun, StepJudged, TripExpected
from knitrig_ground.sentences import detail_of, saying
from knitrig_ground.tasks import unless

T = TypeVar("T")
Asker = Callable[[str], Awaitable[bool]]
"""Puts a question to the operator, without holding up the loop."""

_ENDING = (State.FAULT, State.CLOSING, State.OFFLINE)


class CheckFailed(AssertionError, KnitrigError):
    """The rig did not do what a step or a check asks."""

    def __init__(self, message: str, on_record: bool = False) -> None:
        super().__init__(message)
        self.on_record = on_record


class FaultDoor(Protocol):
    """Where faults go in."""

    last_injected: float | None

    @property
    def due(self) -> float:
        """When the last fault came, or will come if its time is running; else minus infinity."""

    def inject(self, step: Inject) -> None: ...

    def clear(self, step: Clear) -> None: ...


class CycleKeeper(Protocol):
    """Who hears of a test's cycles, and may end them."""

    @property
    def behind(self) -> bool:
        """Whether the next step must wait for `settled`."""

    def begin(self, block: int) -> None: ...

    def end(self) -> None: ...

    async def settled(self) -> str | None:
        """The reason to go no further, if there is one."""


class Runner:
    """Raises RigFault on a trip that was not expected, and CheckFailed on a step that fails."""

    def __init__(self, controller: Controller, faults: FaultDoor, ask: Asker | None) -> None:
        self._controller, self._faults, self._asker = controller, faults, ask
        self._drive = controller.drive
        self.expected: Fault | None = None
        """The last trip that a step accounted for."""
        self._expected_at = -math.inf

    async def run(
        self, steps: Sequence[Step], cycles: CycleKeeper | None = None, done: int = 0
    ) -> None:
        """After a stop or an abort that is not one of its own steps, it starts nothing more.

        The first `done` cycles are left out.
        """
        total, controller = count_steps(steps), self._controller
        halts = controller.stops + controller.aborts
        for turn, following in pairwise(chain(turns(steps, done), [None])):
            assert turn is not None
            step = turn.step
            do = step.do if isinstance(step, Command) else None
            if (
                do == "start" or isinstance(step, Set)
            ) and controller.stops + controller.aborts > halts:
                self._raise_if_tripped()
                raise Refused(saying("the test was stopped, so it starts nothing more"), "stale")
            # Under a latch, a stop step only waits for the safe routine.
            halts += do == "abort" or (do == "stop" and not controller.fault)
            if cycles and turn.opens:
                cycles.begin(turn.opens)
            try:
                await self.take(step, number=turn.number, of=total)
            except RigFault:
                if not (following and isinstance(following.step, ExpectTrip)):
                    raise
            if cycles and turn.closes:
                cycles.end()
                if cycles.behind and (reason := await cycles.settled()):
                    raise CheckFailed(reason, on_record=True)

    async def take(self, step: Step, **progress: int) -> None:
        """Carry out one step."""
        text = _describe(step)
        StepBegun(str(text), detail=detail_of(text), **progress).tell(self._drive.journal, now())
        match step:
            case ExpectTrip():
                await self._expect_trip(step)
            case Clear():
                self._faults.clear(step)
            case Repeat():
                await self.run([step])
            case _:
                self._raise_if_tripped()
                await self._act(step)

    async def _act(self, step: Command | Hold | Wait | Set | Ask | Inject | OutsideStep) -> None:
        match step:
            case Command(do="abort"):
                self._controller.abort()
            case Command(do="start") if self._controller.fault:
                self._controller.begin_start()  # It refuses, where `start` would raise the trip.
            case Command(do="stop") if self._controller.fault:
                await self._controller.secured()
            case Command(do=command):
                await getattr(self._controller, command)()
            case Hold():
                await self._unless_tripped(asyncio.sleep(step.hold))
            case Wait():
                await self._wait(step)
            case Set():
                await self._controller.set(step.set, step.points, step.background)
            case Ask():
                await self._ask(step)
            case Inject():
                self._faults.inject(step)

    async def _wait(self, step: Wait) -> None:
        source = self._drive.inputs[step.wait]
        known = source.fresh and not source.mark  # In doubt, it is taken to be hot.
        if step.if_above is not None and known and source.value <= step.if_above:
            return
        low = -math.inf if step.above is None else step.above
        high = math.inf if step.below is None else step.below
        waiting = source.until(
            lambda value: (low < value) & (value < high), step.timeout, step.lasting, pure=True
        )
        if not await self._unless_tripped(waiting):
            side = "above" if step.below is None else "below" if step.above is None else "between"
            facts = source.facts(source.mark)
            wanted = sentence(
                f"wait.{side}", above=step.above, below=step.below, unit=facts["unit"]
            )
            last = (
                facts["mark"]
                if source.mark
                else sentence("check.value", value=source.value, unit=facts["unit"])
            )
            self._judge(
                step, False, sentence("wait.failed", wanted=wanted, time=step.timeout, last=last)
            )

    async def _ask(self, step: Ask) -> None:
        if self._asker is None:
            return self._judge(step, True, sentence("ask.assumed"))
        try:
            yes = await self._unless_tripped(_answer(self._asker, step))
        except TimeoutError:
            return self._judge(step, False, sentence("ask.silence", time=step.timeout))
        return self._judge(step, yes, sentence("ask.yes" if yes else "ask.no"))

    async def _expect_trip(self, step: ExpectTrip) -> None:
        controller, began = self._controller, now()
        await self._until_tripped(step.within)
        fault, tripped_at = controller.fault, controller.tripped_at
        if fault is None or tripped_at is None or fault is self.expected:
            self._raise_if_tripped()
            return self._judge(step, False, sentence("trip.none", time=step.within))
        # Even the wrong trip is accounted for: the test fails, and the rig is not at fault.
        since = self._faults.last_injected
        if since is None or not self._expected_at <= since <= tripped_at:
            since = min(began, tripped_at)
        took = tripped_at - since
        self.expected, self._expected_at = fault, now()
        await controller.secured()
        safe = not controller.unconfirmed
        TripExpected(fault.cause, safe).tell(self._drive.journal, now())
        right = step.expect_trip in ("any", fault.cause) and safe == step.safe
        message = sentence("trip.came", cause=fault.cause, took=took, time=step.within)
        if not (safe and step.safe):
            message = sentence("trip.safe" if safe else "trip.unsafe", what=message)
        passed = right and took <= step.within
        return self._judge(step, passed, message, value=took, max=step.within, unit="s")

    async def _until_tripped(self, within: float) -> None:
        """A fault that has yet to come gets its full time too."""
        began, deadline = now(), -math.inf
        while deadline < (deadline := max(began, self._faults.due) + within):
            with suppress(TimeoutError):
                async with asyncio.timeout_at(deadline):
                    return await self._drive.states.until(lambda state: state in _ENDING)
        return None

    def _judge(self, step: Step, passed: bool, message: str, **figures: Any) -> None:
        name = _describe(step)
        outcome(name, passed, message, **figures).tell(self._drive.journal, now())
        if not passed:
            raise CheckFailed(f"{name}: {message}", on_record=True)

    def _raise_if_tripped(self) -> None:
        if self._controller.fault is not self.expected:
            self._controller.raise_if_latched()
        if self._controller.state in (State.CLOSING, State.OFFLINE):
            raise Refused(saying("the bench is closed"))

    async def _unless_tripped(self, work: Coroutine[Any, Any, T]) -> T:
        latched = self._controller.fault is not None
        ending = self._drive.states.until(lambda state: state in _ENDING[latched:])
        task = await unless(ending, work)
        self._raise_if_tripped()
        if task.cancelled():
            raise Refused(saying("the rig tripped, and was reset, in the middle of this step"))
        return task.result()


def outcome(name: str, passed: bool, message: str, **figures: Any) -> StepJudged:
    figures |= {"detail": detail_of(message), "name_detail": detail_of(name)}
    return StepJudged(str(name), passed, str(message), **figures)


async def _answer(asker: Asker, step: Ask) -> bool:
    async with asyncio.timeout(step.timeout):
        return await asker(step.ask)


def _on_target(what: str, target: str | None) -> str:
    return saying("{what} {target}", what=what, target=target) if target else what


def _describe(step: Step) -> str:
    match step:
        case Command():
            return sentence(f"step.{step.do}")
        case Hold():
            return saying("hold {hold:g} s", hold=step.hold)
        case Wait():
            return sentence("step.wait", input=step.wait)
        case Set(to=bool(on)):
            return (
                saying("set {set} on", set=step.set)
                if on
                else saying("set {set} off", set=step.set)
            )
        case Set():
            time = step.points[-1][0]
            return (
                saying("set {set} over {time:g} s", set=step.set, time=time)
                if time
                else saying("set {set}", set=step.set)
            )
        case Ask():
            return sentence("step.ask", question=step.ask)
        case Inject():
            return _on_target(saying("inject {fault}", fault=step.inject), step.target)
        case Clear():
            return _on_target(saying("clear {fault}", fault=step.clear), step.target)
        case Press():
            return saying("press {press}", press=step.press)
        case Turn():
            return (
                saying("turn {turn} on", turn=step.turn)
                if step.on
                else saying("turn {turn} off", turn=step.turn)
            )
        case Expect():
            what = sentence(
                "step.expect", output=step.expect, state=sentence("on" if step.on else "off")
            )
            if step.within:
                what = sentence("step.within", what=what, time=step.within)
            return sentence("step.lasting", what=what, time=step.lasting) if step.lasting else what
        case ExpectTrip():
            return sentence("step.expect_trip", cause=step.expect_trip)
        case Repeat():
            return saying("repeat {repeat} times", repeat=step.repeat)
