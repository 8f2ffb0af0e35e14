"""Limits that are judged on every sample, in every state."""

from collections.abc import Callable, Sequence

from controller.drive import Drive
from controller.errors import Fault
from controller.inputs import Input
from controller.settings import TripSettings
from drivers.device import SampleSink

Trip = Callable[[Fault], None]

_SWITCHES = {
    "estop": Fault(
        "estop", "The emergency stop is pressed.", "Make the machine safe, release it, then reset."
    ),
    "guard": Fault("guard", "A guard is open.", "Close the guard, then reset."),
}


def watch_inputs(drive: Drive, trip: Trip) -> None:
    """Put every limit of the rig on its input."""
    for name, settings in drive.settings.trip.items():
        source = drive.inputs[settings.input]
        source.watchers += (_limit(name, settings, source, trip),)
    for name, fault in _SWITCHES.items():
        if name in drive.inputs:
            drive.inputs[name].watchers += (_switch(fault, trip),)


def _limit(name: str, settings: TripSettings, source: Input, trip: Trip) -> SampleSink:
    above = settings.above

    def watch(_: Sequence[float], values: Sequence[float]) -> None:
        if max(values) > above or min(values) < -above:
            seen = source.show(max(values, key=abs))
            trip(
                Fault(
                    name,
                    f"The input {source.name} reached {seen}; its limit is {source.show(above)}.",
                    f"Find the cause before you reset. The limit is trip.{name}.above.",
                )
            )

    return watch


def _switch(fault: Fault, trip: Trip) -> SampleSink:
    def watch(_: Sequence[float], values: Sequence[float]) -> None:
        if min(values) < 0.5:
            trip(fault)

    return watch
