"""Setpoints on the plant, and the shipped rig that has every kind of channel."""

import runpy

import pytest
from pytest import approx

import knitrig
from knitrig.records.traffic import decode_traffic
from rig_configs.actuators import actuators
from tests.support import ROOT

BRAKE = {"setpoint.fan_speed.acts_on": "main_brake.capacity"}


def on_the_stand(work, out):
    async def run():
        rig = knitrig.load_rig("dynamometer")
        async with knitrig.Bench(rig, knitrig.RunOptions(out=out, traffic=True)) as bench:
            await work(bench)
        return bench.result

    return knitrig.run_virtual(run())


def test_the_frequency_sets_the_speed_and_the_current_the_load(tmp_path):
    async def work(bench):
        await bench.set("frequency", "30 Hz")
        await bench.set("fan", True)
        await bench.set("load_on", True)
        await bench.set("load", "1.5 A")
        await bench.start()
        # At 12 V the 12 ohm coil draws 1 A, whatever the limit. The brake has 2 N*m an ampere.
        for volts, amperes in ((0, 0), (12, 1), (24, 1.5)):
            await bench.set("load_voltage", volts)
            await bench.hold(0.8)
            torque = 0.3 + 2 * amperes
            slip = (torque + 0.03) / 5.0 * (157.08 - 148.0)
            assert bench.read("load_current") == approx(amperes, abs=1e-3)
            assert bench.read("torque") == approx(torque, abs=0.03)
            assert bench.read("speed") == approx(157.08 * 30 / 50 - slip, abs=0.2)
        await bench.stop()

    result = on_the_stand(work, tmp_path)
    said = {message.text for message in decode_traffic(result.record)}
    assert said >= {
        "set frequency_command (frequency) to 30 Hz",
        ":SOUR1:CURR 1.500 (load)",
        ":OUTP CH1,ON (load_on)",
        ":MEAS:CURR? CH1 (load_current)",
    }


@pytest.mark.parametrize(
    ("scale", "value", "acts"),
    [
        ({"full_at": "20 mA", "zero_at": "4 mA"}, 0.012, 0.5),
        ({"full_at": "20 mA", "zero_at": "4 mA"}, 0.0, 0.0),
        ({"full_at": "4 mA", "zero_at": "20 mA"}, 0.008, 0.75),
        ({"full_at": "20 mA", "acts_on": "main.frequency"}, 0.010, 25.0),
    ],
)
def test_a_setpoint_is_scaled_to_what_it_acts_on(scale, value, acts):
    settings = knitrig.load_rig("dynamometer", BRAKE | {"setpoint.fan_speed.full_at": 1}).to_dict()
    del settings["setpoint"]["frequency"], settings["test"]
    settings["setpoint"]["fan_speed"] |= scale
    assert actuators(knitrig.load_rig(settings))["fan_speed"].value(value) == approx(acts)


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        (BRAKE, "full_at: missing; say at how many A main_brake.capacity has its full value"),
        ({"setpoint.load.acts_on": "powder.capacity"}, "powder_brake.capacity"),
        ({"setpoint.load.acts_on": "main.frequency"}, "frequency already acts on it"),
        ({"setpoint.load.zero_at": "2 A"}, "the same as zero_at"),
        ({"setpoint.load.full_at": "2 mA"}, "times its rating"),
        ({"setpoint.fan_speed.full_at": "20 mA"}, "add acts_on"),
    ],
)
def test_a_setpoint_that_cannot_act_is_refused(overrides, said):
    with pytest.raises(knitrig.InputError, match=said):
        knitrig.load_rig("dynamometer", overrides)


def test_the_plant_alone_is_not_passed_off_as_a_start_by_vfd():
    with pytest.raises(knitrig.InputError, match=r"setpoint\.frequency\.acts_on.*controller"):
        knitrig.sweep("dynamometer", grid={"plant.shaft.belt.stiffness": [50, 60]})
    with pytest.raises(knitrig.InputError, match=r"setpoint\.frequency\.acts_on"):
        knitrig.tune("dynamometer", vary="plant.shaft.belt.stiffness")


def test_the_manuals_soft_starts(capsys):
    runpy.run_path(str(ROOT / "examples/soft-start/compare.py"), run_name="__main__")
    table = capsys.readouterr().out
    assert table.count("N·m") == 4
    assert table in (ROOT / "docs/reference/models.md").read_text("utf-8")
