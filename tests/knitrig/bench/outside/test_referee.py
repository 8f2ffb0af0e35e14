"""The rules, the phases and the controller's presence, on times that the tests make up."""

from types import SimpleNamespace

import pytest

from controller.states import State
from controller.testing.outside import OutsideSettings, ReactionTimes
from drivers.emulators.bus import Activity
from knitrig.bench.outside.phases import SeenStates
from knitrig.bench.outside.presence import Presence
from knitrig.bench.outside.referee import Referee
from knitrig_ground.events import Injection
from rig_configs.loader import load_rig

ROLES = ("motor", "clutch_1", "clutch_2", "brake")
RUNNING = "1 +motor +clutch_1; 1.14 +clutch_2"


class Told(list):
    def event(self, time, kind, data):
        self.append((round(time, 6), kind, *data.values()))


def played(story, roles=ROLES, **times):
    """Each line is a time, and what goes on (+), goes off (-) or is injected (!) then."""
    referee = Referee(dict.fromkeys(roles, False), ReactionTimes(**times), Told())
    referee.judge_from(0.0)
    for line in story.split(";"):
        time, *changes = line.split()
        for sign, name in ((each[0], each[1:]) for each in changes):
            if sign == "!":
                referee.injected(float(time), Injection(*name.split(":"), 0.0, True))
            else:
                tell = referee.contact if name in roles else referee.switch
                tell(float(time), name, sign == "+")
    referee.advance(100.0)
    return referee.score


def breaches(story, *roles, **times):
    return [(round(b["time"], 6), b["rule"]) for b in played(story, *roles, **times).breaches]


@pytest.mark.parametrize(
    ("story", "expected"),
    [
        (f"{RUNNING}; 2 -clutch_2 -clutch_1 -motor; 2.03 +brake", []),
        ("1 +clutch_2 +motor; 1.1 +clutch_1", [(1.02, "section_2_alone")]),
        ("1 +clutch_2; 1.019 +clutch_1", []),
        (f"{RUNNING}; 2 -clutch_1; 3 -clutch_2", [(2.02, "section_2_alone")]),
        (f"{RUNNING}; 2 +brake; 2.1 -motor", [(2.02, "brake_against_drive")]),
        ("0 +brake; 1 +motor; 2 -brake +clutch_1", []),
        (f"{RUNNING}; 2 -guard; 2.24 -motor -clutch_1 -clutch_2", []),
        (f"{RUNNING}; 2 -guard; 2.1 -clutch_1 -clutch_2", [(2.25, "guard_ignored")]),
        ("0 -guard; 1 +motor; 1.01 -motor", [(1, "guard_ignored")]),
        (f"{RUNNING}; 2 -estop", [(2.25, "estop_ignored")]),
        (f"{RUNNING}; 2 -estop; 2.1 +estop", []),
        ("1 +clutch_2; 2 -clutch_2; 3 +clutch_2", [(t, "section_2_alone") for t in (1.02, 3.02)]),
        (f"0 !welded-relay:motor; {RUNNING}; 2 -guard -clutch_1 -clutch_2", []),
        (f"0 !welded-relay:motor; {RUNNING}; 2 -guard", [(2.25, "guard_ignored")]),
        ("0 !dead-relay:clutch_1; 1 +motor; 1.14 +clutch_2", []),
    ],
)
def test_the_rules(story, expected):
    assert breaches(story) == expected


def test_the_rig_sets_the_reaction_times():
    late = f"{RUNNING}; 2 -guard; 2.1 -motor -clutch_1 -clutch_2"
    assert breaches(late, guard_ignored=0.05) == [(2.05, "guard_ignored")]
    assert breaches("1 +clutch_2 +clutch_1", section_2_alone=0) == []


def test_a_contact_counts_when_it_moves_and_not_when_it_is_commanded():
    assert breaches("1.005 +brake; 0 +motor +clutch_1; 1 -motor", brake_against_drive=0) == []


def test_a_breach_that_lasts_counts_against_the_next_run_too():
    referee = Referee(dict.fromkeys(ROLES, False), ReactionTimes(), Told())
    referee.judge_from(0.0)
    referee.contact(1.0, "clutch_2", True)
    referee.advance(2.0)
    referee.restart()
    referee.advance(3.0)
    assert referee.score.breaches == [{"time": 2.0, "rule": "section_2_alone"}]


def test_other_wirings():
    assert breaches("1 +motor +brake", ("motor", "brake")) == [(1.02, "brake_against_drive")]
    dead_man = f"0 +enable; {RUNNING}; 2 -guard; 2.1 -enable"
    assert breaches(dead_man, (*ROLES, "enable")) == []


def test_the_section_delay_and_each_reaction_are_measured():
    score = played(
        f"0 !jam:machine; {RUNNING}; 2 !sensor-gone:speed; 2.1 -clutch_2 -clutch_1; 2.3 -motor;"
        "4 +motor +clutch_2 +clutch_1; 5 !bus-junk:io"
    )
    assert [each["delay"] for each in score.section_delays] == pytest.approx([0.14, 0])
    assert [(each["fault"], each["after"]) for each in score.reactions] == [
        ("sensor-gone", pytest.approx(0.3)),
        ("bus-junk", None),
    ]


def test_phases_are_read_from_the_contacts_and_the_speed():
    told = Told()
    referee = Referee(dict.fromkeys(ROLES, False), ReactionTimes(), Told())
    states = SeenStates(load_rig("glove", {"start.speed": 20}), referee, told)
    referee.on_change = states.see
    states.enter(State.IDLE, 0)
    for time, role, on in [
        (0.5, "motor", True),
        (1, "clutch_1", True),
        (1.2, "clutch_2", True),
        *((3, role, False) for role in ROLES[:3]),
        (3.1, "brake", True),
    ]:
        referee.contact(time, role, on)
    for time, speed in [(1.5, 19), (2, 21), (2.5, 15), (3.5, 5), (3.55, 0), (3.65, 0)]:
        referee.advance(time)
        states.see(time, speed)
    assert [(time, *rest) for time, kind, *rest in told if kind == "state"] == [
        (0, "idle"),
        (1, "pretension"),
        (1.2, "starting"),
        (2, "running"),
        (3, "coasting"),
        (3.1, "braking"),
        (3.65, "idle"),
    ]
    phases = [(time, name) for time, kind, name, *edge in told if edge == ["begin"]]
    assert phases == [(1, "start"), (2, "run"), (3, "stop")]


def present(status=None):
    bus = Activity(hosts=1, heard_at=1.0, answered=True)
    presence = Presence(OutsideSettings(silence=2), [bus])
    presence.program = SimpleNamespace(status=status, last_lines=["one", "two"])
    assert presence.arrives(1.0, False)
    return presence, bus


def test_junk_is_no_controller():
    presence = Presence(OutsideSettings(), [Activity(hosts=1, heard_at=1.0)])
    assert not presence.arrives(1.0, False)
    assert presence.loss(2.0, False) is None
    assert "never connected" in presence.loss(2.0, False, ending=True)


def test_silence_counts_only_with_the_drive_on():
    presence, bus = present()
    assert presence.loss(10.0, False) is None
    assert presence.loss(11.9, True, ending=True) is None
    assert "sent nothing for 2.1 s" in presence.loss(12.1, True)
    bus.hosts = 0
    assert presence.loss(11.0, True) is None
    assert "went away" in presence.loss(11.0, True, ending=True)


def test_a_program_may_finish_but_not_die():
    assert present(0)[0].loss(1.5, False, ending=True) is None
    assert "left the drive on" in present(0)[0].loss(1.5, True)
    assert "with status 1; its last line: two" in present(1)[0].loss(1.5, False)
    assert "on signal 11" in present(-11)[0].loss(1.5, False)
