"""The plant, wired to the terminals of a rig's emulated devices."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from controller.wiring import DRIVE, OutputWiring, Role, feedback_input
from drivers.emulators.terminals import Tap
from knitrig.simulation.sampler import Sampler
from knitrig.simulation.sensors import Sensors
from knitrig_ground.argument_names import passing
from knitrig_ground.clock import now
from rig_configs.actuators import actuators
from rig_configs.rig import Rig
from rig_configs.unmodelled import unsimulable

SWITCHES = ("estop", "guard", "permit")


def require_simulable(rig: Rig) -> None:
    """Raise InputError unless the plant can stand in for the sensors that steer the sequences."""
    missing = [
        (("input", name, "simulated_by"), _what_is_missing(rig, rig.units[name]))
        for name in unsimulable(rig)
    ]
    if missing:
        raise rig.document.errors(missing)


def _what_is_missing(rig: Rig, unit: str) -> str:
    if rig.plant is None:
        return (
            "this sensor has no plant to measure; add a [plant] like the one that `knitrig init` "
            f"writes. Only a run on the real bench ({passing('mode', 'hardware')}) needs none"
        )
    fitting = [channel for channel, its in rig.plant.channels.items() if its == unit]
    mend = f"one of: {', '.join(fitting)}" if fitting else f"but the plant has none in {unit}"
    return f"missing; give simulated_as, or name the plant channel that it measures, {mend}"


class Machine:
    """Turns contacts into the plant's outputs, and the plant's channels into what sensors feel."""

    def __init__(self, rig: Rig) -> None:
        require_simulable(rig)
        self.rig = rig
        self.sampler = Sampler(rig.plant)
        self.switches = {name: name in SWITCHES for name, unit in rig.units.items() if not unit}
        """The digital inputs. The stop is released, the guard closed and the permit given."""
        self.contacts: dict[Role, bool] = dict.fromkeys(rig.output, False)
        self.relays: dict[str, tuple[bool, float]] = {}
        """By terminal: where each contact last went, and when it gets there."""
        self._fed_back = {feedback_input(name): wire for name, wire in rig.fed_back.items()}
        self.sensors = Sensors(rig, self.sampler, self._switch)
        self.terminals = {name: _Terminals(self, name) for name in rig.device}
        self.on_contact: Callable[[float, Role, bool], None] | None = None
        """Told the time, the role, and whether it now asks to act."""
        self._open_coils: set[Role] = set()
        self._moved = dict.fromkeys(rig.output, -math.inf)
        self._apply(rig.output, now())
        self.auxiliaries = {wire.to: name for name, wire in rig.auxiliary.items()}
        """By terminal. Each switches the plant's output of its name, if there is one."""
        for name in rig.auxiliary:
            self.apply_auxiliary(name, now())
        self.actuators = {rig.setpoint[name].to: each for name, each in actuators(rig).items()}

    def set_switch(self, name: str, value: bool) -> None:
        self.switches[name] = value
        self._apply(DRIVE, now())

    def open_coil(self, role: Role, is_open: bool) -> None:
        (self._open_coils.add if is_open else self._open_coils.discard)(role)
        self._apply(self.contacts, now())
        if role in self.rig.auxiliary:
            self.apply_auxiliary(role, now())

    def apply_auxiliary(self, name: str, at: float) -> None:
        wire = self.rig.auxiliary[name]
        closed, moves_at = self.relays.get(wire.to, (False, at))
        powered = wire.level(closed) and name not in self._open_coils
        self.sampler.switch(name, powered, max(at, moves_at))

    def move_contact(self, role: Role, closed: bool, at: float) -> None:
        self.contacts[role] = closed
        self._apply(DRIVE if role == "enable" else (role,), at)
        if self.on_contact:
            self.on_contact(at, role, self.rig.output[role].level(closed))

    def truth(self) -> dict[str, dict[str, Any]] | None:
        """The extremes and the last value of each plant channel, which no sensor would show."""
        plant, drivetrain = self.sampler.catch_up(), self.rig.plant
        if plant is None or drivetrain is None:
            return None
        units = drivetrain.channels
        return {
            name: {"min": low, "max": high, "final": plant.read(name), "unit": units[name]}
            for name, (low, high) in plant.extremes().items()
        }

    def acts(self, role: Role) -> bool:
        """The enable relay and the hard-wired stop are in the supply of motor and clutch."""
        enabled = self.contacts.get("enable", True) and "enable" not in self._open_coils
        supplied = enabled and self.switches.get("estop", True)
        if role in self._open_coils:
            return self.rig.output[role].spring_applied
        return self.rig.output[role].level(self.contacts[role]) and (supplied or role not in DRIVE)

    def _switch(self, name: str) -> bool:
        """A feedback shows the contact, so it sees neither a lost supply nor an open coil."""
        if (wire := self._fed_back.get(name)) is None:
            return self.switches[name]
        closed, moves_at = self.relays.get(wire.to, (False, -math.inf))
        return closed ^ (now() < moves_at) ^ wire.active_low

    def _apply(self, roles: Iterable[Role], at: float) -> None:
        for role in roles:
            if role in self.contacts:
                # Contacts in series have their own delays, and must not overtake each other.
                self._moved[role] = max(at, self._moved[role])
                self.sampler.switch(role, self.acts(role), self._moved[role])


class _Terminals:
    """One device's side of the wiring."""

    def __init__(self, machine: Machine, device: str) -> None:
        rig = machine.rig
        self._machine = machine
        self._outputs: dict[str, tuple[Role, OutputWiring]] = {
            wire.channel: (role, wire) for role, wire in rig.output.items() if wire.device == device
        }
        self._device = device

    def drive(self, channel: str, closed: bool, at: float) -> None:
        self._machine.relays[f"{self._device}.{channel}"] = closed, at
        if name := self._machine.auxiliaries.get(f"{self._device}.{channel}"):
            self._machine.apply_auxiliary(name, at)
        if channel in self._outputs:
            self._machine.move_contact(self._outputs[channel][0], closed, at)

    def adjust(self, channel: str, value: float, at: float) -> None:
        if actuator := self._machine.actuators.get(f"{self._device}.{channel}"):
            self._machine.sampler.set(actuator.target, actuator.value(value), at)

    def read(self, channel: str) -> float:
        return self._machine.sensors.read(f"{self._device}.{channel}")

    def tap(self, channels: Sequence[str], start: float, period: float) -> Tap:
        return self._machine.sensors.tap([f"{self._device}.{c}" for c in channels], start, period)
