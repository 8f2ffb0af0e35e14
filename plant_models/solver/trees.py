"""The trees that rigid contacts make of the bodies."""

from plant_models.solver.layout import STUCK, Row
from plant_models.solver.motion import weigh
from plant_models.solver.native import bodies, compiled, contacts, links


@compiled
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


@compiled
def _find(core: Row, index: int) -> int:
    body = bodies(core)
    while body[index].root != index:
        body[index].root = body[body[index].root].root
        index = body[index].root
    return index


@compiled
def link_up(core: Row) -> None:
    """List the rigid contacts, leaves first, and give each body its root.

    `via` is the exclusive-or of the contacts left at a body, so at a leaf it names the only one.
    """
    body, contact, link = bodies(core), contacts(core), links(core)
    for each in body:
        each.degree = each.via = 0
        each.root = each.node
    for index in range(len(contact)):
        if contact[index].rigid:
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
            edge.parent, edge.sign = (second, -1.0) if first == leaf else (first, 1.0)
            body[leaf].degree = 0
            body[edge.parent].degree -= 1
            body[edge.parent].via ^= edge.contact
            core.linked += 1
            leaf = edge.parent
    for back in range(core.linked):
        edge = link[core.linked - 1 - back]
        body[edge.body].root = body[edge.parent].root
    weigh(core)


@compiled
def join(core: Row, first: int, second: int) -> None:
    """Give two trees exactly one speed, the heavier's. They differ only by the event's margin."""
    body = bodies(core)
    kept, lost = body[first].root, body[second].root
    if body[lost].mobility < body[kept].mobility:
        kept, lost = lost, kept
    for each in body:
        if each.root == lost:
            each.root, each.speed[0] = kept, body[kept].speed[0]
