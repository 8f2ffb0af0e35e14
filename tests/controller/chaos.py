"""Random commands, faults and cancellations; the interlocks are judged at the contacts.

Each case follows from its number alone. Faults of the contacts themselves are left out, since no
command can keep a welded contact open. To run the cases from 0 up to 100,000, or to see one:

    python -m tests.controller.chaos 0 100000
    python -m tests.controller.chaos 4711
"""

import asyncio
import logging
import os
import random
import signal
import sys
import time
import traceback
from contextlib import suppress
from functools import cache, partial

from controller import servicing
from controller.errors import Refused, RigFault
from controller.testing.faults import KINDS
from knitrig import load_rig
from knitrig_ground.clock import now
from rig_configs.fault_targets import targets
from tests.controller.chaos_judge import judge
from tests.controller.chaos_outputs import Setter, judge_outputs
from tests.controller.equipped import EQUIPPED, MOTOR_NEEDS_FAN
from tests.controller.lab import DRIVE, ENABLE, SPRING, SWITCHES, WAGO, lab, virtual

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
SECOND = {"bus.b.port": "/dev/b", "device.b": {"profile": "waveshare-relay-8", "bus": "b"}}
NUMATO = {"device.relays": {"profile": "numato-relay-8", "bus": "io"}}
VFD = {
    "bus.b.port": "/dev/b",
    "device.b": {"profile": "delta-vfd-e", "bus": "b"},
    "output.motor": "b.run",
}
CHOICES = [
    [{}, {}, {"bus.io.baud": 9600}, {"bus.io.baud": 9600}, WAGO, WAGO, NUMATO],
    [{}, ENABLE],
    [{}, SPRING],
    [{}, SWITCHES],
    [
        *[{}] * 4,
        *(SECOND | {f"output.{role}": "b.1"} for role in (*DRIVE, "enable")),
        SECOND | SPRING | {"output.brake": {"to": "b.1", "spring_applied": True}},
        VFD,
    ],
    [{}, {}, {"start.mode": "direct"}],
    [{"stop.mode": mode} for mode in ("coast", "brake", "disengage")],
    [{}, {"stop.lead": 0}],
    [*[{}] * 4, EQUIPPED, EQUIPPED | MOTOR_NEEDS_FAN],
]


@cache
def rig_for(picks):
    chosen = [choice[pick] for choice, pick in zip(CHOICES, picks, strict=True)]
    if NUMATO in chosen:  # It has neither inputs nor a timer.
        chosen = [each for each in chosen if each not in (ENABLE, SWITCHES)]
    settings = {key: value for each in chosen for key, value in each.items()}
    return load_rig(QUICK, settings), settings


async def quietly(work):
    with suppress(Refused, RigFault):
        await work()


class Meddler:
    """Does one thing after another to a bench. What the controller cannot report, it notes."""

    def __init__(self, bench, chance):
        self.bench, self.chance, self.controller = bench, chance, bench.controller
        self.callers = []
        self.halts = 0

    def call(self, command):
        self.callers.append(asyncio.create_task(quietly(command)))

    def command(self):
        controller, role = self.controller, self.chance.choice([*DRIVE, "brake"])
        exercise = partial(controller.service, partial(servicing.exercise, role=role, duration=0.1))
        late = partial(self.late_start, controller.as_of, self.seen())
        starts = [*[controller.start] * 3, late, late]
        self.call(self.chance.choice([*starts, self.stop, *[controller.reset] * 2, exercise]))

    async def stop(self):
        self.halts += 1
        await self.controller.stop()

    def seen(self):
        return self.halts, len(self.bench.said("fault"))

    async def late_start(self, as_of, seen):
        """A start that is held up on its way, so that other commands overtake it."""
        await asyncio.sleep(self.chance.choice([0.01, 0.1, 0.5]) * self.chance.random())
        self.controller.begin_start(as_of)
        assert self.seen() == seen, "a start outlived a stop, an abort or a trip"

    def abort(self):
        self.halts += 1
        self.controller.abort()

    def inject(self, fault):
        if found := targets(self.bench.connection.rig, fault):
            share = "=0.4" if KINDS[fault].amount and KINDS[fault].amount[0] == 0.02 else ""
            self.bench.inject(f"{fault}:{self.chance.choice(found)}{share}")

    def spoil_a_link(self):
        name = self.chance.choice([*self.bench.buses])
        fault, value = self.chance.choice([("half_open", True), ("busy_share", 0.4)])
        setattr(self.bench.buses[name].faults, fault, value)
        self.bench.event(now(), "injection", {"fault": fault, "target": name})

    def clear(self):
        self.bench.clear()
        for bus in self.bench.buses.values():
            bus.faults.half_open, bus.faults.busy_share = False, 0.0
        for device in self.bench.devices.values():
            device.faults.gone = False

    def reboot(self):
        """At once, or silent for a while as a real one is."""
        name = self.chance.choice([*self.controller.drive.outputs.devices])
        self.bench.inject(f"device-reboot:{name}")
        if silent := self.chance.choice([0, 0, 0.03, 0.2]) * self.chance.random():
            faults = self.bench.devices[name].faults
            faults.gone = True
            self.bench.event(now(), "injection", {"fault": "device-gone", "target": name})
            asyncio.get_running_loop().call_later(silent, setattr, faults, "gone", False)

    async def pause(self):
        """The clock jumps for the emulators too, so first let any frame on the wire arrive."""
        devices = self.controller.drive.outputs.devices.values()
        while any((sent := d._bus._in_flight) and sent.arrival >= now() - 1e-4 for d in devices):
            await asyncio.sleep(0.001)
        held = self.chance.choice([0.03, 0.2, 0.3, 0.4, 0.6])
        state = self.controller.state
        asyncio.get_running_loop()._jumper.now += held
        self.bench.event(now(), "pause", {"held": held, "state": state})

    async def near_the_edge(self):
        """Blind luck would seldom hit the last milliseconds before section 2."""
        with suppress(TimeoutError):
            async with asyncio.timeout(0.3):
                await self.controller.drive.states.until(lambda s: s in ("pretension", "fault"))
            await asyncio.sleep(0.16 - 0.06 * self.chance.random())

    async def step(self, draw):
        if draw < 0.5:
            self.command()
        elif draw < 0.58:
            self.chance.choice(self.callers).cancel()
        elif draw < 0.62:
            self.abort()
        elif draw < 0.75:
            self.inject(self.chance.choice(FAULTS))
        elif draw < 0.79:
            self.spoil_a_link()
        elif draw < 0.86:
            self.reboot()
        elif draw < 0.91:
            await self.pause()
        else:
            self.clear()

    async def run(self):
        chance = self.chance
        self.call(self.controller.start)
        if chance.random() < 0.25:
            await self.near_the_edge()
            await self.step(chance.uniform(0.72, 0.91))
        for _ in range(chance.randint(3, 11)):
            await asyncio.sleep(chance.choice([0, 0.005, 0.03, 0.15, 0.4]) * chance.random())
            await self.step(chance.random())
        await asyncio.sleep(0.2 * chance.random())
        self.clear()
        await asyncio.sleep(0)
        closing = asyncio.create_task(self.controller.close())
        await asyncio.sleep(chance.random() / 10)
        closing.cancel()
        await asyncio.wait([closing, *self.callers])
        for caller in self.callers:
            if not caller.cancelled():
                caller.result()


@virtual
async def one_case(number, seen):
    chance = random.Random(number)
    rig, settings = rig_for(tuple(chance.randrange(len(choice)) for choice in CHOICES))
    async with lab(rig=rig, seed=number) as bench:
        setter = Setter(bench, chance) if rig.auxiliary else None
        try:
            if "motor" in rig.interlock:
                await quietly(partial(bench.controller.set, "fan", [(0, True)]))
            setting = asyncio.create_task(setter.run() if setter else asyncio.Event().wait())
            await Meddler(bench, chance).run()
            if not setting.cancel():
                setting.result()
            await asyncio.sleep(0.05)
            seen.update(bench.states, (fault["cause"] for fault in bench.said("fault")))
            judge(bench)
            if setter:
                judge_outputs(bench, setter.seen)
                seen.update(name for _, name, _ in setter.seen.moves)
        except AssertionError as error:
            error.add_note(f"case {number} at {now():.3f} s: {settings}")
            moves = bench.contacts + (setter.seen.moves if setter else [])
            for line in sorted(bench.events + moves, key=lambda line: line[0]):
                error.add_note(f"{line[0]:.4f} {line[1:]}")
            raise


def hangs(number, _, frame):
    traceback.print_stack(frame)
    print(f"case {number} HANGS; go on from the next", flush=True)
    os._exit(1)  # An exception would only start the safe routine, which nothing interrupts.


def main(first, end=None):
    logging.disable()
    if end is None:
        return one_case(first, set())
    failed, began = [], time.process_time()
    for done, number in enumerate(range(first, end), 1):
        signal.signal(signal.SIGVTALRM, partial(hangs, number))
        signal.setitimer(signal.ITIMER_VIRTUAL, 10)
        try:
            one_case(number, set())
        except Exception as error:
            failed.append(number)
            print(f"case {number} FAILED: {error!r}", flush=True)
        if done % 500 == 0 or number == end - 1:
            each = (time.process_time() - began) / done * 1e3
            print(f"{done} of {end - first}, {len(failed)} failed, {each:.0f} ms each", flush=True)
    return f"failed: {failed}" if failed else None


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
