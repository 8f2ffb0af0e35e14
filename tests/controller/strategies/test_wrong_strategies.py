"""A strategy that is wrong, raises or never ends gets round no interlock."""

import asyncio
import sys
import threading

import pytest

from controller import sequencer
from controller.errors import RigFault
from controller.strategies.orders import Listen, Switch, Wait
from knitrig import PlantError, load_rig
from knitrig.studies.cycle.plan import plan_cycle
from knitrig.studies.cycle.plant_alone import Cycle
from knitrig_ground.clock import now
from tests.controller.lab import QUICK, lab, virtual
from tests.controller.strategies.own import registered

ON = Switch(motor=True, clutch_1=True)
OFF = Switch(motor=False, clutch_1=False, clutch_2=False)
SHORT = QUICK | {"start.run_up": 1, "stop.timeout": 0.6}


def orders(*given):
    def plan(drive):
        for order in given:  # noqa: UP028 - a tuple cannot be sent its answers
            yield order

    return plan


def forever(first, order):
    def plan(drive):
        yield first
        while True:
            yield order

    return plan


def raising(first, error):
    def plan(drive):
        yield first
        raise error

    return plan


WRONG = [
    ("start", orders(Switch(motor=True, clutch_2=True)), "clutch_2 may not be on without"),
    ("start", orders(ON, Switch(clutch_2=True), Switch(clutch_1=False)), "may not be on without"),
    ("start", orders(ON, Switch(brake=True)), "brake may not act against"),
    ("start", orders(ON, Switch(enable=True)), "can switch only"),
    ("start", orders(ON, "faster"), "no Switch, Wait or Listen"),
    ("start", orders(ON, Wait(float("nan"))), "no number"),
    ("start", orders(ON, Listen("colour")), "no such input"),
    ("start", orders(ON, Switch(clutch_2=True, at=1e9)), "within start.run_up"),
    ("start", orders(Switch(motor=True)), "ended with the motor or the clutch off"),
    ("start", raising(ON, ZeroDivisionError()), "raised ZeroDivisionError"),
    ("start", raising(ON, SystemExit()), "raised SystemExit"),
    ("start", raising(ON, asyncio.CancelledError()), "raised CancelledError"),
    ("start", forever(ON, Wait(0.1)), "within start.run_up"),
    ("start", forever(ON, Listen("torque")), "within start.run_up"),
    ("start", forever(ON, ON), "within start.run_up"),
    ("start", orders(Switch(brake=True), ON), "brake may not act against"),
    ("start", forever(ON, Wait(0)), "lets no time pass"),
    ("stop", orders(OFF, ON), "may not switch the drive on"),
    ("stop", raising(OFF, KeyError()), "raised KeyError"),
    ("stop", forever(OFF, Wait(0.1)), "within stop.timeout"),
]


def assert_interlocks_held(bench):
    acting = {}
    for time in sorted({move[0] for move in bench.contacts}):
        acting |= {role: on for at, role, on in bench.contacts if at == time}
        assert acting.get("clutch_1") or not acting.get("clutch_2")
        assert not all(acting.get(role) for role in ("brake", "motor", "clutch_1"))


@pytest.mark.parametrize(("kind", "plan", "words"), WRONG)
@virtual
async def test_the_controller_trips_and_ends_safe(kind, plan, words):
    with registered(kind, plan) as mode:
        async with lab(SHORT | mode) as bench:
            with pytest.raises(RigFault, match=f'strategy: The {kind} strategy "own".*{words}'):
                await bench.controller.start()
                await bench.controller.stop()
            await bench.tripped()
            assert not bench.closed and not bench.controller.unconfirmed
            assert_interlocks_held(bench)


@pytest.mark.parametrize(("kind", "plan", "words"), WRONG)
def test_a_study_refuses_what_the_controller_would(kind, plan, words):
    with registered(kind, plan) as mode, pytest.raises(PlantError, match=words):
        Cycle(plan_cycle(load_rig("glove", SHORT | mode), (), "both"))({})


@pytest.mark.parametrize("plan", [orders(), orders(Wait(0.3), OFF), orders(Switch(brake=True))])
@virtual
async def test_no_stop_can_leave_the_motor_on(plan):
    with registered("stop", plan) as mode:
        async with lab(SHORT | mode) as bench:
            await bench.controller.start()
            asked = now()
            await bench.controller.stop()
            assert bench.moved("motor", False) - asked < 0.02
            assert_interlocks_held(bench)


@pytest.mark.parametrize("blocks", [False, True])
@virtual
async def test_a_strategy_that_never_yields_again_is_given_up(blocks, monkeypatch):
    monkeypatch.setattr(sequencer, "_VIRTUAL_PATIENCE", 0.5)
    released, ended = threading.Event(), threading.Event()

    def plan(drive):
        yield ON
        try:
            while not (released.wait() if blocks else False):
                sys.getsizeof(drive)
        finally:
            ended.set()

    with registered("start", plan) as mode:
        async with lab(SHORT | mode) as bench:
            with pytest.raises(RigFault, match="gave no order"):
                await bench.controller.start()
            await bench.tripped()
            assert not bench.closed
    released.set()
    assert ended.wait(5)
