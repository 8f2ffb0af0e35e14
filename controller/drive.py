"""The machine's drive as the sequences see it."""

from collections.abc import Mapping

from controller.inputs import Input
from controller.journal import Journal, Timing
from controller.outputs import Outputs
from controller.settings import ControlSettings
from controller.states import StateMachine
from drivers.clock import now
from drivers.device import Device


class Drive:
    """The settings, outputs, inputs and state that every sequence works with."""

    def __init__(
        self,
        settings: ControlSettings,
        devices: Mapping[str, Device],
        units: Mapping[str, str],
        journal: Journal,
    ) -> None:
        self.settings = settings
        self.journal = journal
        self.timing = Timing()
        self.states = StateMachine(journal)
        self.outputs = Outputs(settings.output, devices, journal, self.timing)
        self.inputs = {
            name: Input(
                name,
                devices[wire.device],
                wire.channel,
                units[name],
                wire.scaling(units[name]),
                settings.safety.stale_after,
                journal,
            )
            for name, wire in settings.input.items()
        }
        self.set_in_motion = False
        """From the first command that could turn the machine until a stop is over."""

    @property
    def turning(self) -> bool:
        """Whether a fresh speed sample shows motion."""
        speed = self.inputs.get("speed")
        return speed is not None and speed.fresh and abs(speed.value) >= self.settings.safety.still

    def note(self, message: str) -> None:
        """Put a remark in the run's record."""
        self.journal.event(now(), "note", {"message": message})
