"""A bench with no plant, a current loop and a fan; and the glove with more inputs."""

from pathlib import Path

from knitrig import Record, load_rig, run_test
from tests.support import CASES

START, STOP = {"do": "start"}, {"do": "stop"}
LOOP = """format = 1
title = "A 4-20 mA input"
[modbus.input.loop]
address = 0
unit = "A"
scale = 1e-6
clips_above = 21000
[modbus.input.count]
address = 1
unit = "count"
"""
HEAT = {"expression": "(loop - 4 mA) / 16 mA * 100 degC", "unit": "degC"}


def module():
    Path("loop.toml").write_text(LOOP)
    return {"device.analog": {"profile": str(Path("loop.toml").absolute()), "bus": "io", "unit": 2}}


def loop_rig(changes=None, steps=({"hold": 0.1},), checks=()):
    own = {
        "device.relays.profile": "waveshare-relay-8d",
        "input.loop": {"from": "analog.loop"},
        "test": {"t": {"steps": list(steps), "checks": list(checks)}},
    }
    return load_rig(CASES / "relays-only.toml", own | module() | (changes or {}))


def run(*arguments, **keys):
    return run_test(loop_rig(*arguments, **keys))


def milliamps(*pairs):
    return {"input.loop.simulated_as": [[time, f"{value} mA"] for time, value in pairs]}


def samples(result, name):
    with Record(result.record) as record:
        return record.samples(name)
