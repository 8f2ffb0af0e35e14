"""The `[wear.NAME]` tables: how a simulated clutch or brake fades with use."""

from collections.abc import Iterator, Mapping

from pydantic import Field

from controller.model import Settings
from controller.settings import Heat
from knitrig_ground.errors import unknown
from plant_models.elements import Drivetrain
from rig_configs.paths import Key


class WearSettings(Settings):
    """A `[wear.NAME]` table, named for a clutch or brake of the plant. The rate is assumed."""

    loss: float = Field(gt=0, lt=1)
    """The share of its remaining torque that it loses with each `per` of heat."""
    per: Heat
    """The heat, as in "100 kJ"."""

    def left_after(self, heat: float) -> float:
        """The share of its torque."""
        return float((1 - self.loss) ** (heat / self.per))


def wear_problems(
    wear: Mapping[str, WearSettings], plant: Drivetrain | None
) -> Iterator[tuple[Key, str]]:
    known = [*plant.clutch, *plant.centrifugal_clutch, *plant.brake] if plant else []
    for name in wear:
        if not known:
            yield ("wear", name), "the plant has no clutch or brake to wear; remove this table"
        elif name not in known:
            yield ("wear", name), unknown("clutch or brake", name, known)
