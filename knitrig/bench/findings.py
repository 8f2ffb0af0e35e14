"""What became of a run in which faults were injected: was it seen, how fast, and did it stop."""

from dataclasses import dataclass
from typing import Any, Literal

from controller.testing.faults import KINDS
from knitrig.bench.recording import RunResult
from knitrig.records.reader import Record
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
    with Record(result.record) as record:
        came = [(time, data) for time, _, data in record.events("injection") if data["on"]]
        if not came:
            return None
        trip = next((event for event in record.events("fault") if event.time >= came[0][0]), None)
        unsafe = {data["cause"] for _, _, data in record.events("expected") if not data["safe"]}
    outcome: Outcome
    if "turning" in unsafe or _still_driven(rig, result.summary()["plant"] or {}):
        outcome = "not_stopped"
    elif unsafe or not result.summary()["safe_state_confirmed"]:
        outcome = "unconfirmed"
    elif trip:
        outcome = "stopped"
    else:
        outcome = "tolerated" if all(d["fault"] in _PASSING for _, d in came) else "not_seen"
    injected = list(dict.fromkeys(f"{data['fault']}:{data['target']}" for _, data in came))
    if trip is None:
        return Finding(injected, None, None, outcome)
    latest = max(time for time, _ in came if time <= trip.time)
    return Finding(injected, trip.data["cause"], trip.time - latest, outcome)


def _still_driven(rig: Rig, truth: dict[str, Any]) -> bool:
    """The plant is asked: a sensor may be broken, and a brake can stall a driven machine."""
    limits = (
        {f"{name}.torque": rig.safety.unwound for name in rig.plant.clutch} if rig.plant else {}
    )
    if speed := rig.input.get("speed"):
        limits[speed.simulated_by or ""] = rig.safety.still
    return any(abs(truth[name]["final"]) >= most for name, most in limits.items() if name in truth)
