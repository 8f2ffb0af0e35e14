"""The faults that a test may ask a simulated rig for."""

from typing import Literal, NamedTuple, Self

from pydantic import model_validator

from controller.model import Duration, Settings
from controller.states import Moment
from knitrig_ground.errors import KeyMistake

FaultName = Literal[
    "welded-relay",
    "dead-relay",
    "deaf-relay",
    "open-coil",
    "stuck-setpoint",
    "worn-clutch",
    "worn-brake",
    "jam",
    "broken-belt",
    "sensor-frozen",
    "sensor-drift",
    "sensor-clipped",
    "sensor-invalid",
    "sensor-gone",
    "device-gone",
    "device-reboot",
    "bus-cut",
    "bus-unplugged",
    "bus-echo",
    "bus-junk",
    "bus-split",
    "bus-late",
    "bus-loss",
    "bus-corrupt",
    "bus-busy",
    "bus-half-open",
    "bus-deaf",
    "estop-pressed",
    "guard-open",
    "permit-off",
]
Part = Literal[
    "output", "setpoint", "clutch", "brake", "inertia", "shaft", "input", "device", "bus", "switch"
]


class FaultKind(NamedTuple):
    """What a fault strikes and does. `amount` is its default size, and the range allowed."""

    part: Part
    effect: str
    amount: tuple[float, float, float] | None = None


KINDS: dict[FaultName, FaultKind] = {
    "welded-relay": FaultKind("output", "Once closed, the contact does not open again."),
    "dead-relay": FaultKind("output", "Once open, the contact does not close again."),
    "deaf-relay": FaultKind("output", "Commands are acknowledged but not obeyed."),
    "open-coil": FaultKind("output", "The coil behind the relay gets no current."),
    "stuck-setpoint": FaultKind("setpoint", "New values are acknowledged but not taken."),
    "worn-clutch": FaultKind("clutch", "It gives only this share of its torque.", (0.5, 0, 1)),
    "worn-brake": FaultKind("brake", "It gives only this share of its torque.", (0.5, 0, 1)),
    "jam": FaultKind("inertia", "The body stops dead."),
    "broken-belt": FaultKind("shaft", "The shaft parts."),
    "sensor-frozen": FaultKind("input", "It repeats its last value."),
    "sensor-drift": FaultKind("input", "Its zero moves by this much a second.", (1, -1e6, 1e6)),
    "sensor-clipped": FaultKind("input", "It is out of range beyond this size.", (2, 0, 1e6)),
    "sensor-invalid": FaultKind("input", "It says that it has no reading."),
    "sensor-gone": FaultKind("input", "Its device falls silent."),
    "device-gone": FaultKind("device", "It falls silent, and its relays hold."),
    "device-reboot": FaultKind("device", "It restarts at once: relays open, and timers stop."),
    "bus-cut": FaultKind("bus", "No bytes pass."),
    "bus-unplugged": FaultKind("bus", "The port vanishes."),
    "bus-echo": FaultKind("bus", "The adapter hands back what is sent."),
    "bus-junk": FaultKind("bus", "A stray byte comes before each reply."),
    "bus-split": FaultKind("bus", "Replies pause this long every four bytes.", (0.016, 0, 1)),
    "bus-late": FaultKind("bus", "This share of replies comes after the time-out.", (0.02, 0, 1)),
    "bus-loss": FaultKind("bus", "This share of replies is lost.", (0.02, 0, 1)),
    "bus-corrupt": FaultKind("bus", "This share of replies has a wrong bit.", (0.02, 0, 1)),
    "bus-busy": FaultKind("bus", "This share of Modbus requests is refused as busy.", (0.02, 0, 1)),
    "bus-half-open": FaultKind("bus", "This connection is served no more; a new one is."),
    "bus-deaf": FaultKind("bus", "No bytes pass for this long after it next opens.", (1.6, 0, 60)),
    "estop-pressed": FaultKind("switch", "The hard-wired stop cuts motor and clutch."),
    "guard-open": FaultKind("switch", "The guard opens."),
    "permit-off": FaultKind("switch", "The permit is withdrawn."),
}


class Inject(Settings):
    """`{ inject = "jam", when = "running" }`: arm a fault, and go on to the next step at once.

    A test fails if it ends before the fault has come.
    """

    inject: FaultName
    """The kind of fault."""
    target: str | None = None
    """The output, input, device, bus or plant element; by default the likely one."""
    amount: float | None = None
    """Its size in SI, for the kinds that have one."""
    when: Moment | None = None
    """Wait for this state."""
    after: Duration = 0.0
    """Then wait this long."""

    @model_validator(mode="after")
    def _amount_fits(self) -> Self:
        sizes = KINDS[self.inject].amount
        if self.amount is None:
            return self
        if sizes is None:
            raise KeyMistake("amount", f"{self.inject} has no size; remove it")
        if not sizes[1] <= self.amount <= sizes[2]:
            raise KeyMistake("amount", f"out of range; give {sizes[1]:g} to {sizes[2]:g}")
        return self

    @property
    def size(self) -> float:
        sizes = KINDS[self.inject].amount
        return self.amount if self.amount is not None else sizes[0] if sizes else 0.0


class Clear(Settings):
    """`{ clear = "jam" }`: take a fault away, or disarm it."""

    clear: FaultName | Literal["all"]
    """The kind of fault."""
    target: str | None = None
    """Only this one of them."""
