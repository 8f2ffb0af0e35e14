"""The channels of a plant that a simulated run records, though no sensor measures them."""

from typing import Annotated

from annotated_types import Unit
from pydantic import Field

from controller.model import Settings
from plant_models.elements import Drivetrain

_SAMPLES_PER_CYCLE = 20  # a sampled sine's peak is then at most 1.2 % low
_SHORTEST, _LONGEST = 5e-5, 1e-3


class SimulationSettings(Settings):
    """What a simulated run records of the model itself. A run on hardware has none of it."""

    record: tuple[str, ...] = Field(default=(), max_length=64)
    """Channels of the plant to record, beside those that a check names."""
    period: Annotated[float, Unit("s"), Field(ge=1e-5, le=1)] | None = None
    """Between their samples; by default a twentieth of the fastest mode's, from 0.05 to 1 ms."""


def sample_period(settings: SimulationSettings, plant: Drivetrain) -> float:
    if settings.period or plant.models:
        return settings.period or _LONGEST
    from plant_models.modes import natural_modes

    fastest = max((mode.frequency_hz for mode in natural_modes(plant, "slipping")), default=1.0)
    return min(max(1 / (_SAMPLES_PER_CYCLE * fastest), _SHORTEST), _LONGEST)
