import re
import subprocess
import sys

import pytest

from controller.errors import CAUSES
from knitrig import RunOptions, run_test
from rig_configs.advice import warnings
from rig_configs.loader import load_rig
from tests.controller.lab import ENABLE, WAGO
from tests.knitrig.cli.commands import knitrig
from tests.support import CASES, ROOT

SOUND = ENABLE | {"input.estop.from": "relays.di1"}
SECOND = {"device.second": {"profile": "waveshare-relay-8", "bus": "io", "unit": 2}}
POLLED = {"device.shaft.profile": "dyn-200-modbus"}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"output.enable": None}, ["device.relays: no watchdog, so motor, clutch_1, clutch_2"]),
        (WAGO | {"output.enable": None}, []),
        (
            WAGO | SECOND | {"output.enable": None, "output.motor": "second.1"},
            ["device.second: no watchdog, so motor would"],
        ),
        ({"trip.fast": {"input": "speed", "above": 1650}}, ["trip.fast.above: 15756 rpm is far"]),
        ({"trip.fast": {"input": "speed", "above": "1650 rpm"}}, []),
        ({"input.estop": None}, ["input.estop: there is none"]),
        ({"output.motor": {"to": "relays.1", "active_low": True}}, ["output.motor: active-low"]),
        (SECOND | {"output.clutch_2": "second.1"}, ["output.clutch_2: it is on another device"]),
        ({"trip.overload": None}, ["input.torque: no trip"]),
        # sqrt(2 / 5.1e-3 + 2 / 0.38e-3) / 2π = 12 Hz
        (
            POLLED,
            ["input.torque: 30 samples a second miss the peaks of its shaft, which rings at 12"],
        ),
        ({"bus.io.baud": 9600}, []),
        ({"bus.io.baud": 9600, "device.relays.poll_period": 0.02}, ["bus.io: overloaded"]),
        ({"trip.overload.above": 65}, []),
        ({"trip.overload.above": 66}, ["trip.overload.above: it can never trip"]),
        ({"device.shaft.decimals.torque": 2, "trip.overload.above": 66}, []),
        ({"input.torque.ratio": 20}, ["trip.overload.above: it can never trip"]),
    ],
)
def test_warnings(changes, expected):
    found = warnings(load_rig(load_rig("glove", SOUND), changes))
    assert len(found) == len(expected), found
    assert all(map(str.startswith, found, expected)), found


def test_only_modes_that_twist_the_sensed_shaft_count():
    rig = load_rig("glove-three-mass")
    assert warnings(rig, physical=False) == []
    [stiff] = set(rig.plant.shaft) - {"belt"}
    moved = load_rig(rig, {"input.torque.simulated_by": f"{stiff}.torque"})
    assert "rings at 123 Hz" in warnings(moved, physical=False)[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            ("device.shaft.profile=dyn-200-modbus", "device.shaft.bus=io"),
            "device.shaft.unit: relays is also unit 1",
        ),
        (("device.relays.profile=lcus-relay-4", "device.relays.unit=1"), "waive_read_back = true"),
    ],
)
def test_check_refuses(settings, words):
    status, _, err = knitrig("check", "glove", *(f"--set={each}" for each in settings))
    assert (status, words in err) == (2, True), err


def test_check_accepts_the_waiver_and_loads_no_solver():
    code = (
        "import sys; from knitrig.cli import main\n"
        "try: main()\n"
        "finally: print(sorted({'llvmlite', 'plant_models.plant'} & {*sys.modules}))"
    )
    lcus = ("bus.io.port=COM9", "device.relays.profile=lcus-relay-4")
    settings = [f"--set={each}" for each in (*lcus, "device.relays.waive_read_back=true")]
    command = [sys.executable, "-c", code, "check", CASES / "relays-only.toml", *settings]
    out = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert ("no watchdog" in out, out.splitlines()[-1]) == (True, "[]")


def test_the_manual_explains_every_trip():
    guide = (ROOT / "docs/reference/control.md").read_text("utf-8")
    table = guide.partition("## Causes")[2].partition("\n## ")[0]
    assert dict(re.findall(r"^\| `(\w+)` \| (.*?) \|", table, re.MULTILINE)) == CAUSES


def test_the_guides_rig_gets_no_warning_and_can_be_practised_on(tmp_path):
    guide = (ROOT / "docs/paths/bench.md").read_text("utf-8")
    rig = tmp_path / "rig.toml"
    assert knitrig("init", rig).status == 0
    with rig.open("a", encoding="utf-8") as file:
        file.write(re.search(r"```toml(\n.*?)```", guide, re.DOTALL)[1])
    assert warnings(load_rig(rig)) == []
    assert run_test(rig, None, RunOptions(out=tmp_path)).verdict == "pass"
