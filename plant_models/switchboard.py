"""Switch commands and numeric inputs that wait for their time, and the coils' delays."""

import heapq
import math
from typing import NamedTuple

from knitrig_ground.errors import suggest
from plant_models.assembly import Assembly, Section
from plant_models.elements import Drivetrain
from plant_models.errors import PlantError
from plant_models.memory import Memory

_INSTANT = 1e-6
"""A rise or fall shorter than this is a step."""
_NUMBER = -2


class _Command(NamedTuple):
    time: float
    serial: int
    section: int
    """Which of the output's sections it has reached after its delay; -1 at the output itself.
    `_NUMBER` if it is for a numeric input."""
    output: str
    on: float


class Switchboard:
    """The outputs of one plant."""

    def __init__(self, assembly: Assembly, drivetrain: Drivetrain) -> None:
        self._assembly, self._drivetrain = assembly, drivetrain
        self._factors: dict[str, tuple[float, float]] = {}
        """On each capacity, an input's and a fault's. Copies share it, so it is replaced whole."""
        self._motors, self._sections = assembly.motors, assembly.sections
        self._waiting: list[_Command] = []
        self._serial = 0
        self._commanded: dict[int, float] = {}
        self._obeyed: dict[int, int] = {}
        self.next_time = math.inf

    def copy(self) -> "Switchboard":
        twin = object.__new__(Switchboard)
        twin.__dict__ = vars(self).copy()
        twin._waiting = self._waiting.copy()
        twin._commanded, twin._obeyed = self._commanded.copy(), self._obeyed.copy()
        return twin

    def schedule(self, output: str, on: bool, time: float) -> None:
        if output not in self._motors and output not in self._sections:
            mend = suggest(output, sorted({*self._motors, *self._sections}))
            raise PlantError(f"nothing in the plant is switched by the output {output!r}; {mend}")
        self._wait(time, -1, output, on)

    def schedule_number(self, name: str, value: float, time: float) -> None:
        """Give one of the drivetrain's `inputs` a value."""
        element, _, quantity = name.partition(".")
        most = 1e6
        if quantity == "frequency":
            most = 100 * self._drivetrain.motor[element].rated_frequency
        if not 0 <= value <= most:
            raise PlantError(f"cannot set {name!r} to {value:g}; give 0 to {most:g}")
        self._wait(time, _NUMBER, name, value)

    def scale(
        self, memory: Memory, element: str, asked: float | None = None, left: float | None = None
    ) -> None:
        """Change the factor on a capacity that an input has asked for, or that a fault has left."""
        old = self._factors.get(element, (1.0, 1.0))
        new = (old[0] if asked is None else asked, old[1] if left is None else left)
        self._factors = self._factors | {element: new}
        memory.set("contacts", self._assembly.contacts[element], scale=new[0] * new[1])

    def _wait(self, time: float, section: int, output: str, value: float) -> None:
        self._serial += 1
        heapq.heappush(self._waiting, _Command(time, self._serial, section, output, value))
        self.next_time = self._waiting[0].time

    def apply(self, memory: Memory, now: float) -> None:
        """Carry out all that is due. The solver's step must have been cut off at `now`."""
        while self._waiting and self._waiting[0].time <= now:
            command = heapq.heappop(self._waiting)
            if command.section == _NUMBER:
                self._set(memory, command.output, command.on)
            elif command.section < 0:
                self._switch(memory, command)
            else:
                self._energise(memory, self._sections[command.output][command.section], command)
        self.next_time = self._waiting[0].time if self._waiting else math.inf

    def _set(self, memory: Memory, name: str, value: float) -> None:
        drivetrain, (element, quantity, *output) = self._drivetrain, name.split(".", 2)
        if quantity == "frequency":
            # Volts follow hertz up to the rating, so the torque goes by slip alone. Above it the
            # volts stay, and the field weakens.
            motor = drivetrain.motor[element]
            part = value / motor.rated_frequency
            field = 1 / max(part, 1.0) ** 2
            memory.set(
                "motors",
                self._assembly.motor_rows[element],
                shift=(1 - part) * motor.sync_speed,
                start_torque=field * motor.start_torque,
                breakdown_torque=field * motor.breakdown_torque,
            )
        elif output:
            sections = (drivetrain.clutch | drivetrain.brake)[element].sections or {}
            row = self._assembly.coil_rows[element][list(sections).index(output[0])]
            memory.set("coils", row, torque=value * sections[output[0]])
        else:
            self.scale(memory, element, asked=value)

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
