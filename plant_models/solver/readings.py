"""What is read off a step: channels, their extremes, and the energy that changes hands."""

from plant_models.solver.backlash import strain_energy
from plant_models.solver.layout import SLIPPING, TERMS, Row
from plant_models.solver.native import (
    bodies,
    channels,
    compiled,
    contacts,
    feeds,
    motors,
    series_at,
    shafts,
    signals,
)
from plant_models.solver.series import first_fall, value, work_done


@compiled
def read(core: Row, channel: Row, time: float) -> float:
    """A channel at a time in the step."""
    reading: float
    if channel.offset:
        reading = channel.scale * value(series_at(core, channel.offset), time)
    else:
        contact = contacts(core)[channel.contact]
        reading = contact.heat + _rubbing(core, contact, time)
    return reading + 0.0  # No negative zero.


@compiled
def _rubbing(core: Row, contact: Row, time: float) -> float:
    if contact.regime != SLIPPING or time == 0.0:
        return 0.0
    first, second = bodies(core)[contact.first], bodies(core)[contact.second]
    return max(work_done(contact.torque, first.speed, second.speed, time), 0.0)


@compiled
def track_extremes(core: Row, end: float) -> None:
    """Take in each channel's values at both ends of the step and at its turning points."""
    begin = max(core.since - core.start, 0.0)
    for channel in channels(core):
        _take_in(channel, read(core, channel, begin))
        _take_in(channel, read(core, channel, end))
        if not channel.offset:
            continue  # Heat only rises.
        series = series_at(core, channel.offset)
        swing = steep = 0.0
        for back in range(TERMS - 2):
            steep = steep * end + swing
            swing = swing * end + abs(series[TERMS - 1 - back])
        if abs(series[1]) >= (2.0 * swing + steep * end) * end:
            continue  # The slope cannot change sign.
        middle, reach = series[0] * channel.scale, (swing * end + abs(series[1])) * end
        if channel.low <= middle - reach * channel.scale and (
            middle + reach * channel.scale <= channel.high
        ):
            continue
        for k in range(TERMS):
            core.slope[k] = (k + 1) * series[k + 1] if k < TERMS - 1 else 0.0
        time = begin
        for _ in range(TERMS):
            if value(core.slope, time) < 0.0:
                for k in range(TERMS):
                    core.slope[k] = -core.slope[k]
            time = first_fall(core.slope, time, end, 1e-30)
            if time >= end:
                break
            _take_in(channel, read(core, channel, time))


@compiled
def _take_in(channel: Row, reading: float) -> None:
    channel.low = min(channel.low, reading)
    channel.high = max(channel.high, reading)


@compiled
def count_energy(core: Row, time: float) -> None:
    """Add the work put in and the heat made, from the step's start to a time in it."""
    body = bodies(core)
    frame = body[0].speed
    for signal in signals(core):
        if signal.body:
            core.work += work_done(signal.value, body[signal.body].speed, frame, time)
    for motor in motors(core):
        if motor.on:
            core.work += work_done(motor.torque, body[motor.body].speed, frame, time)
    for contact in contacts(core):
        heat = _rubbing(core, contact, time)
        contact.heat += heat
        core.heat += heat
    for each in body:
        if each.viscous:
            core.heat += each.viscous * work_done(each.speed, each.speed, frame, time)
    for shaft in shafts(core):
        if shaft.damping:
            first, second = body[shaft.first].speed, body[shaft.second].speed
            stored = strain_energy(shaft, value(shaft.twist, time))
            stored -= strain_energy(shaft, shaft.twist[0])
            core.heat += work_done(shaft.torque, first, second, time) - stored
    for feed in feeds(core):
        fed = body[feed.zip].speed
        for k in range(TERMS):
            core.slope[k] = feed.damping * (feed.wheel_speed[k] - fed[k])
        core.heat += work_done(core.slope, feed.wheel_speed, fed, time)
