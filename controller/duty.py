"""How hard the clutch has been worked in the last hour."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from controller.errors import Fault, RigFault, Trip, fault_of
from controller.inputs import Input
from controller.settings import ClutchSettings
from knitrig_ground.clock import now

HOUR = 3600.0


@dataclass
class Engagement:
    """One start: its loop time, and the heat that it is estimated to have made."""

    time: float
    heat: float = 0.0


class Duty:
    """Counts starts, and estimates heat as the clutch's full torque times its slip."""

    def __init__(self, settings: ClutchSettings, trip: Trip) -> None:
        self.starts: deque[Engagement] = deque()
        self._settings, self._trip = settings, trip

    def require_rest(self) -> None:
        """Raise RigFault if one more start would be too many."""
        while self.starts and now() - self.starts[0].time >= HOUR:
            self.starts.popleft()
        most = self._settings.starts_per_hour
        if most is not None and len(self.starts) >= most:
            wait = self.starts[-most].time + HOUR - now()
            raise RigFault(fault_of("starts_per_hour", limit=most, time=wait))
        if fault := self._too_hot(0.0, sum(start.heat for start in self.starts)):
            raise RigFault(fault)

    @contextmanager
    def engaged(self, speed: Input | None) -> Iterator[None]:
        """One start, during which the clutch slips."""
        earlier, start = sum(start.heat for start in self.starts), Engagement(now())
        self.starts.append(start)
        torque, motor_speed = self._settings.torque, self._settings.motor_speed
        if speed is None or torque is None or motor_speed is None:
            yield
            return
        last = start.time

        def watch(times: Sequence[float], values: Sequence[float]) -> None:
            nonlocal last
            slip = max(0.0, motor_speed - abs(sum(values)) / len(values))
            start.heat += torque * slip * max(0.0, times[-1] - last)
            last = times[-1]
            if fault := self._too_hot(start.heat, earlier + start.heat):
                self._trip(fault)

        with speed.watched_by(watch):
            yield

    def _too_hot(self, this_start: float, this_hour: float) -> Fault | None:
        if (limit := self._settings.heat_per_start) is not None and this_start > limit:
            return fault_of("clutch_heat.start", heat=this_start, limit=limit)
        if (limit := self._settings.heat_per_hour) is not None and this_hour > limit:
            return fault_of("clutch_heat.hour", heat=this_hour, limit=limit)
        return None
