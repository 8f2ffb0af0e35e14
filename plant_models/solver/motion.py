"""The equations of motion, solved for one order of the series at a time."""

import math

from plant_models.solver.layout import BROKEN, Row
from plant_models.solver.native import (
    bodies,
    coils,
    compiled,
    contacts,
    feeds,
    links,
    motors,
    shafts,
    signals,
)
from plant_models.solver.series import INVERSE, product

_LONGEST_STEP = 1.0


@compiled
def load_bodies(core: Row, order: int) -> None:
    """Sum the torques on each body, but for those of contacts and feeds."""
    body, lowest = bodies(core), 1.0 if order == 0 else 0.0
    for each in body:
        each.load = -each.viscous * each.speed[order]
    for signal in signals(core):
        body[signal.body].load += signal.value[order]
    for motor in motors(core):
        motor.torque[order] = lowest * motor.base - motor.droop * body[motor.body].speed[order]
        body[motor.body].load += motor.torque[order]
    for shaft in shafts(core):
        first, second = body[shaft.first], body[shaft.second]
        twisting = first.speed[order] - second.speed[order]
        strain = shaft.twist[order] - lowest * shaft.slack
        torque = shaft.spring * strain + shaft.damper * twisting
        shaft.torque[order] = torque
        shaft.twist[order + 1] = 0.0 if shaft.regime == BROKEN else twisting * INVERSE[order]
        first.load -= torque
        second.load += torque
    if core.nonlinear:
        for contact in contacts(core):
            if contact.shoes_out:
                speed = body[contact.first].speed
                thrown = contact.speed_factor * product(speed, speed, order, 0)
                contact.capacity[order] = contact.scale * (thrown - lowest * contact.spring_torque)


@compiled
def accelerate(core: Row, order: int) -> None:
    """Move each tree as one body, and find the torques that hold it together."""
    body, contact, link = bodies(core), contacts(core), links(core)
    for each in contact:
        if not each.rigid:
            torque = each.share * each.capacity[order]
            each.torque[order] = torque
            body[body[each.first].node].load -= torque
            body[body[each.second].node].load += torque
    for index in range(core.linked):
        body[link[index].parent].load += body[link[index].body].load
    for each in body:
        root = body[each.root]
        each.speed[order + 1] = root.load * (root.mobility * INVERSE[order])
        each.angle[order + 1] = each.speed[order] * INVERSE[order]
    for index in range(core.linked):
        branch = body[link[index].body]
        needed = branch.carried * (order + 1) * branch.speed[order + 1] - branch.load
        contact[link[index].contact].torque[order] = link[index].sign * needed


@compiled
def weigh(core: Row) -> None:
    """Sum the inertias of each tree."""
    body, link = bodies(core), links(core)
    for each in body:
        each.carried = each.inertia
    for feed in feeds(core):
        body[feed.crank].carried += feed.inertia * feed.ratio[0] * feed.ratio[0]
    for index in range(core.linked):
        body[link[index].parent].carried += body[link[index].body].carried
    for each in body:
        each.mobility = 1.0 / each.carried
    body[0].mobility = 0.0


@compiled
def longest_step(core: Row) -> float:
    """The step that the fastest mode allows, with the contacts as they now are.

    No mode is faster than the largest sum, over the two ends of an element, of all the stiffness
    at that end over its inertia. The bound is exact for two masses and costs one pass.
    """
    body = bodies(core)
    for each in body:
        each.spring_sum = each.damper_sum = 0.0
    for each in body:
        body[each.root].damper_sum += each.viscous
    for motor in motors(core):
        body[body[motor.body].root].damper_sum += abs(motor.droop)
    for shaft in shafts(core):
        for end in (shaft.first, shaft.second):
            body[body[end].root].spring_sum += shaft.spring
            body[body[end].root].damper_sum += shaft.damper
    for feed in feeds(core):
        most = feed.engaged * (feed.crank_ratio / (1.0 - feed.crank_ratio)) ** 2
        for end, gearing in ((feed.crank, most), (feed.zip, 1.0)):
            body[body[end].root].spring_sum += gearing * feed.stiffness
            body[body[end].root].damper_sum += gearing * feed.damping
    rate = core.stride / _LONGEST_STEP
    for each in body:
        rate = max(rate, _rate(body[each.root], body[0]))
    for shaft in shafts(core):
        rate = max(rate, _rate(body[body[shaft.first].root], body[body[shaft.second].root]))
    for feed in feeds(core):
        rate = max(rate, _rate(body[body[feed.crank].root], body[body[feed.zip].root]))
    for coil in coils(core):
        if coil.level != coil.target:
            rate = max(rate, coil.rate)
    step: float = core.stride / rate
    return step


@compiled
def _rate(first: Row, second: Row) -> float:
    ringing = first.spring_sum * first.mobility + second.spring_sum * second.mobility
    decay: float = first.damper_sum * first.mobility + second.damper_sum * second.mobility
    return max(math.sqrt(ringing), decay)
