"""The start that finds its own delay, against the best fixed delay on the same belt."""

import math

import numpy as np
import pytest

from controller.errors import RigFault
from controller.strategies.crest import CrestFinder
from knitrig import load_rig, simulate
from tests.controller.lab import lab, virtual
from tests.support import CASES

ON_TORQUE = {"start.mode": "on-torque"}


def best_fixed_peak(overrides):
    rig = load_rig(CASES / "glove-bench.toml", overrides)
    return min(
        simulate(rig, 1.0, {"motor": [0], "clutch_1": [0], "clutch_2": [delay]})
        .channels["belt.torque"]
        .max
        for delay in np.arange(0.1, 0.25, 0.002)
    )


@pytest.mark.parametrize("stiffness", [2.0, 1.2, 2.6])
@pytest.mark.parametrize("bench", [{}, {"bus.io.baud": 9600, "device.shaft.noise.torque": 0.01}])
@virtual
async def test_the_peak_is_within_3_percent_of_the_best_fixed_delay(stiffness, bench):
    belt = {"plant.shaft.belt.stiffness": stiffness}
    async with lab(ON_TORQUE | belt | bench, "glove-bench.toml") as rig:
        for _ in range(2):
            await rig.controller.start()
            await rig.controller.stop()
        assert rig.machine.truth()["belt.torque"]["max"] < 1.03 * best_fixed_peak(belt)


@virtual
async def test_with_backlash_the_given_lag_is_used():
    async with lab(rig="glove-backlash") as fixed:
        await fixed.controller.start()
        tuned = fixed.machine.truth()["belt.torque"]["max"]
    async with lab(ON_TORQUE | {"start.lag": 0.031}, "glove-backlash") as rig:
        await rig.controller.start()
        assert rig.machine.truth()["belt.torque"]["max"] < 1.03 * tuned


@pytest.mark.parametrize("fault", ["broken-belt", "sensor-frozen", "open-coil:clutch_1"])
@virtual
async def test_with_no_crest_section_2_stays_off(fault):
    async with lab(ON_TORQUE) as rig:
        rig.inject(fault)
        with pytest.raises(RigFault, match="did not swing up to a crest in 1 s"):
            await rig.controller.start()
        assert "clutch_2" not in {role for _, role, _ in rig.contacts}


@pytest.mark.parametrize("sign", [1, -1])
def test_the_swing_of_a_closed_form_is_found_well_before_its_crest(sign):
    rate, onset, finder = 22.0, 0.03, CrestFinder(0.2)
    for time in np.arange(0, 0.2, 0.001):
        torque = sign * 1.25 * (1 - math.cos(rate * max(0, time - onset)))
        if swing := finder.feed([time], [torque]):
            break
    assert swing == pytest.approx((onset + math.pi / rate, math.pi / rate), abs=2e-4)
    assert time < onset + 0.55 * math.pi / rate
