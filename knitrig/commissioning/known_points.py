"""Takes any input's raw readings at the bench, while the user brings it to known values."""

from collections.abc import Sequence

from controller import servicing
from controller.calibration import CalibrationPoint
from knitrig.bench.connection import Connection
from knitrig.commissioning.attended import Ask
from knitrig.commissioning.weights import AVERAGING, DECLINED
from knitrig_ground.errors import InputError
from knitrig_ground.units import show
from rig_configs.rig import Rig


class KnownPoints:
    """Nothing is switched on. The ratio and any calibration are taken out of each reading."""

    zero = None

    def __init__(self, rig: Rig, name: str, known: Sequence[float]) -> None:
        self.points: list[CalibrationPoint] = []
        self.noise = 0.0
        self._rig, self._name, self._known = rig, name, known

    async def run(self, made: Connection, ask: Ask) -> None:
        controller, name = made.controller, self._name
        await controller.connect()
        unit, gain, offset = self._rig.sensing[name]
        for value in self._known:
            controller.raise_if_latched()
            if not await ask(f"Bring {name} to {show(value, unit)}, and keep it there. Done?"):
                raise InputError(DECLINED)
            level = await servicing.average(controller.drive.inputs[name], AVERAGING)
            controller.raise_if_latched()
            reading = (level.mean - offset) / gain
            if made.far_side:  # Nobody can bring an emulated sensor to a value.
                earlier = self._rig.calibrations.get(name)
                reading = value / earlier.gain + earlier.zero if earlier else value
            else:
                self.noise = max(self.noise, level.deviation / abs(gain))
            self.points.append(CalibrationPoint(applied=value, reading=reading))
