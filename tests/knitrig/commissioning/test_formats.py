"""Files of format 1 load whole, and what they say reaches the record."""

import math
import tomllib

import pytest

from knitrig.bench.connection import connection
from knitrig.bench.options import RunOptions
from knitrig.records.reader import Record
from knitrig_ground.clock import run_virtual
from knitrig_ground.units import to_si
from rig_configs.loader import load_rig
from tests.knitrig.cli.commands import knitrig
from tests.support import ROOT

FOLDER = ROOT / "tests" / "fixtures" / "format-1"
RIG = FOLDER / "rig.toml"


def assert_holds(loaded, written):
    if isinstance(written, dict):
        for key, value in written.items():
            assert_holds(loaded[key], value)
    elif isinstance(written, list):
        for pair in zip(loaded, written, strict=True):
            assert_holds(*pair)
    elif isinstance(written, str) and isinstance(loaded, dict):
        assert loaded["to"] == written
    elif isinstance(written, str) and not isinstance(loaded, str):
        assert loaded == to_si(written, None)
    else:
        assert loaded == written


@pytest.mark.parametrize("kind", ["rig", "profile", "calibration"])
def test_every_value_is_loaded(kind):
    rig = load_rig(RIG)
    model = {
        "rig": rig,
        "profile": rig.profiles["module"],
        "calibration": rig.calibrations["torque"],
    }
    written = tomllib.loads((FOLDER / f"{kind}.toml").read_text("utf-8"))
    assert_holds(model[kind].model_dump(mode="json", by_alias=True), written)


def test_calibration_and_ratio_are_on_record(tmp_path):
    summary = knitrig("run", RIG, "--out", tmp_path, "--json").json
    assert summary["verdict"] == "pass"
    written = tomllib.loads((FOLDER / "calibration.toml").read_text("utf-8"))
    assert summary["calibrations"] == {"torque": written}

    with Record(summary["record"]) as record:
        inputs = record.header["rig"]["input"]
    assert (inputs["torque"]["ratio"], inputs["speed"]["ratio"]) == (2, 2)
    for name, channel in (("torque", "belt.torque"), ("speed", "machine.speed")):
        true = summary["plant"][channel]["max"]
        assert summary["inputs"][name]["max"] == pytest.approx(true, rel=0.01)


def test_a_sensor_on_a_slower_shaft_is_referred_to_the_motor():
    async def read():
        raw = {}
        async with connection(load_rig(RIG), RunOptions()) as made:
            for channel in ("torque", "speed"):
                made.rack.devices["shaft"].subscribe(
                    channel, lambda _, values, channel=channel: raw.update({channel: values[-1]})
                )
            await made.controller.connect()
            await made.controller.start()
            return dict(raw), {name: made.controller.drive.inputs[name].value for name in raw}

    raw, referred = run_virtual(read())
    assert referred["speed"] == pytest.approx(2 * raw["speed"])
    assert raw["speed"] * 30 / math.pi == pytest.approx(300, rel=0.05)
    assert referred["torque"] == pytest.approx(1.25 * (raw["torque"] - 0.3) / 2)
