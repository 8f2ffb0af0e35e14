"""What became of a run in which faults were injected: was it seen, how fast, and did it stop."""

from dataclasses import dataclass
from typing import Any, Literal

from controller.phrases import phrase
from controller.testing.faults import KINDS
from knitrig.bench.recording import RunResult
from knitrig.records.reader import Record
from knitrig_ground.events import Fault, Injection, Note, TripExpected
from rig_configs.rig import Rig

Outcome = Literal["stopped", "unconfirmed", "not_stopped", "tolerated", "not_seen"]
# These do no harm unless they cause a trip.
_PASSING = {"permit-off", *(name for name, kind in KINDS.items() if kind.part == "bus")}


@dataclass(frozen=True)
class Finding:
    """`trip` is the first that followed an injection, and `after` the time from the latest."""

    injected: list[str]
    trip: str | None
    after: float | None
    outcome: Outcome


def find(rig: Rig, result: RunResult) -> Finding | None:
    """None if nothing was injected."""
    if "reactions" in (summary := result.summary()):
        return _of_an_outside_controller(summary["reactions"])
    with Record(result.record) as record:
        came = [(time, each) for time, each in Injection.within(record) if each.on]
        if not came:
            return None
        trips = ((time, fault.cause) for time, fault in Fault.within(record) if time >= came[0][0])
        tripped_at, trip = next(trips, (0.0, None))
        unsafe = {each.cause for _, each in TripExpected.within(record) if not each.safe}
        told = (note.detail or {} for _, note in Note.within(record))
        ran_on = any(phrase("turns_again") in said.get("problems", ()) for said in told)
    outcome: Outcome
    if "turning" in unsafe or ran_on or _still_driven(rig, result.summary()["plant"] or {}):
        outcome = "not_stopped"
    elif unsafe or not result.summary()["safe_state_confirmed"]:
        outcome = "unconfirmed"
    elif trip:
        outcome = "stopped"
    else:
        outcome = "tolerated" if all(d.fault in _PASSING for _, d in came) else "not_seen"
    injected = list(dict.fromkeys(f"{each.fault}:{each.target}" for _, each in came))
    if trip is None:
        return Finding(injected, None, None, outcome)
    latest = max(time for time, _ in came if time <= tripped_at)
    return Finding(injected, trip, tripped_at - latest, outcome)


def _of_an_outside_controller(reactions: list[dict[str, Any]]) -> Finding | None:
    """Its trips cannot be seen, but only that it dropped the drive."""
    if not reactions:
        return None
    injected = list(dict.fromkeys(f"{each['fault']}:{each['target']}" for each in reactions))
    if answered := [each["after"] for each in reactions if each["after"] is not None]:
        return Finding(injected, "drive off", max(answered), "stopped")
    harmless = all(each["fault"] in _PASSING for each in reactions)
    return Finding(injected, None, None, "tolerated" if harmless else "not_seen")


def _still_driven(rig: Rig, truth: dict[str, Any]) -> bool:
    """The plant is asked: a sensor may be broken, and a brake can stall a driven machine."""
    limits = (
        {f"{name}.torque": rig.safety.unwound for name in rig.plant.clutch} if rig.plant else {}
    )
    if speed := rig.input.get("speed"):
        limits[speed.simulated_by or ""] = rig.safety.still
    return any(abs(truth[name]["final"]) >= most for name, most in limits.items() if name in truth)
