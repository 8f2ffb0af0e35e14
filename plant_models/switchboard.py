"""Switch commands that wait for their time, and the coils' delays that follow them."""

import heapq
import math
from typing import NamedTuple

from knitrig_ground.errors import suggest
from plant_models.assembly import Assembly, Section
from plant_models.errors import PlantError
from plant_models.memory import Memory

_INSTANT = 1e-6
"""A rise or fall shorter than this is a step."""


class _Command(NamedTuple):
    time: float
    serial: int
    section: int
    """Which of the output's sections it has reached after its delay; -1 at the output itself."""
    output: str
    on: bool


class Switchboard:
    """The outputs of one plant."""

    def __init__(self, assembly: Assembly) -> None:
        self._motors, self._sections = assembly.motors, assembly.sections
        self._waiting: list[_Command] = []
        self._serial = 0
        self._commanded: dict[int, bool] = {}
        self._obeyed: dict[int, int] = {}
        self.next_time = math.inf

    def copy(self) -> "Switchboard":
        twin = object.__new__(Switchboard)
        vars(twin).update(vars(self))
        twin._waiting = self._waiting.copy()
        twin._commanded, twin._obeyed = self._commanded.copy(), self._obeyed.copy()
        return twin

    def schedule(self, output: str, on: bool, time: float) -> None:
        if output not in self._motors and output not in self._sections:
            mend = suggest(output, sorted({*self._motors, *self._sections}))
            raise PlantError(f"nothing in the plant is switched by the output {output!r}; {mend}")
        self._serial += 1
        heapq.heappush(self._waiting, _Command(time, self._serial, -1, output, on))
        self.next_time = self._waiting[0].time

    def apply(self, memory: Memory, now: float) -> None:
        """Carry out all that is due. The solver's step must have been cut off at `now`."""
        while self._waiting and self._waiting[0].time <= now:
            command = heapq.heappop(self._waiting)
            if command.section < 0:
                self._switch(memory, command)
            else:
                self._energise(memory, self._sections[command.output][command.section], command)
        self.next_time = self._waiting[0].time if self._waiting else math.inf

    def _switch(self, memory: Memory, command: _Command) -> None:
        time, _, _, output, on = command
        for row in self._motors.get(output, ()):
            memory.set("motors", row, on=on)
        self._serial += 1
        for index, (row, friction) in enumerate(self._sections.get(output, ())):
            if self._commanded.get(row, friction.spring_applied) != on:
                self._commanded[row] = on
                delay = friction.on_delay if on else friction.off_delay
                late = _Command(time + delay, self._serial, index, output, on)
                heapq.heappush(self._waiting, late)

    def _energise(self, memory: Memory, section: Section, command: _Command) -> None:
        # With unequal delays a later command can arrive first, and then it stands.
        if command.serial < self._obeyed.get(section.row, 0):
            return
        self._obeyed[section.row] = command.serial
        lag = section.friction.rise_time if command.on else section.friction.fall_time
        target = float(command.on)
        if lag < _INSTANT:
            memory.set("coils", section.row, target=target, level=target)
        else:
            memory.set("coils", section.row, target=target, rate=math.log(10) / lag)
