"""The regimes of a shaft with free play.

In contact, with elastic part E and damping part D, the torque's size is max(0, E + min(E, D)):
it neither jumps as the gap closes nor pulls as it opens.
"""

from plant_models.solver.layout import (
    BROKEN,
    GAP,
    PARTING,
    PRESSED,
    SOLID,
    STRIKING,
    TERMS,
    Row,
)
from plant_models.solver.native import bodies, inlined, shafts
from plant_models.solver.series import watch


def choose_shaft_regimes(core: Row) -> None:
    """Find each shaft's regime, and the spring and damper that it has there."""
    body = bodies(core)
    for shaft in shafts(core):
        shaft.spring = shaft.damper = 0.0
        if shaft.regime == BROKEN:
            continue
        side = 1.0 if shaft.twist[0] > 0.0 else -1.0
        shaft.slack = side * shaft.half_gap
        elastic = shaft.stiffness * (abs(shaft.twist[0]) - shaft.half_gap)
        twisting = shaft.lever * body[shaft.first].speed[0] - body[shaft.second].speed[0]
        viscous = shaft.damping * side * twisting
        if shaft.half_gap > 0.0 and elastic <= 0.0:
            shaft.regime = GAP
        elif shaft.half_gap > 0.0 and viscous > elastic:
            shaft.regime, shaft.spring = STRIKING, 2.0 * shaft.stiffness
        elif shaft.half_gap > 0.0 and viscous < -elastic:
            shaft.regime = PARTING
        else:
            shaft.regime = PRESSED if shaft.half_gap > 0.0 else SOLID
            shaft.spring, shaft.damper = shaft.stiffness, shaft.damping


def watch_shafts(core: Row) -> None:
    """End the step where a shaft leaves its regime."""
    body = bodies(core)
    for shaft in shafts(core):
        if shaft.regime == GAP:
            watch(core, 1.0, shaft.twist, 0.0, shaft.twist, shaft.half_gap)
            watch(core, -1.0, shaft.twist, 0.0, shaft.twist, shaft.half_gap)
        elif shaft.regime > GAP:
            first, second = body[shaft.first].speed, body[shaft.second].speed
            for k in range(TERMS):
                core.slope[k] = shaft.lever * first[k] - second[k]
            side = 1.0 if shaft.slack > 0.0 else -1.0
            lead, gap = side * shaft.damping / shaft.stiffness, shaft.half_gap
            if shaft.regime == PRESSED:
                watch(core, side, shaft.twist, lead, core.slope, -gap)
                watch(core, side, shaft.twist, -lead, core.slope, -gap)
            else:
                lead = lead if shaft.regime == STRIKING else -lead
                watch(core, side, shaft.twist, 0.0, core.slope, -gap)
                watch(core, -side, shaft.twist, lead, core.slope, gap)


@inlined
def strain_energy(shaft: Row, twist: float) -> float:
    """What a shaft stores at a twist."""
    strain = max(abs(twist) - shaft.half_gap, 0.0)
    energy: float = 0.5 * shaft.stiffness * strain * strain
    return energy
