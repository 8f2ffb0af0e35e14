"""Takes an input's raw readings at the bench: under each weight, or at each known value."""

from collections.abc import Sequence
from typing import NamedTuple

from controller import servicing
from controller.calibration import CalibrationPoint
from controller.drive import Drive
from drivers.wiring import Member
from knitrig.bench.connection import Connection
from knitrig.commissioning.attended import Ask
from knitrig_ground.errors import InputError, Problem
from knitrig_ground.units import show
from rig_configs.rig import Rig

AVERAGING = 2.0
DECLINED = "The calibration was given up, and nothing was written."


class Load(NamedTuple):
    weight: str
    """As the user wrote it."""
    torque: float


def require_within_trips(rig: Rig, name: str, loads: Sequence[Load]) -> None:
    """A trip would let go of a powered brake with the weight on the lever."""
    for load in loads:
        for cause, trip in rig.trip.items():
            if (
                trip.input == name
                and trip.above
                and abs(load.torque) / rig.input[name].ratio >= trip.above
            ):
                message = (
                    f"{load.weight} gives {load.torque:.3g} N·m, which would trip {cause}; "
                    f"use less, or raise the limit for now with --set trip.{cause}.above=..."
                )
                raise InputError(Problem(message, "--weight"))


class Readings:
    """The ratio and any calibration are taken out of each."""

    def __init__(self, rig: Rig, name: str) -> None:
        self.zero: float | None = None
        self.points: list[CalibrationPoint] = []
        self.noise = 0.0
        self._rig, self._name = rig, name

    def _raw(self, level: servicing.Level) -> float:
        _, gain, offset = self._rig.sensing[self._name]
        self.noise = max(self.noise, level.deviation / abs(gain))
        return (level.mean - offset) / gain


class Weighing(Readings):
    """A torque sensor with no load, then under each weight. The trips stay as they are."""

    def __init__(self, rig: Rig, name: str, loads: Sequence[Load], ask_first: bool = True) -> None:
        super().__init__(rig, name)
        wire = rig.input[name]
        member = Member(wire.device, rig.device[wire.device], rig.profiles[wire.device])
        step = abs(member.step(wire.channel))
        # A step of 1 belongs to a sensor that sends its own decimal point.
        self.noise = step / 2 if step < 1 else 0.0
        self._loads, self._ask_first = loads, ask_first

    async def run(self, made: Connection, ask: Ask) -> None:
        controller = made.controller
        await controller.connect()
        controller.raise_if_latched()
        question = (
            "Tare: take the lever, any clamp and all load off the shaft. "
            "The brake will be released, and the belt left to unwind. Ready?"
        )
        if self._ask_first and not await ask(question):
            raise InputError(DECLINED)
        level = await controller.service(lambda d: servicing.tare(d, self._name, AVERAGING))
        self.zero = self._raw(level)
        emulated = made.far_side is not None
        # All weights in one sequence: between two, a powered brake would let go.
        if self._loads and not await controller.service(lambda d: self._weigh(d, ask, emulated)):
            raise InputError(DECLINED)

    async def _weigh(self, drive: Drive, ask: Ask, emulated: bool) -> bool:
        await servicing.hold_shaft(drive)
        fit = (
            f"{self._holding()}\nUncouple the machine from the sensor's other side, and fit the "
            "lever there, level and with no weight, so that a weight pulls against the running "
            "direction. Done?"
        )
        hang = [(f"Hang {w} on the lever, and nothing else. Done?", t) for w, t in self._loads]
        unload = "Take all weight off the lever. Done?"
        # The bare lever before and after: its own weight drops out, and friction shows.
        for question, torque in [(fit, 0.0), *hang, (unload, 0.0)]:
            if not await ask(question):
                if self.points and question != unload:
                    await ask(f"Giving up. {unload}")
                return False
            reading = self._raw(await servicing.measure(drive, self._name, AVERAGING))
            if emulated:  # the plant has no lever, so a rehearsal adds what a weight would
                known = self._rig.calibrations.get(self._name)
                reading += torque / (known.gain if known else 1.0)
            self.points.append(CalibrationPoint(applied=torque, reading=reading))
        await ask("Take the lever and any clamp off, and couple the machine again. Done?")
        return True

    def _holding(self) -> str:
        brake = self._rig.output.get("brake")
        if brake is None:
            return "This rig has no brake: clamp the shaft on the motor's side of the sensor."
        if brake.spring_applied:
            return "The brake now holds the shaft. Clamp it too, if a weight could make it slip."
        return (
            "The brake now holds the shaft, but LETS GO on a trip or Ctrl-C, and the weight then "
            "falls: clamp the shaft too, or keep clear of the lever."
        )


class KnownPoints(Readings):
    """Any input, while the user brings it to known values. Nothing is switched on."""

    def __init__(self, rig: Rig, name: str, known: Sequence[float]) -> None:
        super().__init__(rig, name)
        self._known = known

    async def run(self, made: Connection, ask: Ask) -> None:
        controller, name = made.controller, self._name
        await controller.connect()
        unit = self._rig.sensing[name][0]
        for value in self._known:
            controller.raise_if_latched()
            if not await ask(f"Bring {name} to {show(value, unit)}, and keep it there. Done?"):
                raise InputError(DECLINED)
            level = await servicing.average(controller.drive.inputs[name], AVERAGING)
            controller.raise_if_latched()
            if made.far_side:  # Nobody can bring an emulated sensor to a value.
                earlier = self._rig.calibrations.get(name)
                reading = value / earlier.gain + earlier.zero if earlier else value
            else:
                reading = self._raw(level)
            self.points.append(CalibrationPoint(applied=value, reading=reading))
