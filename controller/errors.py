"""The two ways in which the controller says no."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """Why the rig was stopped: a short name, what was seen, and what to do about it."""

    cause: str
    message: str
    advice: str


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
