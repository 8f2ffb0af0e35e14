"""Heat in a clutch or brake, estimated from a speed as sliding torque times slip."""

import numpy as np

from controller.model import Speed, Torque
from controller.testing.measure import Measure, register_measure
from controller.testing.measures import Wave


class ClutchHeat(Measure):
    title, unit, during, signed, of_speed = "clutch heat from {}", "J", "start", False, True
    sliding_torque: Torque
    motor_speed: Speed

    def of(self, wave: Wave) -> float:
        slips = ((t, np.maximum(self.motor_speed - abs(v), 0.0)) for t, v in wave.linked())
        return self.sliding_torque * sum(float(np.trapezoid(slip, t)) for t, slip in slips)


class BrakeHeat(Measure):
    title, unit, during, signed, of_speed = "brake heat from {}", "J", "braking", False, True
    sliding_torque: Torque

    def of(self, wave: Wave) -> float:
        # Signed, since a machine on a belt swings to and fro about a brake that holds.
        angle = sum(float(np.trapezoid(values, times)) for times, values in wave.linked())
        return self.sliding_torque * abs(angle)


register_measure("clutch-heat", ClutchHeat)
register_measure("brake-heat", BrakeHeat)
