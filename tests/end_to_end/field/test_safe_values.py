"""A bench with auxiliaries and a setpoint, in hardware mode against pymodbus's server."""

import asyncio
import signal
from contextlib import suppress

import pytest

from knitrig import Bench, CheckFailed, RigFault, RunOptions, load_rig
from knitrig.bench.signals import stop_signals
from tests.drivers.peer import Peer

MOTOR, CLUTCH, FAN, HEATER, LOAD = 0, 1, 4, 5, "load"
PROFILE = """
format = 1
title = "An I/O block"
modbus.coils.count = 8
modbus.discrete_inputs.count = 8
modbus.setpoint.ch1 = { address = 3, unit = "A", decimals = 3 }
"""


class Block(Peer):
    """`story` has each change of a coil, and of the load's register, in order."""

    def __init__(self):
        super().__init__(coils=[i == HEATER for i in range(8)], registers=[1999] * 8)
        self.story, self._held = [], {HEATER: True, LOAD: 1999}

    def _trace(self, sending, pdu):
        written = {}
        if not sending and pdu.function_code in (5, 15):
            written = dict(enumerate(pdu.bits, pdu.address))
        elif not sending and pdu.function_code in (6, 16):
            written = {LOAD if pdu.address == 3 else pdu.address: pdu.registers[0]}
        self.story += [each for each in written.items() if self._held.get(each[0], 0) != each[1]]
        self._held |= written
        return pdu


async def ends(bench):
    pass


async def aborts(bench):
    await bench.abort()
    await bench.hold(1)


async def fails(bench):
    await bench.wait("guard", below=0.5, timeout=0.01)


async def crashes(bench):
    raise KeyError("a bug in the user's program")


async def is_signalled(bench):
    signal.raise_signal(signal.SIGTERM)
    await asyncio.sleep(5)


@pytest.mark.parametrize("way_out", [ends, aborts, fails, crashes, is_signalled])
def test_each_way_out_reaches_the_safe_values_after_the_drive_is_off(way_out, tmp_path):
    (tmp_path / "block.toml").write_text(PROFILE)

    async def run(rig):
        async with (bench := Bench(rig, RunOptions(mode="hardware", out=tmp_path))):
            benches.append(bench)
            await bench.set("fan", True)
            await bench.set("heater", True)
            await bench.set("load", "1.5 A")
            await bench.start()
            await bench.set("load", "2 A", over="5 s", background=True)
            await way_out(bench)

    benches = []
    with Block() as block, stop_signals(pass_on=False):
        rig = {
            "bus": {"io": {"port": block.port}},
            "device": {"io": {"profile": str(tmp_path / "block.toml"), "bus": "io"}},
            "output": {"motor": "io.1", "clutch_1": "io.2"},
            "auxiliary": {"fan": "io.5", "heater": "io.6"},
            "setpoint": {"load": {"to": "io.ch1", "min": 0, "max": "2 A", "safe": "100 mA"}},
            "interlock": {"heat": {"output": "heater", "needs": ["fan"]}},
            "input": {"guard": {"from": "io.di1", "active_low": True}},
            "start": {"mode": "direct", "run_up": 0.05},
            "stop": {"mode": "coast", "timeout": 0.05},
            # It shares its cores with other tests.
            "safety": {"timing_budget": 5, "overrun": 5, "stale_after": 5},
        }
        with suppress(RigFault, CheckFailed, KeyError, asyncio.CancelledError):
            asyncio.run(run(load_rig(rig)))
    summary, story = benches[0].result.summary(), block.story
    assert (summary["mode"], summary["safe_state_confirmed"]) == ("hardware", True)
    assert set(story[:2]) == {(HEATER, False), (LOAD, 100)}
    assert story[2:5] == [(FAN, True), (HEATER, True), (LOAD, 1500)]
    assert any(name == LOAD and 1500 < value < 2000 for name, value in story[5:])
    assert set(story[-5:-3]) == {(MOTOR, False), (CLUTCH, False)}
    assert [each for each in story[-3:] if each != (LOAD, 100)] == [(HEATER, False), (FAN, False)]
