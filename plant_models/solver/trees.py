"""The trees that rigid contacts make of the bodies."""

from plant_models.solver.layout import EDGE, LOCK, STUCK, Row
from plant_models.solver.motion import weigh
from plant_models.solver.native import bodies, contacts, inlined, links

ROUNDING = 1e-13
"""Speeds that are reached through different gears count as one if they are this close."""


def span(core: Row) -> None:
    """Make stuck contacts rigid, in table order, but for those that would close a loop."""
    body = bodies(core)
    for each in body:
        each.root = each.node
    for contact in contacts(core):
        if contact.regime == STUCK:
            first, second = _find(core, contact.first), _find(core, contact.second)
            contact.rigid = first != second
            contact.share = contact.trial = 0.0
            body[max(first, second)].root = min(first, second)


@inlined
def can_part(core: Row, contact: Row) -> bool:
    """Whether the rigid contacts leave this one's ends free to move at different speeds."""
    body = bodies(core)
    first, second = body[contact.first], body[contact.second]
    if contact.rigid or body[first.root].mobility + body[second.root].mobility == 0.0:
        return False
    geared_apart = abs(first.gearing - second.gearing) > ROUNDING * abs(first.gearing)
    return bool(first.root != second.root or geared_apart)


def _find_locks(core: Row) -> None:
    """Tell the rigid contacts that are edges from those that close a loop."""
    body, core.locks = bodies(core), 0
    for each in body:
        each.root = each.node
    for contact in contacts(core):
        if contact.rigid:
            first, second = _find(core, contact.first), _find(core, contact.second)
            contact.rigid = EDGE if first != second else LOCK
            core.locks += first == second
            body[max(first, second)].root = min(first, second)


@inlined
def _find(core: Row, index: int) -> int:
    body = bodies(core)
    while body[index].root != index:
        body[index].root = body[body[index].root].root
        index = body[index].root
    return index


def link_up(core: Row) -> None:
    """List the rigid contacts, leaves first, and give each body its root.

    `via` is the exclusive-or of the contacts left at a body, so at a leaf it names the only one.
    """
    body, contact, link = bodies(core), contacts(core), links(core)
    if core.geared:
        _find_locks(core)
    for each in body:
        each.degree = each.via = 0
        each.root, each.gearing = each.node, 1.0
    for index in range(len(contact)):
        if contact[index].rigid == EDGE:
            for end in (contact[index].first, contact[index].second):
                body[body[end].node].degree += 1
                body[body[end].node].via ^= index
    core.linked = 0
    for start in range(1, len(body)):
        leaf = start
        while leaf != 0 and body[leaf].degree == 1:
            edge = link[core.linked]
            edge.body, edge.contact = leaf, body[leaf].via
            first = body[contact[edge.contact].first].node
            second = body[contact[edge.contact].second].node
            ratio = contact[edge.contact].ratio
            if first == leaf:
                edge.parent, edge.sign, edge.step = second, -ratio, ratio
            else:
                edge.parent, edge.sign, edge.step = first, 1.0, 1.0 / ratio
            body[leaf].degree = 0
            body[edge.parent].degree -= 1
            body[edge.parent].via ^= edge.contact
            core.linked += 1
            leaf = edge.parent
    for back in range(core.linked):
        edge = link[core.linked - 1 - back]
        body[edge.body].root = body[edge.parent].root
        body[edge.body].gearing = edge.step * body[edge.parent].gearing
    weigh(core)


def join(core: Row, first: int, second: int) -> None:
    """Give two bodies one speed, the heavier tree's. They differ only by the event's margin."""
    body = bodies(core)
    kept, lost = body[first].root, body[second].root
    factor = body[first].gearing / body[second].gearing
    if kept == lost and abs(factor - 1.0) > ROUNDING:
        kept = 0  # Geared apart, they have one speed only at rest.
    elif body[lost].mobility < body[kept].mobility * factor * factor:
        kept, lost, factor = lost, kept, 1.0 / factor
    speed = body[kept].speed[0]
    for each in body:
        if each.root == lost:
            each.gearing *= factor if kept else 1.0
            each.root, each.speed[0] = kept, each.gearing * speed
