"""Restarts on the boards that switch one relay at a time, and the wirings that `check` warns of."""

import asyncio

import pytest

from knitrig import load_rig
from rig_configs.advice import warnings
from tests.controller.lab import ENABLE, SPRING, lab, virtual

OTHER = {"bus.b.port": "/dev/b", "device.b": {"profile": "waveshare-relay-8", "bus": "b"}}


def board(profile):
    return {"device.relays": {"profile": profile, "bus": "io", "waive_read_back": True}}


@pytest.mark.parametrize("profile", ["numato-relay-8", "lcus-relay-4"])
@virtual
async def test_a_board_that_restarted_does_not_get_section_2_alone(profile):
    async with lab(board(profile) | {"safety.read_back_period": 1}) as bench:
        bench.controller.begin_start()
        await bench.until("pretension")
        await asyncio.sleep(0.06)
        bench.inject("device-reboot")
        await asyncio.sleep(0.2)
        assert "clutch_1" in bench.closed or "clutch_2" not in bench.closed
        assert "motor" not in bench.closed


@pytest.mark.parametrize(
    ("wiring", "key"),
    [
        (ENABLE | SPRING, None),
        (board("numato-relay-8"), "output.clutch_2"),
        (OTHER | {"output.clutch_2": "b.1"}, "output.clutch_2"),
        (OTHER | SPRING | {"output.brake": {"to": "b.1", "spring_applied": True}}, "output.brake"),
        (OTHER | {"output.brake": "b.1"}, None),
        (OTHER | {"output.enable": "b.1"}, "output.enable"),
    ],
)
def test_check_names_each_wiring_that_a_restart_can_catch_out(wiring, key):
    found = [line for line in warnings(load_rig("glove", wiring)) if "restart " in line]
    keys = [line.partition(":")[0] for line in found if line.startswith("output")]
    assert keys == ([key] if key else [])
