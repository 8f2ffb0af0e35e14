"""The `[wear.NAME]` tables: how a simulated clutch or brake fades with use."""

from pydantic import Field

from controller.model import Settings
from controller.settings import Heat


class WearSettings(Settings):
    """A `[wear.NAME]` table, named for a clutch or brake of the plant. The rate is assumed."""

    loss: float = Field(gt=0, lt=1)
    """The share of its remaining torque that it loses with each `per` of heat."""
    per: Heat
    """The heat, as in "100 kJ"."""

    def left_after(self, heat: float) -> float:
        """The share of its torque."""
        return float((1 - self.loss) ** (heat / self.per))
