"""What a start and a stop are judged by."""

import math
from collections.abc import Mapping
from typing import NamedTuple

NEVER = {
    "run_up_time": "the machine does not reach its speed in the time that the rig allows",
    "stop_time": "the machine does not stop in the time that the rig allows",
}


class Figures(NamedTuple):
    """In SI. NaN does not apply; a time is infinite if the machine never got there."""

    peak: float = math.nan
    start_peak: float = math.nan
    stop_peak: float = math.nan
    early_motion: float = math.nan
    run_up_time: float = math.nan
    clutch_heat: float = math.nan
    stop_time: float = math.nan
    stop_angle: float = math.nan
    coupling_stress: float = math.nan
    measured: Mapping[str, float] = {}
    """Those of the measures that were asked for."""
    unmeasured: str = ""
    """Why one of them has no value."""

    def value(self, name: str) -> float:
        found: float = getattr(self, name) if name in LABELS else self.measured.get(name, math.nan)
        return found

    def known(self) -> dict[str, float | None]:
        """Those that apply, with None for never."""
        return {
            name: value if math.isfinite(value) else None
            for name in (*LABELS, *self.measured)
            if not math.isnan(value := self.value(name))
        }

    def shortfall(self) -> str:
        """Why the peak is no merit, if it is not: the lowest load is that of doing nothing."""
        never = (words for name, words in NEVER.items() if math.isinf(getattr(self, name)))
        return next(never, self.unmeasured)


LABELS = {
    "peak": ("Peak torque", "N*m"),
    "start_peak": ("Peak torque in the start", "N*m"),
    "stop_peak": ("Peak torque in the stop", "N*m"),
    "early_motion": ("Motion before section 2", "rad"),
    "run_up_time": ("Run-up time", "s"),
    "clutch_heat": ("Clutch heat", "J"),
    "stop_time": ("Stopping time", "s"),
    "stop_angle": ("Stopping angle", "rad"),
    "coupling_stress": ("Coupling stress over allowed", ""),
}
"""The title and unit of each figure."""
