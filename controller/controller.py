"""The commands, the latch, and the rule that one sequence runs at a time."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from controller import connection, start_sequence, stop_sequence, supervisor
from controller.auxiliaries import Move
from controller.drive import Drive
from controller.errors import Fault, Refused, RigFault, by_cause, device_fault, fault_of
from controller.feedback import unconfirmed_contacts
from controller.freshness import Freshness
from controller.inputs import Sensing
from controller.journal import Journal
from controller.phrases import phrase, words
from controller.ramp import Points
from controller.settings import ControlSettings
from controller.states import State
from controller.trips import watch_inputs
from drivers.device import Device, DeviceError
from knitrig_ground.clock import now
from knitrig_ground.events import Phrase
from knitrig_ground.sentences import quoted, saying
from knitrig_ground.virtual_loop import settle

T = TypeVar("T")
log = logging.getLogger(__name__)

# These faults can come from a speed sensor that wrongly reads zero.
_SPEED_IN_DOUBT = {"run_up", "stall", "frozen_input"}
_RECHECK_PERIOD = 1.0
_RETRY_PERIOD = 0.2


async def uninterrupted(work: Callable[[], Coroutine[Any, Any, T]]) -> T:
    """Run work to its end, and only then pass on any cancellation that came meanwhile.

    A loop that ends cancels every task, so the work must bear being begun again.
    """
    task, cancelled = asyncio.create_task(work()), False
    while not task.done() or task.cancelled():
        if task.cancelled():
            task = asyncio.create_task(work())
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError:
            cancelled = True
    result = task.result()
    if cancelled:
        raise asyncio.CancelledError
    return result


class Controller:
    """Sequences one drive. Call `close` on every way out, however `connect` went."""

    def __init__(
        self,
        settings: ControlSettings,
        devices: Mapping[str, Device],
        sensing: Mapping[str, Sensing],
        journal: Journal,
    ) -> None:
        self.drive = Drive(settings, devices, sensing, journal, self.trip)
        self.fault: Fault | None = None
        self.tripped_at: float | None = None
        self.problems: list[Phrase] = []
        """What the safe routine could not confirm when it last ran."""
        self.aborts = 0
        """Counted even while latched: a reset must not clear an abort that came after it."""
        self.stops = 0
        """Counted even at rest."""
        self._freshness = Freshness()
        self._closing = asyncio.Lock()
        self._sequence: asyncio.Task[None] | None = None
        self._securing: asyncio.Task[None] | None = None
        self._tasks = set[asyncio.Task[None]]()
        watch_inputs(self.drive, self.trip)

    @property
    def state(self) -> State:
        return self.drive.states.state

    @property
    def unconfirmed(self) -> list[str]:
        """The `problems` in words."""
        return [words(problem) for problem in self.problems]

    @property
    def securing(self) -> bool:
        """Whether the safe routine is still at work."""
        return self._securing is not None and not self._securing.done()

    @property
    def as_of(self) -> str:
        """An opaque name for this moment, for a command that may be held up on its way here."""
        return self._freshness.stamp()

    def stale_refusal(self, as_of: str | None) -> Refused | None:
        """Why a command given then is dead: its age, or a stop, abort or trip since.

        None stands for this moment. Let nothing be awaited between asking and acting.
        """
        return None if as_of is None else self._freshness.refusal(as_of)

    async def connect(self) -> None:
        """Take charge of the devices. A failure latches as a fault, which a reset can clear."""
        self.drive.states.fire("connect")
        await self._bring_up()

    def start_refusal(self, remote: bool = True) -> Refused | None:
        """Why a start would be refused now. Without `remote`, as if it came from the bench."""
        if self.fault:
            return Refused(f"cannot start: {self.fault.cause} is latched; reset first", "latched")
        if self.state is not State.IDLE:
            return Refused(f"cannot start while the rig is {self.state}", "not_idle")
        if self.drive.turning:
            return Refused("cannot start: the machine still turns", "turning")
        return self.permit_refusal() if remote and self.drive.remote else None

    def permit_refusal(self, what: str = "a start") -> Refused | None:
        """Why a start from another computer would lack the word of someone at the bench."""
        if self.drive.permitted:
            return None
        wired = "permit" in self.drive.inputs
        needs = (
            "the permit switch at the bench" if wired else "a permit input, or safety.waive_permit"
        )
        return Refused(f"{what} from another computer needs {needs}", "permit")

    def begin_start(self, as_of: str | None = None) -> None:
        if refusal := self.stale_refusal(as_of) or self.start_refusal():
            raise refusal
        if refusal := self.drive.interlock_refusal():
            raise refusal
        self.drive.states.fire("start")
        self._begin(start_sequence.start)

    def begin_stop(self) -> None:
        """Stop what is under way. It is never refused. At rest it ends ramps and late commands."""
        self.stops += 1
        self._freshness.halt("a stop")
        self.drive.auxiliaries.halt()
        if self.state is State.IDLE:  # Otherwise the drive goes first, and the stop tidies up.
            self.drive.outputs.changed.set()
        if self.drive.states.allows("stop"):
            self.drive.states.fire("stop")
            self._begin(stop_sequence.stop)

    async def start(self, as_of: str | None = None) -> None:
        """Start, and return at speed. If the caller gives up waiting, the machine stops."""
        self.raise_if_latched()
        self.begin_start(as_of)
        try:
            await self._while(State.UNWINDING, State.PRETENSION, State.STARTING)
        except asyncio.CancelledError:
            self.begin_stop()
            raise
        if self.state is not State.RUNNING:
            raise Refused(saying("the start was stopped before it reached speed"))

    async def stop(self) -> None:
        """Stop, and return once the machine is still and every coil unpowered."""
        self.begin_stop()
        await self._while(State.DISENGAGING, State.BRAKING, State.COASTING)

    def set_refusal_now(self) -> Refused | None:
        """Why no auxiliary or setpoint could be set now."""
        if self.fault:
            return Refused(f"cannot set it: {self.fault.cause} is latched; reset first", "latched")
        if self.drive.outputs.inhibited or self.state is State.SERVICING:
            return Refused(f"cannot set it while the rig is {self.state}", "not_idle")
        return None

    def set_refusal(self, name: str, points: Points, remote: bool | None = None) -> Refused | None:
        """Why an auxiliary or a setpoint may not take this course now."""
        auxiliaries = self.drive.auxiliaries
        if refusal := auxiliaries.misfit(name, points) or self.set_refusal_now():
            return refusal
        to_safety = all(value == auxiliaries.outputs[name].safe for _, value in points)
        from_afar = (self.drive.remote if remote is None else remote) and not to_safety
        permit = self.permit_refusal(f"setting {name}") if from_afar else None
        return permit or auxiliaries.refusal(name, points, self.drive.roles_ahead)

    def begin_set(
        self, name: str, points: Points, remote: bool | None = None, for_now: bool = False
    ) -> Move:
        """It replaces any command to the same output. With `for_now`, a stop takes it back."""
        if refusal := self.set_refusal(name, points, remote):
            raise refusal
        return self.drive.auxiliaries.begin(name, points, self._spawn, for_now)

    async def set(self, name: str, points: Points, background: bool = False) -> None:
        await self.follow(self.begin_set(name, points), background)

    async def follow(self, move: Move, background: bool = False) -> None:
        """Return once the last value is read back, or with `background` once a ramp has begun."""
        try:
            await (move.under_way.wait() if background else asyncio.wait([move.task]))
        except asyncio.CancelledError:
            self.drive.auxiliaries.withdraw(move)
            raise
        self.raise_if_latched()
        if move.task.done() and not move.arrived:
            raise Refused(f"a stop or a later command came while {move.name} was set", "stopped")

    def return_to_safe_values(self) -> asyncio.Task[None] | None:
        """As soon as the machine is at rest. None if there are none, or the safe routine has."""
        needed = self.drive.auxiliaries.outputs and not self.drive.outputs.inhibited
        return self._spawn(stop_sequence.safe_values_at_rest(self.drive)) if needed else None

    def begin_service(self, work: Callable[[Drive], Coroutine[Any, Any, None]]) -> None:
        """Begin a sequence that only a stop ends."""
        self.drive.states.fire("service")
        self._begin(work)

    async def service(self, work: Callable[[Drive], Coroutine[Any, Any, T]]) -> T:
        """Carry out one of the sequences in `servicing`, then come to rest as a stop does."""
        self.raise_if_latched()
        if refusal := self.start_refusal():
            raise refusal
        results: list[T] = []

        async def sequence(drive: Drive) -> None:
            results.append(await work(drive))
            self.begin_stop()

        self.begin_service(sequence)
        try:
            await self._while(State.SERVICING)
        finally:
            self.begin_stop()
        await self.stop()
        if not results:
            raise Refused(saying("it was stopped before it was done"))
        return results[0]

    def abort(self) -> None:
        self.aborts += 1
        self.trip(fault_of("abort"))
        self._freshness.halt("an abort")

    def trip(self, fault: Fault) -> None:
        """Latch the first fault and make the rig safe."""
        settle()
        if self.fault or self.state is State.OFFLINE:
            return
        self.fault, self.tripped_at = replace(fault), now()  # each trip is an object of its own
        self._freshness.halt("a trip")
        fault.tell(self.drive.journal, now())
        if self.state is not State.CLOSING:  # Closing has its own run of the safe routine.
            self._secure()
            self.drive.states.fire("trip")
            self._spawn(self._keep_safe())

    async def secured(self) -> None:
        """Wait until the safe routine has done what it can."""
        while self._securing and not self._securing.done():
            await asyncio.wait([self._securing])

    async def reset(self) -> None:
        """Clear the latch and connect afresh. It starts nothing."""
        aborts = self.aborts
        await self.secured()
        if aborts != self.aborts:
            self.raise_if_latched()
        if self.state is not State.FAULT:
            return
        self._cancel_tasks()
        self.fault = None
        self.drive.states.fire("reset")
        await self._bring_up()
        self.raise_if_latched()

    async def close(self) -> None:
        """Leave the rig safe. Cancelling this only takes effect once that is done."""
        await uninterrupted(self._close)

    def raise_if_latched(self) -> None:
        if self.fault:
            raise RigFault(self.fault)

    async def _close(self) -> None:
        async with self._closing:
            if self.state is not State.OFFLINE:
                await self._shut_down()

    async def _shut_down(self) -> None:
        begun_before, securing = self.securing, self._secure()
        if self.state is not State.CLOSING:
            self.drive.states.fire("close")
        await asyncio.wait([securing, *self._tasks])
        securing.result()  # If it was cancelled, nothing is confirmed, and closing begins again.
        # A safe value that was confirmed before closing began may have been lost in a restart.
        if begun_before and (self.problems or self.drive.auxiliaries.outputs):
            await self._try_again()
        if self.problems:
            self.drive.watchdogs.starve()
        else:
            await self.drive.watchdogs.disarm()
        self.drive.states.fire("closed")

    async def _bring_up(self) -> None:
        self._begin(self._connect_and_watch)
        await self.drive.states.until(lambda state: state is not State.CONNECTING)

    async def _connect_and_watch(self, drive: Drive) -> None:
        await connection.connect(drive)
        if drive.set_in_motion and (problems := await stop_sequence.make_safe(drive)):
            raise RigFault(fault_of("device", error=problems[0]))
        for watch in supervisor.watches(drive, self.trip):
            self._spawn(watch)
        self.problems = []
        drive.outputs.inhibited = False
        drive.outputs.keep_alive(drive.settings.safety.overrun)
        drive.states.fire("ready")

    async def _while(self, *states: State) -> None:
        await self.drive.states.until(lambda state: state not in states)
        self.raise_if_latched()

    def _begin(self, sequence: Callable[[Drive], Coroutine[Any, Any, None]]) -> None:
        if self._sequence:
            self._sequence.cancel()
        self._sequence = self._spawn(sequence(self.drive))

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(self._trip_on_error(work))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        # A task that is cancelled before its first step never gets to its work.
        task.add_done_callback(lambda _: work.close())
        return task

    async def _trip_on_error(self, work: Coroutine[Any, Any, None]) -> None:
        try:
            await work
        except RigFault as error:
            self.trip(error.fault)
        except DeviceError as error:
            self.trip(device_fault(error))
        except Exception as error:
            log.debug("a controller task failed", exc_info=True)
            self.trip(fault_of("internal", error=quoted(repr(error))))

    def _cancel_tasks(self) -> None:
        for task in self._tasks:
            task.cancel()

    def _secure(self) -> asyncio.Task[None]:
        self.drive.outputs.inhibited = True
        self.drive.auxiliaries.let_go()
        if self.drive.enable:
            self.drive.enable.let_go()
        self._cancel_tasks()
        if self._securing is None or self._securing.done():
            self._securing = asyncio.create_task(self._make_safe())
        return self._securing

    async def _make_safe(self) -> None:
        doubt = self.fault is not None and self.fault.cause in _SPEED_IN_DOUBT
        self._report(await stop_sequence.make_safe(self.drive, trust_speed=not doubt))

    async def _keep_safe(self) -> None:
        """While latched, put back any output that comes on, or whose device comes back."""
        while True:
            await self.secured()
            await asyncio.sleep(_RETRY_PERIOD if self.problems else _RECHECK_PERIOD)
            await self._try_again()

    async def _try_again(self) -> None:
        if self.drive.set_in_motion:
            if not self.securing:
                self._securing = asyncio.create_task(self._make_safe())
            await self.secured()
            return
        # The brake has had its turn. Against a welded drive it would only burn.
        problems = await stop_sequence.set_all_safe(self.drive)
        problems = problems or await unconfirmed_contacts(self.drive)
        if problems or not self.drive.turning:
            self._report(problems)

    def _report(self, problems: list[Phrase]) -> None:
        problems = by_cause(problems)
        if problems and not self.problems:
            said = phrase("not_safe", problems=problems)
            self.drive.watchdogs.starve()
            log.critical("%s", words(said))
            self.drive.note(said)
        self.problems = problems
