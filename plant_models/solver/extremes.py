"""Each channel's least and greatest value, peaks inside a step included."""

from plant_models.solver.layout import TERMS, Row, Series
from plant_models.solver.native import channels, inlined, series_at
from plant_models.solver.readings import read
from plant_models.solver.series import first_fall, value
from plant_models.solver.vectors import hull


def track_extremes(core: Row, end: float) -> None:
    """Take in each channel's values at both ends of the step and at its turning points."""
    begin = max(core.since - core.start, 0.0)
    for channel in channels(core):
        _take_in(channel, read(core, channel, begin))
        _take_in(channel, read(core, channel, end))
        if not channel.offset:
            continue  # Heat only rises.
        series = series_at(core, channel.offset)
        if begin > 0.0:
            _search(core, channel, series, begin, end)
            continue
        hull(series, end, core.hull)
        turns, turn, rose = 0, 0, core.hull[1] > core.hull[0]
        for k in range(1, TERMS - 1):
            rises = core.hull[k + 1] > core.hull[k]
            if rises != rose:
                turns, turn = turns + 1, k
            rose = rises
        if turns == 1:
            beyond = not channel.low <= channel.scale * core.hull[turn] <= channel.high
            if beyond and not _climb(core, channel, series, turn, end):
                _search(core, channel, series, begin, end)
        elif turns:
            for k in range(TERMS):
                if not channel.low <= channel.scale * core.hull[k] <= channel.high:
                    _search(core, channel, series, begin, end)
                    break


def _climb(core: Row, channel: Row, series: Series, turn: int, end: float) -> bool:
    """Take in the step's only turning point by Newton's method. False if that fails."""
    before, after = core.hull[turn] - core.hull[turn - 1], core.hull[turn + 1] - core.hull[turn]
    time = end * (turn - 1 + before / (before - after)) / (TERMS - 2)
    for _ in range(6):
        height = slope = bend = 0.0
        for back in range(TERMS):
            bend = bend * time + slope
            slope = slope * time + height
            height = height * time + series[TERMS - 1 - back]
        shift = -0.5 * slope / bend
        time += shift
        if not 0.0 <= time <= end:
            break
        if abs(shift) < 1e-4 * end:  # The parabola's crest is then right to the cube of that.
            _take_in(channel, channel.scale * (height + 0.5 * slope * shift))
            return True
    return False


def _search(core: Row, channel: Row, series: Series, time: float, end: float) -> None:
    """Take in every turning point, however many there are."""
    for k in range(TERMS):
        core.slope[k] = (k + 1) * series[k + 1] if k < TERMS - 1 else 0.0
    for _ in range(TERMS):
        if value(core.slope, time) < 0.0:
            for k in range(TERMS):
                core.slope[k] = -core.slope[k]
        time = first_fall(core.slope, time, end, 1e-30)
        if time >= end:
            break
        _take_in(channel, read(core, channel, time))


@inlined
def _take_in(channel: Row, reading: float) -> None:
    channel.low = min(channel.low, reading)
    channel.high = max(channel.high, reading)
