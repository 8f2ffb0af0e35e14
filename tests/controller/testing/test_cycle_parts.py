"""The heats against closed forms, and the steps that a resumed campaign takes."""

import numpy as np
import pytest

from controller.testing.measures import Wave
from controller.testing.shipped import BrakeHeat, ClutchHeat
from controller.testing.steps import Hold, Repeat, Set, turns


class Ramp:
    """From rest to 100 rad/s in 2 s, in two chunks."""

    def chunks(self, name, start, end):
        return [(times, 50 * times) for times in np.split(np.linspace(0, 2, 20), 2)]


def test_heat_is_torque_times_the_angle_of_slip():
    wave = Wave(Ramp(), "speed", 0, 2)
    assert BrakeHeat(sliding_torque=3).of(wave) == pytest.approx(3 * 100)
    assert ClutchHeat(sliding_torque=3, motor_speed=150).of(wave) == pytest.approx(3 * (300 - 100))


def test_resuming_leaves_out_whole_cycles_but_not_what_they_set():
    fan, low, high, rest = (
        Set(set="fan", to=True),
        Set(set="load", to=1),
        Set(set="load", to=2),
        Hold(hold=1),
    )
    steps = fan, Repeat(repeat=2, steps=(low, rest, high)), Repeat(repeat=2, steps=(rest,))
    taken = [(turn.step, turn.opens) for turn in turns(steps, done=3)]
    assert taken == [(fan, None), (high, None), (rest, 2)]
