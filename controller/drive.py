"""The machine's drive as the sequences see it."""

from collections.abc import Mapping

from controller.auxiliaries import Auxiliaries
from controller.calculated import CalculatedInput
from controller.counter import CounterInput
from controller.dead_man import Enable, Watchdogs
from controller.duty import Duty
from controller.errors import Refused, Trip
from controller.expression import Expression
from controller.inputs import Input, Sensing
from controller.journal import Journal, Timing
from controller.outputs import Outputs, may_drive
from controller.phrases import words
from controller.read_back import ReadBack
from controller.settings import ControlSettings
from controller.states import State, StateMachine
from controller.wiring import DRIVE
from drivers.device import Device
from knitrig_ground.clock import now
from knitrig_ground.events import Note, Phrase, WarningEdge
from knitrig_ground.sentences import saying


class Drive:
    """The settings, outputs, inputs and state that every sequence works with."""

    def __init__(
        self,
        settings: ControlSettings,
        devices: Mapping[str, Device],
        sensing: Mapping[str, Sensing],
        journal: Journal,
        trip: Trip,
    ) -> None:
        self.settings = settings
        self.journal = journal
        self.timing = Timing()
        self.states = StateMachine(journal)
        wires = (*settings.output.values(), *settings.auxiliary.values())
        readers = {
            name: ReadBack(
                devices[name], settings.safety.read_back_lag, _longest(settings, devices, name)
            )
            for name in dict.fromkeys(w.device for w in (*wires, *settings.setpoint.values()))
        }
        self.outputs = Outputs(settings.output, readers, journal, self.timing)
        self.auxiliaries = Auxiliaries(settings, self.outputs, readers, journal)
        self.auxiliaries.brake_is_due = self._brake_is_due
        self.inputs = _make_inputs(settings, devices, sensing, journal)
        self.sensors = [source for source in self.inputs.values() if source.is_wired]
        self.warnings: dict[str, tuple[float, WarningEdge]] = {}
        """Those that stand now, each with the time at which it began."""
        timeouts = {name: device.watchdog for name, device in settings.device.items()}
        self.watchdogs = Watchdogs(self.outputs.devices, timeouts, trip)
        self.enable: Enable | None = None
        if wire := settings.output.get("enable"):
            self.enable = Enable(wire, readers[wire.device], timeouts[wire.device], journal, trip)
        self.duty = Duty(settings.clutch, trip)
        self.remote = False
        """Whether starts come from another computer to a real machine."""
        self.set_in_motion = False
        """From the first command that could turn the machine until a stop is over."""
        self.stopped_at: float | None = None

    @property
    def turning(self) -> bool:
        """Whether a fresh speed sample shows motion."""
        speed = self.inputs.get("speed")
        return speed is not None and speed.fresh and abs(speed.value) >= self.settings.safety.still

    @property
    def permitted(self) -> bool:
        """Whether a start may come from afar."""
        permit = self.inputs.get("permit")
        return permit.fresh and permit.value >= 0.5 if permit else self.settings.safety.waive_permit

    @property
    def roles_ahead(self) -> dict[str, bool | None]:
        """Whether each role acts; None where the start or stop under way may yet change that."""
        acting, state = self.outputs.acting, self.states.state
        if state in (State.IDLE, State.RUNNING):
            return {str(role): on for role, on in acting.items()}
        starting = state in (State.UNWINDING, State.PRETENSION, State.STARTING)
        return {r: on if starting and on is (r in DRIVE) else None for r, on in acting.items()}

    def interlock_refusal(self, role: str | None = None) -> Refused | None:
        """Why the rig's own interlocks forbid a start, or else to work this one role."""
        on = DRIVE if role is None else ("clutch_1", role) if role == "clutch_2" else (role,)
        roles = {str(each): each in on for each in self.outputs.acting}
        if role == "brake":
            roles[role] = not self.outputs.at_rest["brake"]
        return self.auxiliaries.drive_refusal(
            saying("work {role}", role=role) if role else saying("start"), roles
        )

    def _brake_is_due(self) -> bool:
        acting = self.outputs.acting
        is_cut = not may_drive(acting) and not any(acting.get(role) for role in DRIVE)
        stopping = self.states.state is State.DISENGAGING and self.set_in_motion
        return stopping and is_cut and self.settings.stop.mode != "coast"

    def note(self, message: Phrase | str) -> None:
        """Put a remark in the run's record."""
        note = Note(message) if isinstance(message, str) else Note(words(message), message)
        note.tell(self.journal, now())


def _longest(settings: ControlSettings, devices: Mapping[str, Device], name: str) -> float:
    """The longest reading of any device on the same bus as this one."""
    wires = settings.sensors.values()
    times = [
        devices[other].bus_time([w.channel for w in wires if w.device == other])
        for other, device in settings.device.items()
        if device.bus == settings.device[name].bus
    ]
    return max(max(time.poll, time.read_back) for time in times)


def _make_inputs(
    settings: ControlSettings,
    devices: Mapping[str, Device],
    sensing: Mapping[str, Sensing],
    journal: Journal,
) -> dict[str, Input]:
    """Plain, counted and calculated."""
    inputs: dict[str, Input] = {}
    safety = settings.safety
    rest = safety.stale_after, journal, "stale_after" not in safety.model_fields_set
    for name, wire in settings.sensors.items():
        device = devices[wire.device]
        if wire.per_revolution:
            inputs[name] = CounterInput(name, device, wire, sensing[name], *rest)
        else:
            inputs[name] = Input(name, device, wire.channel, sensing[name], *rest)
    for name, table in settings.calculated.items():
        units = {each: source.unit for each, source in inputs.items()}
        expression = Expression(table.expression, units, table.unit)
        inputs[name] = CalculatedInput(name, expression, inputs, sensing[name], journal)
    return inputs
