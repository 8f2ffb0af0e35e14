"""What is read off a step: channels, and the energy that changes hands."""

from plant_models.solver.backlash import strain_energy
from plant_models.solver.layout import SLIPPING, TERMS, Row
from plant_models.solver.native import (
    bodies,
    contacts,
    feeds,
    inlined,
    loads,
    motors,
    rates,
    series_at,
    shafts,
    signals,
)
from plant_models.solver.series import value, work_done


@inlined
def read(core: Row, channel: Row, time: float) -> float:
    """A channel at a time in the step."""
    if channel.offset:
        series = series_at(core, channel.offset)
        reading = channel.scale * (value(series, time) if time else series[0])
    else:
        contact = contacts(core)[channel.contact]
        reading = contact.heat + _rubbing(core, contact, time)
    return float(reading + 0.0)  # No negative zero.


def expand_rates(core: Row) -> None:
    """The accelerations that are read."""
    for rate in rates(core):
        series = series_at(core, rate.offset + 8)  # From the second term to the spare one.
        for k in range(TERMS):
            rate.value[k] = (k + 1) * series[k]


@inlined
def _rubbing(core: Row, contact: Row, time: float) -> float:
    if contact.regime != SLIPPING or time == 0.0:
        return 0.0
    first, second = bodies(core)[contact.first], bodies(core)[contact.second]
    return max(work_done(core, contact.torque, first.speed, second.speed, time), 0.0)


def count_energy(core: Row, time: float) -> None:
    """Add the work put in and the heat made, from the step's start to a time in it."""
    body = bodies(core)
    frame = body[0].speed
    for signal in signals(core):
        if signal.body:
            core.work += work_done(core, signal.value, body[signal.body].speed, frame, time)
    for motor in motors(core):
        if motor.on:
            core.work += work_done(core, motor.torque, body[motor.body].speed, frame, time)
    for load in loads(core):
        if load.period:
            core.work -= work_done(core, load.torque, body[load.body].speed, frame, time)
    for contact in contacts(core):
        heat = _rubbing(core, contact, time)
        contact.heat += heat
        core.heat += heat
    for each in body:
        if each.viscous:
            core.heat += each.viscous * work_done(core, each.speed, each.speed, frame, time)
    for shaft in shafts(core):
        if shaft.damping:
            first, second = body[shaft.first].speed, body[shaft.second].speed
            stored = strain_energy(shaft, value(shaft.twist, time))
            stored -= strain_energy(shaft, shaft.twist[0])
            for k in range(TERMS):
                core.slope[k] = shaft.lever * first[k]
            core.heat += work_done(core, shaft.torque, core.slope, second, time) - stored
    for feed in feeds(core):
        fed = body[feed.zip].speed
        for k in range(TERMS):
            core.slope[k] = feed.damping * (feed.wheel_speed[k] - fed[k])
        core.heat += work_done(core, core.slope, feed.wheel_speed, fed, time)
