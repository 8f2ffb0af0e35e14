"""The two ways in which the controller says no."""

from collections.abc import Callable, Iterable
from typing import Any

from controller.phrases import NOT_SAFE as NOT_SAFE
from controller.phrases import advice, phrase, words
from knitrig_ground.errors import KnitrigError
from knitrig_ground.events import Fault as Fault
from knitrig_ground.events import Phrase
from knitrig_ground.sentences import quoted

CAUSES = {
    "abort": "Somebody aborted.",
    "clutch_heat": "The estimated heat passed a limit in `[clutch]`.",
    "device": "A device or its link failed.",
    "estop": "The emergency stop is pressed.",
    "feedback": "A switch's own contact does not agree with what it was set to.",
    "frozen_input": "An input with `frozen_after` did not change.",
    "guard": "A guard is open.",
    "interlock": "A start or stop would have broken one of the rig's own interlocks.",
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


def fault_of(key: str, /, **facts: Any) -> Fault:
    """The fault that `controller.phrases` has under this key. A limit's cause is its `trip`."""
    said = phrase(key, **facts)
    return Fault(facts.get("trip", key.partition(".")[0]), words(said), advice(said), said)


def device_fault(error: object) -> Fault:
    """The fault for a device that failed or fell silent."""
    return fault_of("device", error=quoted(error))


def unconfirmed(outputs: Iterable[str], cause: object) -> Phrase:
    return phrase("unconfirmed", outputs=list(outputs), error=quoted(cause))


def by_cause(problems: list[Phrase]) -> list[Phrase]:
    """The same problems, with the outputs that one cause left unconfirmed put together."""
    causes: dict[str, Phrase] = {}
    for problem in problems:
        if problem["key"] == "unconfirmed":
            same = causes.setdefault(words(problem["error"]), problem | {"outputs": []})
            same["outputs"] += problem["outputs"]
    others = [problem for problem in problems if problem["key"] != "unconfirmed"]
    return [*causes.values(), *others]
