"""A drivetrain in motion, which can be stepped to any instant while its inputs change."""

import ctypes
import math
from collections import deque
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plant_models.adapter import Adapter
from plant_models.elements import Drivetrain
from plant_models.energy import Energy, account
from plant_models.errors import PlantError, find
from plant_models.memory import Memory, pointer
from plant_models.reassembly import assemble
from plant_models.solver import layout
from plant_models.solver.code_cache import compile_solver, is_compiled, solver
from plant_models.solver.layout import CLOCK_NOISE, FASTEST_SPEED, STEPS_PER_CALL
from plant_models.stiffness import FASTEST_RATE, check_stiffness
from plant_models.switchboard import Switchboard

__all__ = ["Energy", "Event", "Plant", "compile_solver", "is_compiled"]

ACCURACY = 1e-9
MAX_EVENTS = 100_000
_SHORTEST_MEAN_STEP = 1e-7
_Instant = ctypes.c_double * 1


class Event(NamedTuple):
    """A clutch, a brake, a freewheel, a resistance, a load or a feed's zip has stuck or let go."""

    time: float
    element: str
    state: Literal["stuck", "slipping"]


class Plant:
    """A drivetrain from time 0 on. The run does not depend on when or how often it is read.

    `accuracy` is the relative error allowed in one step, and so sets the step's length.
    `channels` are those that can be read, all by default; fewer make a faster run.
    A plant of a registered kind comes back in an `Adapter`, which has the same methods.
    """

    def __new__(
        cls,
        drivetrain: Drivetrain | None = None,
        accuracy: float = ACCURACY,
        channels: Sequence[str] | None = None,
    ) -> "Plant":
        if drivetrain is not None and drivetrain.added and drivetrain.models:
            return cast(Plant, Adapter(drivetrain, channels))
        return object.__new__(cls)

    def __init__(
        self,
        drivetrain: Drivetrain,
        accuracy: float = ACCURACY,
        channels: Sequence[str] | None = None,
    ) -> None:
        if not 1e-14 <= accuracy <= 1e-3:
            raise PlantError(f"an accuracy of {accuracy:g} is out of range; give 1e-14 to 1e-3")
        self.pace = check_stiffness(drivetrain)
        """The element that responds fastest, and so limits the step."""
        self.drivetrain = drivetrain
        self.events_dropped = 0
        """How many of the oldest events were let go because nobody took them."""
        self._rows = assemble(drivetrain, accuracy, channels)
        self._memory = self._rows.memory.copy()
        self._switchboard = Switchboard(self._rows, drivetrain)
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self._wanted = self._rows.wanted
        self._failure = ""

    def copy(self) -> "Plant":
        """An independent plant in the same state, with the same switches waiting."""
        twin = object.__new__(Plant)
        twin.__dict__ = vars(self).copy()
        twin._memory, twin._events = self._memory.copy(), self._events.copy()
        twin._switchboard = self._switchboard.copy()
        return twin

    @property
    def time(self) -> float:
        """The present instant, in seconds."""
        return self._memory.now

    @property
    def channels(self) -> list[str]:
        """The names that can be read."""
        return list(self._rows.channels)

    @property
    def steps(self) -> int:
        """How many steps the solver has taken."""
        count: int = self._memory.get("core", 0, "steps")
        return count

    def set(self, output: str, value: float, at: float | None = None) -> None:
        """Give one of the drivetrain's `inputs` a value, or switch an output, now or later."""
        if output in self.drivetrain.outputs:
            self.switch(output, bool(value), at)
        else:
            known = dict.fromkeys(sorted(self.drivetrain.outputs), "") | self.drivetrain.inputs
            find("input or output", output, known)
            self._switchboard.schedule_number(output, float(value), self._due(output, at))

    def switch(self, output: str, on: bool, at: float | None = None) -> None:
        """Make an output's elements act or stop acting, now or later; their delays follow."""
        self._switchboard.schedule(output, bool(on), self._due(output, at))

    def _due(self, output: str, at: float | None) -> float:
        now = self._memory.now
        if at is not None and not now - CLOCK_NOISE <= at < math.inf:
            raise PlantError(f"cannot switch {output!r} at {at:g} s; give a time from {now:g} s on")
        return now if at is None else max(float(at), now)

    def advance(self, to: float) -> None:
        """Move on to an instant."""
        self._run(_Instant(to), 1)

    def sample(self, times: ArrayLike, channels: Sequence[str]) -> NDArray[np.float64]:
        """Move on through ascending instants, and give a row of the channels' values for each."""
        wanted = self._channel_rows(names := tuple(channels))
        instants = np.array(times, np.float64)
        if instants.ndim != 1:
            raise PlantError("the times to sample at must be a flat list of seconds")
        out = np.empty((len(instants), len(names)))
        self._run(pointer(instants), len(instants), wanted, len(names), pointer(out))
        return out

    def read(self, channel: str) -> float:
        """A channel's value now."""
        out = _Instant()
        self._run(_Instant(self.time), 1, self._channel_rows((channel,)), 1, out)
        reading: float = out[0]
        return reading

    def extremes(self) -> dict[str, tuple[float, float]]:
        """Each channel's least and greatest value so far, peaks between samples included."""
        return self._snapshot().extremes(self._rows.channels)

    def reset_extremes(self) -> None:
        """Count extremes from now on."""
        self._memory.set("core", 0, since=self.time)
        self._memory.forget_extremes(self._rows.channels)

    def take_events(self) -> list[Event]:
        """The events since the last call, oldest first; at most the latest `MAX_EVENTS`."""
        self._collect_events()
        events = list(self._events)
        self._events.clear()
        return events

    def energy(self) -> Energy:
        """Where the energy is now."""
        return account(self.drivetrain, self._snapshot())

    def scale_capacity(self, element: str, factor: float) -> None:
        """From now on, give a clutch, brake or resistance this part of its rated torque."""
        find("clutch, brake or resistance", element, self._rows.contacts)
        if not 0 <= factor <= 1e6:
            raise PlantError(f"cannot scale {element!r} by {factor:g}; give 0 to 1e6")
        self._interrupt()
        self._switchboard.scale(self._memory, element, left=factor)

    def jam(self, inertia: str, on: bool = True) -> None:
        """Stop an inertia dead and hold it, or free it again."""
        find("inertia", inertia, self.drivetrain.inertia)
        row = self._rows.bodies[inertia]
        if on:
            self._damage("bodies", row, node=0, speed=0.0)
            self._stop_with(inertia)
        else:
            self._damage("bodies", row, node=row)

    def break_shaft(self, shaft: str, on: bool = True) -> None:
        """Part a shaft, or join it again with no twist."""
        row = find("shaft", shaft, self._rows.shafts)
        if on:
            self._damage("shafts", row, regime=layout.BROKEN, twist=0.0)
        else:
            self._damage("shafts", row, regime=layout.SOLID)

    def _channel_rows(self, names: tuple[str, ...]) -> bytes:
        if (wanted := self._wanted.get(names)) is None:
            rows = [find("channel", name, self._rows.channels) for name in names]
            if len(self._wanted) > 256:
                self._wanted.clear()
            wanted = self._wanted[names] = np.array(rows, np.int64).tobytes()
        return wanted

    def _stop_with(self, stopped: str) -> None:
        """Stop dead all that gears and freewheels do not let turn on, now that this has."""
        rows, drivetrain = self._rows.bodies, self.drivetrain
        gears = [gear.between for gear in drivetrain.gear.values()]
        for first, second in [*gears, *(each.between for each in drivetrain.freewheel.values())]:
            if stopped in (first, second):
                speeds = [self._memory.get("bodies", rows[end], "speed") for end in (first, second)]
                if any(speeds) if (first, second) in gears else speeds[0] > speeds[1]:
                    other = second if stopped == first else first
                    self._damage("bodies", rows[other], speed=0.0)
                    self._stop_with(other)

    def _damage(self, table: str, row: int, **fields: float) -> None:
        """Change the state at once, and book the energy that this destroys as heat."""
        self._interrupt()
        before = account(self.drivetrain, self._memory)
        self._memory.set(table, row, **fields)
        after = account(self.drivetrain, self._memory)
        lost = before.kinetic - after.kinetic + before.elastic - after.elastic
        self._memory.set("core", 0, heat=after.heat + lost)

    def _interrupt(self) -> None:
        """Make the state the present one, so that it can be changed."""
        _cut_off(self._memory, self.time)
        self._memory.set("core", 0, settled=0)

    def _snapshot(self) -> Memory:
        """A copy of the memory whose state is the present one."""
        now = self._memory.now
        due = self._switchboard.next_time <= now
        if due or self._failure or not self._memory.planned:
            self.advance(now)
        memory = self._memory.peek()
        _cut_off(memory, now)
        return memory

    def _run(
        self, times: Any, rows: int, wanted: Any = None, columns: int = 0, out: Any = None
    ) -> None:
        if self._failure:
            raise PlantError(self._failure)
        memory, switchboard, row = self._memory, self._switchboard, 0
        run, block, paused_at = solver(), memory.pointer, memory.now
        while status := run(block, times, rows, wanted, columns, out, row, switchboard.next_time):
            row, now = memory.get("core", 0, "cursor"), memory.now
            if status == layout.AT_HORIZON:
                switchboard.apply(memory, now)
                memory.set("core", 0, settled=0)
            elif status == layout.BAD_TIME:
                asked = ctypes.cast(times, ctypes.POINTER(ctypes.c_double))
                least = asked[row - 1] if row else now
                raise PlantError(f"cannot go to {asked[row]:g} s; give a time from {least:g} s on")
            elif status == layout.EVENTS_FULL:
                self._collect_events()
            elif status == layout.PAUSED and now - paused_at > STEPS_PER_CALL * _SHORTEST_MEAN_STEP:
                paused_at = now
            else:
                self._failure = self._explain(status)
                raise PlantError(self._failure)

    def _explain(self, status: int) -> str:
        if status == layout.DIVERGED:
            name = list(self._rows.bodies)[self._memory.get("core", 0, "culprit")]
            return (
                f"{name!r} ran away to over {FASTEST_SPEED:g} rad/s after {self.time:g} s; "
                "check its inertia and the torques on it"
            )
        self._collect_events()
        shoes_or_feeds = [*self.drivetrain.centrifugal_clutch, *self.drivetrain.geneva]
        if self._events and self.time - self._events[-1].time < _SHORTEST_MEAN_STEP * 1000:
            name, mend = self._events[-1].element, "check its torque and the inertias at its ends"
        elif shoes_or_feeds and self.pace.rate < FASTEST_RATE / 10:
            name, mend = shoes_or_feeds[0], "check its sizes, and the inertia that carries it"
        else:
            _, name, mend = self.pace
        return f"{name!r} changes too fast to simulate at {self.time:g} s; {mend}"

    def _collect_events(self) -> None:
        memory = self._memory
        if count := memory.get("core", 0, "logged"):
            names = list(self._rows.contacts)
            columns = [memory.column("events", key, count) for key in ("time", "contact", "stuck")]
            self.events_dropped += max(len(self._events) + count - MAX_EVENTS, 0)
            self._events.extend(
                Event(time, names[row], "stuck" if stuck else "slipping")
                for time, row, stuck in zip(*columns, strict=True)
            )
            memory.set("core", 0, logged=0)


def _cut_off(memory: Memory, now: float) -> None:
    solver()(memory.pointer, _Instant(now), 1, None, 0, None, 0, now)
