"""The bench, as a program drives it."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple, Self

from controller.controller import Controller
from controller.errors import Fault, Refused, RigFault
from controller.jog import Jog
from controller.states import Moment
from controller.testing.checks import CheckResult
from controller.testing.faults import FaultName
from controller.testing.runner import CheckFailed, Runner
from controller.testing.settings import Check
from controller.testing.steps import Ask, written_steps
from knitrig.bench.connection import Connection
from knitrig.bench.fanout import Listener
from knitrig.bench.options import RunOptions, checked_options
from knitrig.bench.outside.connection import either_connection
from knitrig.bench.preflight import choose_test, misfit, plan_test
from knitrig.bench.recording import Recording, RunResult
from knitrig.bench.resumption import recorded_test, resumption
from knitrig.bench.signals import stop_signals
from knitrig.records.cycles import Cycles
from knitrig.records.record import Record
from knitrig_ground.arguments import Quantity, several
from knitrig_ground.errors import InputError, Problem, unknown
from rig_configs.loader import RigSource, load_rig
from rig_configs.steps_and_checks import jog_value, make_check, make_step

_NOBODY = "there is nobody to ask; pass an `ask` function"


class _Parts(NamedTuple):
    """What a bench has once it is open."""

    loop: asyncio.AbstractEventLoop
    controller: Controller
    recording: Recording
    runner: Runner


class Bench:
    """A rig under control and on record: `async with Bench("glove") as bench`.

    However the block ends, the rig is made safe and the record finished. A trip raises RigFault,
    a command that is not allowed raises Refused, and a check or wait that fails raises CheckFailed.
    `name` is the test's name in the record, and `ask` puts a question to the operator.
    """

    def __init__(
        self,
        rig: RigSource,
        options: RunOptions | None = None,
        *,
        name: str = "bench",
        ask: Callable[[str], Awaitable[bool]] | None = None,
        listener: Listener | None = None,
    ) -> None:
        self.rig = load_rig(rig)
        """The loaded Rig."""
        self.options = checked_options(options)
        self.result: RunResult | None = None
        """The RunResult, once the bench is closed."""
        self._resumed = recorded_test(self.options)
        if self._resumed:  # It is refused before anything is connected.
            resumption(self.rig, self._resumed, self.options)
        self._name, self._listener = self._resumed or name, listener
        self._asker = ask or (_nobody if self.options.mode == "hardware" else None)
        self._checks: list[Check] = []
        self._opened = self._open()
        self._parts: _Parts | None = None

    async def __aenter__(self) -> Self:
        if self._parts:
            raise Refused("a Bench opens once; make a new one")
        await self._opened.__aenter__()
        return self

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        await self._opened.__aexit__(kind, error, traceback)

    @property
    def state(self) -> str:
        """The controller's state; `idle` at rest."""
        return self._parts.controller.state.value if self._parts else "offline"

    @property
    def fault(self) -> Fault | None:
        """The latched fault's `cause`, `message` and `advice`; None if there is none."""
        return self._parts.controller.fault if self._parts else None

    @property
    def record(self) -> Path:
        """The record's path."""
        return self.result.record if self.result else self._live().recording.path

    def read(self, input: str) -> float:
        """An input's newest sample, in SI. One that is too old, clipped or invalid is refused."""
        source = self._live().controller.drive.inputs.get(input)
        if source is None:
            raise InputError(Problem(unknown("input", input, self.rig.units), "read"))
        if not source.fresh:
            raise Refused(f"the input {input} has no fresh sample")
        if source.mark:
            raise Refused(f"the input {input} is {source.last_seen}")
        return source.value

    async def start(self) -> None:
        """Start, and return at speed."""
        await self._take(do="start")

    async def stop(self) -> None:
        """Stop, and return once the machine is still."""
        await self._take(do="stop")

    async def abort(self) -> None:
        """Trip the rig on purpose. Follow it with `expect_trip("abort")`."""
        await self._take(do="abort")

    async def reset(self) -> None:
        """Clear a latched fault. It starts nothing."""
        await self._live().controller.reset()

    async def hold(self, duration: Quantity) -> None:
        """Let time pass."""
        await self._take(hold=duration)

    async def wait(
        self,
        input: str,
        *,
        above: Quantity | None = None,
        below: Quantity | None = None,
        lasting: Quantity | None = None,
        timeout: Quantity | None = None,
        if_above: Quantity | None = None,
    ) -> None:
        """Wait for an input, for 10 s unless told otherwise."""
        await self._take(
            wait=input,
            above=above,
            below=below,
            lasting=lasting,
            timeout=timeout,
            if_above=if_above,
        )

    async def set(
        self,
        output: str,
        to: bool | Quantity | None = None,
        *,
        over: Quantity | None = None,
        table: Iterable[Iterable[Quantity]] | None = None,
        background: bool = False,
    ) -> None:
        """Set an auxiliary or a setpoint: at once, along a ramp, or by (time, value) pairs.

        It returns when the last value is read back, or with `background` as a ramp begins.
        """
        rows = None if table is None else [list(several(row)) for row in several(table)]
        await self._take(set=output, to=to, over=over, table=rows, background=background)

    async def jog(self, output: str, to: bool | Quantity | None = None) -> Jog:
        """Work one output, or inch the "machine", for as long as the Jog's `renew` is called."""
        controller = self._live().controller
        controller.raise_if_latched()
        return Jog(controller, output, jog_value(self.rig, output, to, "jog"))

    async def ask(self, question: str, *, timeout: Quantity | None = None) -> None:
        """Put a question to the operator; anything but yes fails."""
        await self._take(ask=question, timeout=timeout)

    async def inject(
        self,
        fault: FaultName,
        target: str | None = None,
        *,
        amount: Quantity | None = None,
        when: Moment | None = None,
        after: Quantity | None = None,
    ) -> None:
        """Bring a fault on now, or arm it for a state and a time. Refused on hardware."""
        await self._take(inject=fault, target=target, amount=amount, when=when, after=after)

    async def clear(self, fault: FaultName | None = None, target: str | None = None) -> None:
        """Take injected faults away: all of them, unless one is named."""
        await self._take(clear=fault or "all", target=target)

    async def expect_trip(
        self, cause: str = "any", *, within: Quantity | None = None, safe: bool = True
    ) -> None:
        """Wait for a trip, or account for one that has come, so that it is not the verdict."""
        await self._take(expect_trip=cause, within=within, safe=safe)

    @asynccontextmanager
    async def cycle(self) -> AsyncIterator[None]:
        """Give what is done in an `async with` block a row, unless the block raises."""
        campaign = self._live().recording.campaign
        campaign.begin(1)
        try:
            yield
            campaign.end()
        finally:
            campaign.leave_block()

    async def cycles(self) -> Cycles:
        """The row of each whole cycle so far."""
        recording = self._live().recording
        await recording.campaign.settled()
        return await recording.read(Record.cycles)

    async def check(self, /, input: str, *, last_cycle: bool = False, **keys: Any) -> CheckResult:
        """Judge the run so far. The keys are those of a check in a rig file.

        `last_cycle` judges the newest cycle alone; outside of cycles, all since the last start.
        """
        check, recording = (
            make_check(self.rig, "check", input=input, **keys),
            self._live().recording,
        )
        if check.drift or (last_cycle and check.block):
            raise InputError(
                Problem("drift and block are for a test's checks; put it there", "check")
            )
        result = await (recording.judge_last_cycle if last_cycle else recording.judge_now)(check)
        if result.judged and not result.passed:
            raise CheckFailed(f"{result.name}: {result.message}", on_record=True)
        return result

    async def run(self, test: str | None = None) -> None:
        """Carry out one of the rig's tests. Its checks are judged when the bench closes."""
        name = choose_test(self.rig, test or self._resumed, bool(self.options.outside))
        if self._resumed not in (None, name):
            raise InputError(
                Problem(f"this bench resumes the test {self._resumed}; run that", "run")
            )
        steps = plan_test(self.rig, name, self.options)
        for path, step in written_steps(steps):
            if isinstance(step, Ask) and self._asker is _nobody:
                raise self.rig.document.error(("test", name, *path), _NOBODY)
        self._checks += self.rig.test[name].checks
        _, _, recording, runner = self._live()
        done = recording.plan(self.rig.test[name])
        try:
            await runner.run(steps, recording.campaign, done)
        finally:
            recording.campaign.leave_block()

    async def _take(self, **keys: object) -> None:
        step = make_step(self.rig, "bench", **keys)
        if why := misfit(step, bool(self.options.outside)):
            raise Refused(why, "outside")
        await self._live().runner.take(step)

    def _live(self) -> _Parts:
        if self._parts is None:
            raise Refused("the bench is not open; write `async with Bench(...) as bench`")
        if self.result:
            raise Refused("the bench is closed")
        if self._parts.loop is not asyncio.get_running_loop():
            raise Refused("the bench was opened in another event loop; use it there")
        return self._parts

    @asynccontextmanager
    async def _open(self) -> AsyncIterator[None]:
        loop, owner = asyncio.get_running_loop(), asyncio.current_task()
        assert owner is not None
        recording, interrupted = None, False
        closing: list[asyncio.Task[None]] = []

        def interrupt() -> None:
            # The rig must not wait for a program that swallows its cancellation.
            if self._parts:
                closing.append(loop.create_task(self._parts.controller.close()))
            owner.cancel()

        with (
            stop_signals() as signals,
            signals.calling(lambda: loop.call_soon_threadsafe(interrupt)),
        ):
            try:
                if signals.number is not None:
                    raise asyncio.CancelledError
                async with either_connection(self.rig, self.options) as made:
                    recording = Recording(made, self._name)
                    await self._connect(made, recording)
                    yield
            except (asyncio.CancelledError, KeyboardInterrupt):
                interrupted = True
                raise
            except BaseException as error:
                if recording and not self._on_record(error):
                    ours = isinstance(error, Refused | CheckFailed | InputError)
                    recording.fail(
                        "cut short", f"{type(error).__name__}: " * (not ours) + str(error)
                    )
                raise
            finally:
                if recording:
                    interrupted = interrupted or signals.number is not None
                    self.result = recording.finish(self._checks, interrupted)
                    if recording.plant_error:
                        raise recording.plant_error

    def _on_record(self, error: BaseException) -> bool:
        """Whether the record already holds this error as a reason not to pass."""
        if isinstance(error, RigFault) and self._parts:
            return error.fault is self.fault and error.fault is not self._parts.runner.expected
        return isinstance(error, CheckFailed) and error.on_record

    async def _connect(self, made: Connection, recording: Recording) -> None:
        controller, injector = made.controller, made.injector
        if self._listener:
            made.journal.add(self._listener)
        runner = made.runner(self._asker)
        self._parts = _Parts(asyncio.get_running_loop(), controller, recording, runner)
        await controller.connect()
        controller.raise_if_latched()
        injector.arm_options()


async def _nobody(question: str) -> bool:
    raise Refused(_NOBODY)
