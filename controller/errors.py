"""The two ways in which the controller says no."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from knitrig_ground.errors import KnitrigError

CAUSES = {
    "abort": "Somebody aborted.",
    "clutch_heat": "The estimated heat passed a limit in `[clutch]`.",
    "device": "A device or its link failed.",
    "estop": "The emergency stop is pressed.",
    "frozen_input": "An input with `frozen_after` did not change.",
    "guard": "A guard is open.",
    "internal": "The controller itself failed.",
    "overrun": "The control loop was held up for longer than `safety.overrun`.",
    "permit": "A start from another computer lost its permit before the drive came on.",
    "pretension": "An `on-torque` start found no crest.",
    "read_back": "An output reads otherwise than it was set.",
    "record": "The record could not be written.",
    "run_up": "The machine did not reach speed in time.",
    "stale_input": "An input's last good sample is too old.",
    "stall": "A running machine lost its speed.",
    "starts_per_hour": "One start too many was asked for.",
    "stop_timeout": "The machine did not stop in time.",
    "strategy": "A start or stop strategy raised an error, broke a rule, or would not end.",
    "turning": "The machine turned while the drive was switched off.",
    "unwind": "The belt did not unwind in time.",
    "watchdog": "A device's watchdog or the enable pulse was not fed in time.",
}
"""The trips that every rig has, beside those in its `[trip]` tables."""

NOT_SAFE = "SAFE STATE NOT CONFIRMED. Cut the power by hand."
_UNCONFIRMED = " could not be confirmed: "


@dataclass(frozen=True)
class Fault:
    """Why the rig was stopped: a short name, what was seen, and what to do about it."""

    cause: str
    message: str
    advice: str


Trip = Callable[[Fault], None]


class RigFault(KnitrigError):
    """The rig tripped. It is being made safe, and stays latched until a reset."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(f"{fault.cause}: {fault.message} {fault.advice}")
        self.fault = fault
        """Its `cause`, `message` and `advice`."""


class Refused(KnitrigError):
    """A command is not allowed now. The message says why."""

    def __init__(self, message: str, code: str = "refused") -> None:
        super().__init__(message)
        self.code = code
        """The kind of reason, such as `latched`, `not_idle` or `turning`."""


def device_fault(error: object) -> Fault:
    """The fault for a device that failed or fell silent."""
    return Fault(
        "device",
        f"{str(error).rstrip('.')}.",
        "Check the device's power, cable and bus settings, then reset.",
    )


def unconfirmed(outputs: Iterable[str], cause: object) -> str:
    return f"{', '.join(outputs)}{_UNCONFIRMED}{cause}"


def by_cause(problems: Iterable[str]) -> list[str]:
    """The same problems, with the outputs that one cause left unconfirmed put together."""
    outputs: dict[str, list[str]] = {}
    others: list[str] = []
    for problem in problems:
        names, _, cause = problem.partition(_UNCONFIRMED)
        (outputs.setdefault(cause, []) if cause else others).append(names)
    return [unconfirmed(names, cause) for cause, names in outputs.items()] + others


def overrun_fault(held: float) -> Fault:
    """The fault for a control loop that was held up."""
    return Fault(
        "overrun",
        f"The control loop was held up for {held * 1e3:.0f} ms.",
        "Take other load off this computer, and keep it from sleeping, then reset.",
    )
