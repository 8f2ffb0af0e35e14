"""The plant of a rig, on its own."""

from collections.abc import Mapping, Sequence

from plant_models import simulate as solver
from plant_models.elements import Drivetrain
from rig_configs.loader import RigSource, load_rig
from rig_configs.rig import Rig


def plant_of(rig: Rig) -> Drivetrain:
    if rig.plant is None:
        raise rig.document.error("plant", "missing; this needs a model, so add a [plant]")
    return rig.plant


def simulate(
    rig: RigSource,
    duration: float,
    switches: Mapping[str, Sequence[float]] | None = None,
    sample_period: float | None = None,
) -> solver.Simulation:
    """Simulate a rig's plant. Each time in `switches` toggles that output, first to on."""
    return solver.simulate(plant_of(load_rig(rig)), duration, switches or {}, sample_period)
