"""Random commands, faults and cancellations; the interlocks are judged at the contacts.

Each case follows from its number alone. KNITRIG_CASES sets how many there are. Faults of the
contacts themselves are left out, since no command can keep a welded contact open.
"""

import asyncio
import os
import random
from contextlib import suppress
from functools import partial

import pytest

from controller import servicing
from controller.errors import Refused, RigFault
from controller.testing.faults import KINDS
from drivers.clock import now
from knitrig import load_rig
from rig_configs.fault_targets import targets
from tests.controller.lab import DRIVE, ENABLE, SPRING, SWITCHES, WAGO, lab, virtual

CASES = int(os.environ.get("KNITRIG_CASES", 500))
PARTS = 10
FAULTS = [name for name in KINDS if not name.endswith("-relay")]
# A quick machine and a slow sensor fit many states into little computing.
QUICK = load_rig(
    "glove",
    {
        "bus.sensor.baud": 19200,
        "start.speed": 8,
        "start.run_up": 0.8,
        "start.brake_release": 0.05,
        "stop.timeout": 0.3,
        "safety.unwound": 3,
        "safety.unwound_for": 0.02,
        "safety.still_for": 0.02,
        "bus.io.timeout": 0.05,
    },
)
SECOND = {"bus.b.port": "/dev/b", "device.b": {"profile": "modbus-relay-8", "bus": "b"}}
RELAYS = {"relays", "io", "b", "estop", "guard", "permit"}
CHOICES = [
    [{}, {"bus.io.baud": 9600}, WAGO],
    [{}, ENABLE],
    [{}, SPRING],
    [{}, SWITCHES],
    [{}, {}, *(SECOND | {f"output.{role}": "b.1"} for role in DRIVE)],
    [{}, {}, {"start.mode": "direct"}],
    [{"stop.mode": mode} for mode in ("coast", "brake", "disengage")],
    [{}, {"stop.lead": 0}],
]
# A frame that is on the wire, the one behind it, and a relay's own delay.
UNDER_WAY = 0.03


async def quietly(work):
    with suppress(Refused, RigFault):
        await work()


async def meddle(bench, chance):
    controller, callers = bench.controller, []
    role = chance.choice([*DRIVE, "brake"])
    exercise = partial(controller.service, partial(servicing.exercise, role=role, duration=0.1))
    commands = [
        *[controller.start] * 4,
        controller.stop,
        controller.reset,
        controller.reset,
        exercise,
    ]
    for number in range(chance.randint(4, 12)):
        draw = chance.random() if number else 0
        if draw < 0.55:
            command = chance.choice(commands) if number else controller.start
            callers.append(asyncio.create_task(quietly(command)))
        elif draw < 0.65:
            chance.choice(callers).cancel()
        elif draw < 0.7:
            controller.abort()
        elif draw < 0.9:
            fault = chance.choice(FAULTS)
            if found := targets(bench.connection.rig, fault):
                share = "=0.4" if fault in ("bus-late", "bus-loss", "bus-corrupt") else ""
                bench.inject(f"{fault}:{chance.choice(found)}{share}")
        else:
            bench.clear()
        await asyncio.sleep(chance.choice([0, 0.005, 0.03, 0.15, 0.4]) * chance.random())
    bench.clear()
    await asyncio.sleep(0)
    closing = asyncio.create_task(controller.close())
    await asyncio.sleep(chance.random() / 10)
    closing.cancel()
    await asyncio.wait([closing, *callers])
    for caller in callers:
        assert caller.cancelled() or caller.exception() is None


def instants(contacts):
    """The moves that fall together. An order that was taken back in time moves there and back."""
    group = []
    for move in sorted(contacts, key=lambda move: move[0]):
        if group and move[0] - group[0][0] > 1e-5:
            yield group[0][0], group
            group = []
        group.append(move)
    if group:
        yield group[0][0], group


def judge(bench):
    acting = {role: wire.spring_applied for role, wire in bench.connection.rig.output.items()}
    states = [(time, data["state"]) for time, kind, data in bench.events if kind == "state"]
    wiring = bench.connection.rig.output
    # With the sections on two devices and one out of reach, the other is still switched off.
    apart = wiring["clutch_1"].device != wiring["clutch_2"].device
    struck = [at for at, kind, d in bench.events if kind == "injection" and d["target"] in RELAYS]
    for time, moves in instants(bench.contacts):
        for _, role, on in moves:
            acting[role] = on
            if on and role != "brake":
                before = [state for at, state in states if at <= time - UNDER_WAY][-1:]
                during = {*before, *(s for at, s in states if time - UNDER_WAY < at <= time)}
                assert during & {"unwinding", "pretension", "starting", "servicing"}, (time, role)
        if not (apart and struck and struck[0] <= time):
            assert acting["clutch_1"] or not acting["clutch_2"], time
        assert not (acting["brake"] and acting["motor"] and acting["clutch_1"]), time
    assert not bench.closed
    assert "internal" not in [fault["cause"] for fault in bench.said("fault")]


@virtual
async def one_case(number, seen):
    chance = random.Random(number)
    settings = {key: value for choice in CHOICES for key, value in chance.choice(choice).items()}
    async with lab(settings, QUICK, number) as bench:
        await meddle(bench, chance)
        await asyncio.sleep(0.05)
        seen.update(bench.states)
        try:
            judge(bench)
        except AssertionError as error:
            error.add_note(f"case {number} at {now():.3f} s: {settings}")
            for line in sorted(bench.events + bench.contacts, key=lambda line: line[0]):
                error.add_note(f"{line[0]:.4f} {line[1:]}")
            raise


@pytest.mark.parametrize("part", range(PARTS))
def test_no_interlock_is_ever_broken(part):
    seen = set()
    for number in range(part, CASES, PARTS):
        one_case(number, seen)
    assert seen >= {"pretension", "starting", "running", "fault", "disengaging"}
