"""What a record's setpoints were set to. Each value holds until the next."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from knitrig.records.decimation import Series
from knitrig.records.schema import CHUNK_SAMPLES
from knitrig_ground.events import Adjusted, Source


def setpoint_chunks(record: Source, name: str) -> Iterator[Series]:
    steps = ((time, each.value) for time, each in Adjusted.within(record) if each.output == name)
    while some := list(islice(steps, CHUNK_SAMPLES)):
        times, values = np.array(some, dtype=float).T
        yield times, values


def setpoint_ranges(record: Source) -> dict[str, dict[str, Any]]:
    """For a summary: each one's least, greatest and last value, and how many it had."""
    ranges: dict[str, dict[str, Any]] = {}
    for _, step in Adjusted.within(record):
        value = step.value
        seen = ranges.setdefault(step.output, {"min": value, "max": value, "count": 0})
        seen |= {"min": min(seen["min"], value), "max": max(seen["max"], value), "final": value}
        seen |= {"count": seen["count"] + 1, "unit": step.unit}
    return ranges
