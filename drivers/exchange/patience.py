"""The one policy for a noisy bus: when to ask again, when to give up, when a reading is too old."""

from collections import deque

from drivers.settings import BusSettings

RIDE_THROUGH = 0.3
"""For how long a request is tried. With the supervisor's tick, a cut bus trips within 350 ms."""

_TRIES = 3  # in a row, that a polled input may miss
_LEAST_WAIT = 0.02  # a USB adapter may hold a reply back for 16 ms
_FORGETTING = 0.95  # how much of the slowest answer is remembered after each exchange
_MARGIN, _REMEMBERED = 3, 9  # the wait is so many times the median of so many answers
_KIND = 3  # a request's first bytes tell its kind: in Modbus, the function and the address


class Patience:
    """Learns how fast each unit answers. A `timeout` that the rig gives is always waited out."""

    def __init__(self, settings: BusSettings) -> None:
        self.timeout = settings.timeout
        self._is_given = "timeout" in settings.model_fields_set
        self._by_unit: dict[int, float] = {}
        self._by_kind: dict[tuple[int, bytes], deque[float]] = {}

    def turnaround(self, unit: int) -> float | None:
        """The slowest of its recent answers; None if it has never answered."""
        return self._by_unit.get(unit)

    def wait(self, unit: int, request: bytes) -> float:
        """How long a reply may take, beyond the time on the wire, before it counts as lost."""
        answers = self._by_kind.get((unit, request[:_KIND]))
        if answers is None or self._is_given:
            return self.timeout
        return min(self.timeout, max(_LEAST_WAIT, _MARGIN * sorted(answers)[len(answers) // 2]))

    def learn(self, unit: int, request: bytes, took: float, is_late: bool) -> None:
        """One late reply must not slow every repeat after it; a run of them must."""
        if not is_late or unit not in self._by_unit:
            self._by_unit[unit] = max(took, self._by_unit.get(unit, 0.0) * _FORGETTING)
        self._by_kind.setdefault((unit, request[:_KIND]), deque(maxlen=_REMEMBERED)).append(took)

    def longest_silence(self, period: float, exchange: float) -> float:
        """For how long a polled input may give no sample while its request is being repeated."""
        return min(RIDE_THROUGH, period + _TRIES * (exchange + self.timeout))
