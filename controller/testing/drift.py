"""How far a figure has moved from what it was in the first cycles of its block."""

from controller.phrases import sentence


class Drift:
    """Give it one check's value for each cycle, in order."""

    def __init__(self, most: float, first: int, unit: str) -> None:
        self._most, self._first, self._unit = most, first, unit
        self._block, self._count, self._mean = 0, 0, 0.0

    def limits(self, block: int, value: float) -> tuple[float, float] | None:
        """Those that this value must keep; None if it is one of the first, which set them."""
        if block != self._block:
            self._block, self._count, self._mean = block, 0, 0.0
        if self._count < self._first:
            self._count += 1
            self._mean += (value - self._mean) / self._count
            return None
        room = abs(self._mean) * self._most
        return self._mean - room, self._mean + room

    def words(self, value: float) -> str:
        facts = {"value": value, "mean": self._mean, "unit": self._unit, "first": self._first}
        if not self._mean:
            return sentence("check.drift_from_zero", most=100 * self._most, **facts)
        change = 100 * (value - self._mean) / abs(self._mean)
        return sentence("check.drift", change=change, most=100 * self._most, **facts)
