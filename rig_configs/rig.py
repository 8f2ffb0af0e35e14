"""A whole rig file, as one model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PrivateAttr

from controller.settings import ControlSettings
from controller.testing.settings import RigTest
from drivers.profile import Profile
from drivers.settings import BusSettings, DeviceSettings
from plant_models.elements import Drivetrain
from rig_configs.document import Document


class Rig(ControlSettings):
    """Wiring, controller settings, tests and a plant, in SI. `load_rig` makes one."""

    format: Literal[1] = 1
    """The version of the file's format."""
    name: str = Field(default="Unnamed rig", min_length=1, max_length=200)
    """The name shown in records and on the dashboard."""
    bus: dict[str, BusSettings] = Field(default_factory=dict, max_length=32)
    device: dict[str, DeviceSettings] = Field(default_factory=dict, max_length=64)
    test: dict[str, RigTest] = Field(default_factory=dict, max_length=1000)
    plant: Drivetrain | None = None

    _document: Document = PrivateAttr()
    _profiles: dict[str, Profile] = PrivateAttr()

    @property
    def document(self) -> Document:
        """The settings as they were written, for error messages and for writing them back."""
        return self._document

    @property
    def path(self) -> Path | None:
        return self._document.path

    @property
    def profiles(self) -> Mapping[str, Profile]:
        """The profile of each device."""
        return self._profiles

    @property
    def units(self) -> dict[str, str]:
        """The SI unit of each input; empty for a switch."""
        return {
            name: self._profiles[wire.device].inputs[wire.channel].unit
            for name, wire in self.input.items()
        }

    def resolved(self) -> dict[str, Any]:
        """Every setting, defaults included, under the keys of the file."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)
