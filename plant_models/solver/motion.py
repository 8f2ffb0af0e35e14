"""The equations of motion, solved for one order of the series at a time."""

import math

from plant_models.solver.layout import BROKEN, LOCK, Row
from plant_models.solver.loads import apply_loads
from plant_models.solver.native import (
    bodies,
    coils,
    contacts,
    feeds,
    inlined,
    links,
    loads,
    motors,
    shafts,
    signals,
)
from plant_models.solver.series import INVERSE, product

_LONGEST_STEP = 1.0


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
        twisting = shaft.lever * first.speed[order] - second.speed[order]
        strain = shaft.twist[order] - lowest * shaft.slack
        torque = shaft.spring * strain + shaft.damper * twisting
        shaft.torque[order] = torque
        shaft.twist[order + 1] = 0.0 if shaft.regime == BROKEN else twisting * INVERSE[order]
        first.load -= shaft.lever * torque
        second.load += torque
    if core.nonlinear:
        apply_loads(core, order)
        for contact in contacts(core):
            if contact.shoes_out:
                speed = body[contact.first].speed
                thrown = contact.speed_factor * product(speed, speed, order, 0)
                contact.capacity[order] = contact.scale * (thrown - lowest * contact.spring_torque)


def accelerate(core: Row, order: int) -> None:
    """Move each tree as one body, and find the torques that hold it together."""
    body, contact, link = bodies(core), contacts(core), links(core)
    for free in contact:
        if not free.rigid:
            torque = free.share * free.capacity[order]
            free.torque[order] = torque
            body[body[free.first].node].load -= torque
            body[body[free.second].node].load += torque
    if core.locks:
        _hold_locked(core, order)
    for index in range(core.linked):
        body[link[index].parent].load += link[index].step * body[link[index].body].load
    for each in body:
        root = body[each.root]
        each.speed[order + 1] = root.load * (each.gearing * root.mobility * INVERSE[order])
        each.angle[order + 1] = each.speed[order] * INVERSE[order]
    for index in range(core.linked):
        branch = body[link[index].body]
        needed = branch.carried * (order + 1) * branch.speed[order + 1] - branch.load
        contact[link[index].contact].torque[order] = link[index].sign * needed


def _hold_locked(core: Row, order: int) -> None:
    """Give each lock the torque that, round its loop, cancels all the loads on its tree."""
    body = bodies(core)
    for contact in contacts(core):
        if contact.rigid == LOCK:
            first, second, total = body[contact.first], body[contact.second], 0.0
            for each in body:
                if each.root == first.root:
                    total += each.gearing * each.load
            contact.torque[order] = total / (first.gearing - second.gearing)
            first.load -= contact.torque[order]
            second.load += contact.torque[order]


def weigh(core: Row) -> None:
    """Sum the inertias of each tree."""
    body, link = bodies(core), links(core)
    for each in body:
        each.carried = each.inertia
    for feed in feeds(core):
        body[feed.crank].carried += feed.inertia * feed.ratio[0] * feed.ratio[0]
    for index in range(core.linked):
        edge = link[index]
        body[edge.parent].carried += edge.step * edge.step * body[edge.body].carried
    for each in body:
        each.mobility = 1.0 / each.carried
    body[0].mobility = 0.0
    if core.locks:
        for contact in contacts(core):
            if contact.rigid == LOCK:
                body[body[contact.first].root].mobility = 0.0


def longest_step(core: Row) -> float:
    """The step that the fastest mode allows, with the contacts as they now are.

    No mode is faster than the largest sum, over the two ends of an element, of all the stiffness
    at that end over its inertia. The bound is exact for two masses and costs one pass.
    """
    body = bodies(core)
    for each in body:
        each.spring_sum = each.damper_sum = 0.0
    for each in body:
        body[each.root].damper_sum += each.gearing * each.gearing * each.viscous
    for motor in motors(core):
        _stiffen(core, motor.body, 1.0, 0.0, abs(motor.droop))
    for load in loads(core):
        if load.period:
            _stiffen(core, load.body, 1.0, abs(load.slope), 0.0)
        else:
            _stiffen(core, load.body, contacts(core)[load.contact].scale, 0.0, abs(load.slope))
    for shaft in shafts(core):
        _stiffen(core, shaft.first, shaft.lever * shaft.lever, shaft.spring, shaft.damper)
        _stiffen(core, shaft.second, 1.0, shaft.spring, shaft.damper)
    for feed in feeds(core):
        most = feed.engaged * (feed.crank_ratio / (1.0 - feed.crank_ratio)) ** 2
        _stiffen(core, feed.crank, most, feed.stiffness, feed.damping)
        _stiffen(core, feed.zip, 1.0, feed.stiffness, feed.damping)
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


@inlined
def _stiffen(core: Row, index: int, weight: float, spring: float, damper: float) -> None:
    """Refer a spring and a damper on a body to its root."""
    body = bodies(core)[index]
    root, weight = bodies(core)[body.root], weight * body.gearing * body.gearing
    root.spring_sum += weight * spring
    root.damper_sum += weight * damper


@inlined
def _rate(first: Row, second: Row) -> float:
    ringing = first.spring_sum * first.mobility + second.spring_sum * second.mobility
    decay: float = first.damper_sum * first.mobility + second.damper_sum * second.mobility
    return max(math.sqrt(ringing), decay)
