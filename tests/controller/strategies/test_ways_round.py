"""Orders that are each allowed, and that together would get round a rule."""

import asyncio
import threading

import pytest

from controller.outputs import Outputs
from knitrig import InputError, Strategy, Switch, Wait, register_stop
from knitrig_ground.clock import now
from tests.controller.lab import SWITCHES, lab, virtual
from tests.controller.strategies.own import registered
from tests.controller.strategies.test_wrong_strategies import ON, SHORT, orders

ALL = {"motor": True, "clutch_1": True, "clutch_2": True}


def after_a_wait(drive):
    yield Wait(0.6)
    yield Switch(**ALL)


def at_a_time(drive):
    yield Switch(**ALL, at=(yield Wait(0)) + 0.6)


@pytest.mark.parametrize("plan", [after_a_wait, at_a_time])
@virtual
async def test_a_start_that_bides_its_time_still_needs_the_permit(plan):
    with registered("start", plan) as mode:
        async with lab(SWITCHES | SHORT | mode) as bench:
            bench.controller.drive.remote = True
            bench.controller.begin_start()
            await asyncio.sleep(0.3)
            bench.inject("permit-off")
            await asyncio.sleep(0.6)
            assert not any(role in ALL for _, role, _ in bench.contacts)
            assert await bench.tripped() == "permit"


async def ramp_down(outputs, states):
    await asyncio.sleep(0.2 * (states.get("motor") is False))


@virtual
async def test_a_stop_s_brake_waits_for_a_drive_that_ramps_down(monkeypatch):
    monkeypatch.setattr(Outputs, "_until_stopped", ramp_down)
    with registered("stop", orders(Switch(motor=False, brake=True))) as mode:
        async with lab(SHORT | mode) as bench:
            await bench.controller.start()
            await bench.controller.stop()
            assert bench.moved("brake", True) > bench.moved("motor", False) + 0.2


@virtual
async def test_section_2_opens_first_even_if_the_motor_is_named():
    apart = {"device.more": {"profile": "waveshare-relay-8d", "bus": "io", "unit": 2}}
    plan = orders(Switch(**ALL), Switch(motor=True, clutch_1=False, clutch_2=False), Switch(**ALL))
    with registered("start", plan) as mode:
        async with lab(SHORT | mode | apart | {"output.clutch_2": "more.1"}) as bench:
            await bench.controller.start()
            assert bench.moved("clutch_2", False) < bench.moved("clutch_1", False)


@virtual
async def test_a_strategy_s_own_tidying_does_not_hold_up_an_abort():
    released, tidied, gave_up = threading.Event(), threading.Event(), []

    def plan(drive):
        try:
            yield ON
            yield Wait(0.9)
        finally:
            gave_up.append(not released.wait(2))
            tidied.set()

    with registered("start", plan) as mode:
        async with lab(SHORT | mode) as bench:
            bench.controller.begin_start()
            await asyncio.sleep(0.3)
            asked = now()
            bench.controller.abort()
            await bench.tripped()
            released.set()
            assert bench.moved("motor", False) - asked < 0.02
            assert tidied.wait(2) and gave_up == [False]


def test_a_plan_that_cannot_be_called_is_refused_before_any_start():
    class Deaf(Strategy):
        def plan(self):
            yield Switch(motor=False)

    with pytest.raises(InputError, match=r"plan\(self, drive\)"):
        register_stop("deaf", Deaf)
