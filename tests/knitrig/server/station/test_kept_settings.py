"""An operator's settings outlast the program, and never hide a change of the rig file."""

import time

import pytest

from knitrig import Record, load_rig
from knitrig.server.station.kept_settings import KeptSettings
from knitrig.server.station.messages import Keeping
from tests.controller.lab import virtual
from tests.knitrig.server.station.front import station_front

DELAY = "start.delay"


async def left_at(out, delay="150 ms", rig="glove"):
    async with station_front(out, rig=rig) as front:
        assert await front.call("set", settings={DELAY: delay}, operator="Olena") is None


@virtual
async def test_a_setting_is_in_force_after_a_restart_until_it_is_reverted(tmp_path):
    rig = tmp_path / "bench.toml"
    load_rig("glove").save(rig)
    text, began = rig.read_bytes(), time.time()
    await left_at(tmp_path, rig=rig)
    async with station_front(tmp_path, rig=rig) as front:
        setting = front.status.settings[DELAY]
        assert (setting.value, setting.written, setting.change.by) == (0.15, 0.142, "Olena")
        assert began <= setting.change.time <= time.time()
        assert front.status.keeping == Keeping()
        await front.call("start")
        await front.until(lambda status: status.outputs["clutch_2"])
        assert await front.call("revert") == "not_idle"
        await front.call("stop")
        run = (await front.until(lambda status: status.run.verdict)).run
        assert await front.call("revert") is None
    with Record(tmp_path / run.record) as record:
        on = {each["output"]: each["time"] for each in record.summary()["switches"] if each["on"]}
    assert on["clutch_2"] - on["clutch_1"] == pytest.approx(0.15, abs=0.002)
    async with station_front(tmp_path, rig=rig) as front:
        setting = front.status.settings[DELAY]
        assert (setting.value, setting.change) == (0.142, None)
    assert rig.read_bytes() == text


@virtual
async def test_a_changed_rig_is_told_until_the_settings_are_confirmed(tmp_path):
    await left_at(tmp_path)
    async with station_front(tmp_path, {DELAY: 0.1}) as front:
        setting = front.status.settings[DELAY]
        assert (setting.value, setting.written, setting.change.written) == (0.15, 0.1, 0.142)
        await front.call("set", settings={"stop.lead": 0.05})
        assert front.status.keeping == Keeping(rig_changed=True)
        await front.call("set", settings={DELAY: 0.15})
        assert front.status.keeping == Keeping()


@virtual
async def test_settings_that_are_out_of_bounds_by_now_or_damaged_are_set_aside(tmp_path):
    await left_at(tmp_path)
    (file,) = tmp_path.glob("settings-*.json")
    for overrides in ({"dashboard.delay": [0.1, 0.145]}, None):
        async with station_front(tmp_path, overrides) as front:
            assert front.status.settings[DELAY].value == 0.142
            assert front.status.keeping == Keeping(set_aside=True)
        file.write_bytes(b'{"start.delay": \xff')


@virtual
async def test_settings_reach_neither_another_rig_nor_hardware(tmp_path):
    await left_at(tmp_path)
    for rig, mode, kept in (
        ("glove", "virtual", True),
        ("glove", "hardware", False),
        ("glove-backlash", "virtual", False),
    ):
        settings = KeptSettings(load_rig(rig), tmp_path, mode)
        settings.restore()
        assert (settings.rig.start.delay == 0.15) == kept


@virtual
async def test_a_setting_that_cannot_be_saved_holds_and_says_so(tmp_path):
    (out := tmp_path / "no folder").touch()
    async with station_front(out) as front:
        assert await front.call("set", settings={DELAY: 0.15}) is None
        assert (front.status.settings[DELAY].value, front.status.keeping.unsaved) == (0.15, True)


@virtual
async def test_an_overtaken_or_ambiguous_edit_is_refused(tmp_path):
    async with station_front(tmp_path) as front:
        seen = {DELAY: 0.142}
        assert await front.call("set", settings={DELAY: 0.12}, expected=seen) is None
        assert await front.call("set", settings={DELAY: 0.2}, expected=seen) == "changed"
        assert await front.call("set", settings={DELAY: "1,000 ms"}) == "invalid"
        assert front.status.settings[DELAY].value == 0.12
