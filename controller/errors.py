"""The two ways in which the controller says no."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """Why the rig was stopped: a short name, what was seen, and what to do about it."""

    cause: str
    message: str
    advice: str


Trip = Callable[[Fault], None]


class RigFault(Exception):
    """The rig tripped. It is being made safe, and stays latched until a reset."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(f"{fault.cause}: {fault.message} {fault.advice}")
        self.fault = fault


class Refused(Exception):
    """A command is not allowed now. The message says why."""


def device_fault(error: object) -> Fault:
    """The fault for a device that failed or fell silent."""
    return Fault(
        "device",
        f"{str(error).rstrip('.')}.",
        "Check the device's power, cable and bus settings, then reset.",
    )


def overrun_fault(held: float) -> Fault:
    """The fault for a control loop that was held up."""
    return Fault(
        "overrun",
        f"The control loop was held up for {held * 1e3:.0f} ms.",
        "Take other load off this computer, and keep it from sleeping, then reset.",
    )
