"""Exact dry friction: which contacts stick, which slip, and when that ends.

Contacts whose ends have one speed are solved together. Their torques are those within their
limits that leave the least acceleration (Gauss's principle), found by an active-set search.
Where a loop leaves the split open, as with a brake and a resistance on one body, contacts take
up the load in table order: gears, brakes, resistances, loads, clutches, freewheels.
"""

from plant_models.solver.layout import (
    DRAG,
    EDGE,
    FREEWHEEL,
    GEAR,
    OPEN,
    SLIPPING,
    STUCK,
    TERMS,
    Row,
)
from plant_models.solver.motion import accelerate
from plant_models.solver.native import bodies, contacts, events
from plant_models.solver.series import product, watch
from plant_models.solver.trees import ROUNDING, can_part, join, link_up, span


def sort_contacts(core: Row) -> None:
    """Tell open and sliding contacts from those that may stick."""
    body = bodies(core)
    for contact in contacts(core):
        speed = body[contact.first].speed[0]
        slip = speed - body[contact.second].speed[0]
        thrown = contact.scale * contact.speed_factor > 0.0
        contact.shoes_out = thrown and contact.speed_factor * speed * speed >= contact.spring_torque
        contact.rigid, contact.grip = 0, contact.static_ratio
        acts = contact.kind >= DRAG or contact.shoes_out != 0
        if contact.kind == GEAR or (contact.kind == FREEWHEEL and slip > 0.0):
            slip = 0.0
        if not (acts or contact.capacity[0] > 0.0 or contact.capacity[1] > 0.0):
            contact.regime, contact.share = OPEN, 0.0
        elif abs(slip) > core.geared * ROUNDING * abs(speed):
            contact.regime, contact.share = SLIPPING, 1.0 if slip > 0.0 else -1.0
        else:
            contact.regime = STUCK


def settle_contacts(core: Row) -> None:
    """Decide which of them do, given the bodies' loads."""
    body = bodies(core)
    for each in body:
        each.applied = each.load
    broke = True
    while broke:
        # One that breaks away drops to its sliding torque, which changes what the others carry.
        _share_load(core)
        broke = False
        for contact in contacts(core):
            if contact.regime == STUCK and contact.grip > 1.0 and can_part(core, contact):
                contact.grip, broke = 1.0, True
    core.sharing = 0
    for contact in contacts(core):
        if contact.regime == STUCK and not contact.rigid:
            if can_part(core, contact):
                contact.regime = SLIPPING
                contact.share = 1.0 if contact.share > 0.0 else -1.0
            elif contact.share != 0.0:
                core.sharing = 1


def _share_load(core: Row) -> None:
    span(core)
    # Only a tie within rounding can cycle, and then either answer will do.
    tries = 20 + 10 * len(contacts(core))
    while True:
        link_up(core)
        for each in bodies(core):
            each.load = each.applied
        accelerate(core, 0)
        tries -= 1
        if tries == 0 or not (_release_one(core) or _catch_one(core)):
            return


def _release_one(core: Row) -> bool:
    """Move the trial torques towards those needed, and release the first to reach its limit."""
    contact, part, chosen = contacts(core), 1.0, -1
    for index in range(len(contact)):
        each = contact[index]
        limit, needed = each.grip * max(each.capacity[0], 0.0), each.torque[0]
        unlimited = each.kind == GEAR or (each.kind == FREEWHEEL and needed > 0.0)
        if each.rigid and not unlimited and abs(needed) > limit * (1.0 + 1e-12) + 1e-11:
            reached = ((limit if needed > 0.0 else -limit) - each.trial) / (needed - each.trial)
            if chosen < 0 or reached < part:
                part, chosen = min(max(reached, 0.0), 1.0), index
    for each in contact:
        if each.rigid:
            each.trial += part * (each.torque[0] - each.trial)
    if chosen >= 0:
        each = contact[chosen]
        each.rigid, each.share = 0, each.grip if each.torque[0] > 0.0 else -each.grip
    return chosen >= 0


def _catch_one(core: Row) -> bool:
    """Make rigid one contact that parts its ends without resisting them in full."""
    body = bodies(core)
    for contact in contacts(core):
        first, second = body[contact.first], body[contact.second]
        parting = contact.regime == STUCK and can_part(core, contact)
        if parting and (
            contact.share == 0.0 or contact.share * (first.speed[1] - second.speed[1]) < 0.0
        ):
            contact.rigid, contact.trial = EDGE, contact.torque[0]
            return True
    return False


def watch_contacts(core: Row) -> None:
    """End the step where a contact sticks or breaks away, or shoes touch or lift."""
    body = bodies(core)
    for contact in contacts(core):
        first, second, torque = body[contact.first], body[contact.second], contact.torque
        if contact.regime == SLIPPING:
            watch(core, contact.share, first.speed, -contact.share, second.speed, 0.0)
        elif contact.rigid and contact.kind != GEAR:
            if contact.kind != FREEWHEEL:
                watch(core, contact.static_ratio, contact.capacity, -1.0, torque, 0.0)
            watch(core, contact.static_ratio, contact.capacity, 1.0, torque, 0.0)
            if core.sharing and torque[0] != 0.0:
                # Past zero it would be fighting the contact that it came to help.
                watch(core, 1.0 if torque[0] > 0.0 else -1.0, torque, 0.0, torque, 0.0)
        if contact.scale * contact.spring_torque > 0.0:
            for k in range(TERMS):
                core.slope[k] = contact.speed_factor * product(first.speed, first.speed, k, 0)
            side = 1.0 if contact.shoes_out else -1.0
            watch(core, side, core.slope, 0.0, core.slope, -side * contact.spring_torque)


def catch_up(core: Row) -> None:
    """Join the ends of each contact whose slip has run out."""
    body = bodies(core)
    for contact in contacts(core):
        slip = body[contact.first].speed[0] - body[contact.second].speed[0]
        if contact.regime == SLIPPING and contact.share * slip <= 0.0:
            join(core, contact.first, contact.second)
            core.settled = 0


def log_changes(core: Row) -> None:
    """Record each contact that has stuck or let go."""
    contact = contacts(core)
    for index in range(len(contact)):
        stuck = contact[index].regime == STUCK
        if stuck != contact[index].reported:
            contact[index].reported = stuck
            event = events(core)[core.logged]
            event.time, event.contact, event.stuck = core.start, index, stuck
            core.logged += 1
