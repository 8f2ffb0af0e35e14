import asyncio

import pytest

from knitrig import InputError, RunOptions, load_rig, run_test
from tests.controller.lab import QUICK, lab, virtual

WEAR = {"wear.main_clutch": {"loss": 0.02, "per": "200 J"}}


@pytest.mark.parametrize("fault", [1.0, 0.98])
@virtual
async def test_a_slipping_clutch_gives_what_its_heat_has_left_it(fault):
    async with lab(WEAR | QUICK) as bench:
        if fault < 1:
            bench.inject(f"worn-clutch={fault}")
        bench.controller.begin_start()
        await asyncio.sleep(1.0)
        heat = bench.true("main_clutch.heat")
        assert heat > 200
        expected = 2.75 * fault * 0.98 ** (heat / 200)
        assert bench.true("main_clutch.torque") == pytest.approx(expected, rel=0.005)


def test_a_run_s_record_calls_the_rate_assumed(tmp_path):
    rig = load_rig("glove", WEAR | {"test.rest.steps": [{"hold": "0.1 s"}]})
    (remark,) = run_test(rig, "rest", RunOptions(out=tmp_path)).summary()["remarks"]
    assert "main_clutch wears at an assumed rate" in remark["message"]


@virtual
async def test_a_brake_keeps_its_wear_for_the_next_stop():
    worn = {"wear.main_brake": {"loss": 0.1, "per": "1 J"}, "stop.unwind": "pulse"}
    async with lab(worn | {"start.speed": 80}) as bench:
        await bench.controller.start()
        await bench.controller.stop()
        await bench.controller.start()
        left = 0.9 ** bench.true("main_brake.heat")
        bench.controller.begin_stop()
        await bench.until("braking")
        await asyncio.sleep(0.045)
        assert 0 < abs(bench.true("main_brake.torque")) <= 2.0 * left < 1.5


def test_an_unknown_part_is_refused():
    with pytest.raises(InputError, match=r'wear.main_cluch: .*did you mean "main_clutch"'):
        load_rig("glove", {"wear.main_cluch": {"loss": 0.1, "per": 1}})
