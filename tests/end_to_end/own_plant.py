"""A user's plant, small enough to solve by hand: a flywheel with drag, a drive and a brake."""

import math
from typing import Annotated, ClassVar

from annotated_types import Gt, Unit

from plant_models.model import PlantModel
from rig_configs.loader import shipped_rigs


class Flywheel(PlantModel):
    inertia: Annotated[float, Unit("kg*m^2"), Gt(0)]
    drive: Annotated[float, Unit("N*m"), Gt(0)] = 1.5
    drag: Annotated[float, Unit("N*m*s/rad"), Gt(0)] = 0.01
    brake: Annotated[float, Unit("N*m"), Gt(0)] = 3.0
    breaks_at: Annotated[float, Unit("s")] = 1e9

    outputs: ClassVar = {"motor": "", "clutch_1": "", "clutch_2": "", "brake": ""}
    channels: ClassVar = {"speed": "rad/s", "torque": "N*m"}

    def start(self):
        return Spinning(self)


class Spinning:
    def __init__(self, wheel):
        self.wheel, self.time, self.speed = wheel, 0.0, 0.0
        self.acts = dict.fromkeys(wheel.outputs, 0.0)

    def set(self, output, value):
        self.acts[output] = value

    def advance(self, to):
        wheel = self.wheel
        if to > wheel.breaks_at:
            raise OverflowError("the rim has burst")
        final = (self.read("torque") - wheel.brake * self.acts["brake"]) / wheel.drag
        decay = math.exp((self.time - to) * wheel.drag / wheel.inertia)
        self.time, self.speed = to, max(final + (self.speed - final) * decay, 0.0)

    def read(self, channel):
        grip = (self.acts["clutch_1"] + self.acts["clutch_2"]) / 2
        return self.speed if channel == "speed" else self.wheel.drive * grip * self.acts["motor"]


def write_rig(path):
    """The glove bench, with the flywheel for its machine."""
    bench = shipped_rigs()["glove"].read_text("utf-8").partition("[plant.")[0]
    bench = bench.replace("belt.torque", "wheel.torque").replace("machine.speed", "wheel.speed")
    path.write_text(bench + '[plant.flywheel.wheel]\ninertia = "20 kg*cm^2"\n', "utf-8")
    return path
