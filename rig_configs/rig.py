"""A whole rig file, as one model."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PrivateAttr

from controller.calibration import Calibration
from controller.inputs import Sensing
from controller.settings import ControlSettings
from controller.testing.outside import OutsideSettings
from controller.testing.settings import RigTest
from controller.wiring import counter_unit
from drivers.profile import Profile
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.errors import InputError, Problem
from plant_models.elements import Drivetrain
from rig_configs.dashboard import DashboardSettings
from rig_configs.document import Document
from rig_configs.model_channels import SimulationSettings
from rig_configs.mqtt import MqttSettings
from rig_configs.tune import TuneSettings
from rig_configs.wear import WearSettings


class Rig(Displayed, ControlSettings):
    """Wiring, controller settings, tests and a plant, in SI. `load_rig` makes one.

    Each key of the file is an attribute, as in `rig.start.delay`.
    """

    format: Literal[1] = 1
    """The version of the file's format."""
    name: str = Field(default="Unnamed rig", min_length=1, max_length=200)
    """The name shown in records and on the dashboard."""
    test: dict[str, RigTest] = Field(default_factory=dict, max_length=1000)
    outside: OutsideSettings = OutsideSettings()
    dashboard: DashboardSettings = DashboardSettings()
    mqtt: MqttSettings | None = None
    tune: TuneSettings = TuneSettings()
    simulation: SimulationSettings = SimulationSettings()
    plant: Drivetrain | None = None
    wear: dict[str, WearSettings] = Field(default_factory=dict, max_length=256)

    _document: Document = PrivateAttr()
    _profiles: dict[str, Profile] = PrivateAttr()
    _calibrations: dict[str, Calibration] = PrivateAttr()

    @property
    def document(self) -> Document:
        """The settings as they were written, for error messages and for writing them back."""
        return self._document

    @property
    def path(self) -> Path | None:
        """The file that it was loaded from."""
        return self._document.path

    @property
    def profiles(self) -> Mapping[str, Profile]:
        """The profile of each device."""
        return self._profiles

    @property
    def units(self) -> dict[str, str]:
        """The SI unit of each input; empty for a switch."""
        units = {
            name: counter_unit(name, wire.gives) if wire.per_revolution else channel.unit
            for name, wire in self.sensors.items()
            if (profile := self._profiles.get(wire.device))
            and (channel := profile.inputs.get(wire.channel))
        }
        return units | {name: table.unit for name, table in self.calculated.items()}

    @property
    def model_units(self) -> dict[str, str]:
        """The SI unit of each channel of the plant."""
        return self.plant.channels if self.plant else {}

    @property
    def probed(self) -> dict[str, str]:
        """Those of the `model_units` that a simulated run records."""
        checked = [check.input for test in self.test.values() for check in test.checks]
        names = [name for name in (*self.simulation.record, *checked) if "." in name]
        units = self.model_units if names else {}
        return {name: units[name] for name in names if name in units}

    @property
    def setpoint_units(self) -> dict[str, str]:
        """The SI unit of each setpoint."""
        return {
            name: profile.setpoints[wire.channel].unit
            for name, wire in self.setpoint.items()
            if (profile := self._profiles.get(wire.device)) and wire.channel in profile.setpoints
        }

    @property
    def calibrations(self) -> Mapping[str, Calibration]:
        """The calibration of each input that has one."""
        return self._calibrations

    @property
    def sensing(self) -> dict[str, Sensing]:
        """How each input's value follows from its device's reading."""
        wires, found = self.sensors, {}
        for name, unit in self.units.items():
            made = self._calibrations.get(name)
            line = made.line if made else ()
            found[name] = Sensing(
                unit, *(wires[name].scaling(unit, made) if name in wires else line)
            )
        return found

    def resolved(self) -> dict[str, Any]:
        """Every setting, defaults included, under the keys of the file."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def to_dict(self) -> dict[str, Any]:
        """A copy of the settings as they were written, units and all, which `load_rig` takes."""
        return self._document.seen_from(Path()).data

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write a rig file, with any comments kept, that finds the same profiles and so on."""
        if Path(file).suffix.lower() != ".toml":
            raise InputError(Problem("is not a rig file's name; end it in .toml", os.fspath(file)))
        self._document.write(file)

    def _headline(self) -> str:
        return f"{self.name}, {'with' if self.plant else 'without'} a plant"

    def _grids(self) -> Iterator[Grid]:
        devices = ((name, each.profile, each.bus) for name, each in self.device.items())
        yield [("device", "profile", "bus"), *devices]
        units = self.units
        inputs = [(n, wire.source, units[n]) for n, wire in self.sensors.items()]
        inputs += [(n, table.expression, units[n]) for n, table in self.calculated.items()]
        yield [("input", "from", "unit"), *inputs]
        yield [("test", "steps"), *((name, len(test.steps)) for name, test in self.test.items())]
