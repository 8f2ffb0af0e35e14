"""Fits a sensor's gain to known values, and refuses what cannot be a calibration. No I/O."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from controller.calibration import CalibrationPoint
from knitrig_ground.errors import InputError

_WORST_RESIDUAL = 0.02  # of the span; the sensors that we know are ten times better
_LEAST_SIGNAL = 20  # times the noise
_GAINS = (1e-3, 1e3)


class Span(NamedTuple):
    gain: float
    zero: float
    """The reading at which the line gives no load."""
    residual: float | None
    """None for two points, which any line fits."""


def fit_span(points: Sequence[CalibrationPoint], noise: float = 0.0, unit: str = "N*m") -> Span:
    """The loads are the better known, so it is the readings that are fitted to them."""
    is_torque, written = unit == "N*m", unit.replace("*", "·")

    def refusal(reason: str) -> InputError:
        pairs = ", ".join(f"{p.applied:.4g} read as {p.reading:.5g}" for p in points)
        return InputError(f"{reason}.", f"Nothing was written. In {written}: {pairs}.")

    loads, readings = [p.applied for p in points], [p.reading for p in points]
    if len(set(loads)) < 2:
        raise InputError("A span needs two different loads; add --zero, or another --weight.")
    slope, zero = statistics.linear_regression(loads, readings)
    span = max(loads) - min(loads)
    if abs(slope) * span <= _LEAST_SIGNAL * noise or slope == 0:
        raise refusal(
            "The reading hardly followed the load; hold the shaft on the other side of the sensor "
            "from the lever, or use more weight"
            if is_torque
            else "The reading hardly followed the points; check the wiring, or set them wider apart"
        )
    if not _GAINS[0] <= abs(1 / slope) <= _GAINS[1]:
        raise refusal(f"A gain of {1 / slope:.3g} cannot be right; check the units")
    residual = max(abs((p.reading - zero) / slope - p.applied) for p in points)
    if residual > _WORST_RESIDUAL * span:
        suspects = "the weights and their order, the lever's level, and for friction"
        raise refusal(
            f"The points lie up to {residual:.3g} {written} off a line, "
            f"{residual / span * 100:.1f} % of the span; "
            f"check {suspects if is_torque else 'the points and their order'}"
        )
    return Span(1 / slope, zero, residual if len(points) > 2 else None)
