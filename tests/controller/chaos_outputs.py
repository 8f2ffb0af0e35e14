"""The random cases' auxiliaries, setpoint and jogs, and how they are judged at the terminals."""

import asyncio
from contextlib import suppress

from controller.errors import Refused, RigFault
from controller.jog import Jog
from knitrig_ground.clock import now
from tests.controller.chaos_judge import Story
from tests.controller.equipped import SAFE, Terminals

# A frame that is on the wire behind another, at 9600 baud, and a relay's own delay.
UNDER_WAY = 0.05
LOW, HIGH = 0.002, 0.018


class Setter:
    """Sets and jogs at random, beside whatever else is done to the bench."""

    def __init__(self, bench, chance):
        self.controller, self.chance, self.seen = bench.controller, chance, Terminals(bench)

    async def run(self):
        jog = None
        while True:
            with suppress(Refused, RigFault):
                draw = self.chance.random()
                if draw < 0.06:
                    name = self.chance.choice(["machine", "motor", "clutch_2", "brake", *SAFE])
                    jog = Jog(self.controller, name, self.level() if name == "load" else None)
                elif draw < 0.12 and jog:
                    jog.renew()
                else:
                    self.controller.begin_set(*self.course())
            await asyncio.sleep(0.04 * self.chance.random())

    def level(self):
        """Now and then out of range."""
        return self.chance.choice([SAFE["load"], self.chance.uniform(0.001, 0.02)])

    def course(self):
        name = self.chance.choice([*SAFE])
        if name != "load":
            return name, [(0, SAFE[name] ^ (self.chance.random() < 0.7))]
        times = sorted(self.chance.choice([0, 0.1, 0.5]) for _ in range(self.chance.randint(1, 3)))
        return name, [(time, self.level()) for time in times]


def judge_outputs(bench, seen):
    """A link in trouble can keep one output from its safe value while another reaches its own."""
    story, rig = Story(bench), bench.connection.rig
    troubles = [at for at, _ in story.said("injection") + story.said("pause")]
    sound_until = min(troubles, default=now())
    roles = [(at, role, on) for at, role, on in bench.contacts if role == "motor"]
    value = SAFE | {"motor": False}
    for time, name, new in sorted(seen.moves + roles, key=lambda move: move[0]):
        before, value[name] = value[name], new
        restarted = any(
            data["fault"] == "device-reboot" and abs(at - time) < 1e-6
            for at, data in story.said("injection")
        )
        if name == "load" and not restarted:
            assert LOW <= new <= HIGH, (time, "the load was out of range")
        if name in SAFE and new not in (before, SAFE[name]) and not restarted:
            states = [s for at, s in story.states if at <= time - UNDER_WAY][-1:]
            states += [s for at, s in story.states if time - UNDER_WAY < at <= time]
            assert set(states) - {"fault", "closing", "offline"}, (
                time,
                name,
                "left its safe value",
            )
        if time < sound_until:
            assert not value["heater"] or (value["fan"] and not value["vent"]), (time, "the heater")
            assert value["load"] == SAFE["load"] or value["fan"], (time, "the load had no fan")
            if "motor" in rig.interlock:
                assert value["fan"] or not value["motor"], (time, "the motor had no fan")
    assert seen.values == SAFE, "it was left unsafe"
