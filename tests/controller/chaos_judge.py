"""Judges a random case by its contacts. What it lets pass is what the manual lists as open."""

from tests.controller.lab import DRIVE

RELAYS = {"relays", "io", "b", "estop", "guard", "permit"}
# A frame that is on the wire, the one behind it, and a relay's own delay.
UNDER_WAY = 0.03
# From a restart to the next read-back of a slow bus, and the off frame after it.
FOUND_WITHIN = 0.4
OVERRUN = 0.27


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


class Story:
    """What was done to a bench, and what its controller said."""

    def __init__(self, bench):
        self.events, self.rig = bench.events, bench.connection.rig
        self.states = [(at, data["state"]) for at, data in self.said("state")]
        struck = [(at, d) for at, d in self.said("injection") if d["target"] in RELAYS]
        self.reboots = [
            (at, d["target"]) for at, d in struck if d["fault"] == "device-reboot" and d["on"]
        ]
        self.troubles = [at for at, d in struck if d["fault"] != "device-reboot"]
        self.troubles += [at for at, _ in self.said("pause")]
        slow = "b" in self.rig.bus or self.rig.bus["io"].baud == 9600
        self.is_numato = "numato" in self.rig.device["relays"].profile
        self.window = 0.11 if slow or self.is_numato else 0.045

    def said(self, kind):
        return [(at, data) for at, found, data in self.events if found == kind]

    def device(self, role):
        return self.rig.output[role].device

    def was_in(self, time, *states):
        before = [state for at, state in self.states if at <= time - UNDER_WAY][-1:]
        during = (state for at, state in self.states if time - UNDER_WAY < at <= time)
        return bool({*before, *during} & set(states))

    def restarted(self, role, time, within):
        name = self.device(role)
        return any(target == name and 0 <= time - at <= within for at, target in self.reboots)

    def just_restarted(self, role, time):
        """Too late for the last reading to show it. A troubled bus has longer exchanges."""
        return self.restarted(role, time, 0.5 if self.is_troubled(time) else self.window)

    def is_troubled(self, time):
        return any(at <= time for at in self.troubles)

    def was_commanded(self, role, time):
        """Whether this can be the closing that the start asked for, rather than a second one."""
        if role == "enable":
            return self.was_in(time, "unwinding", "servicing")
        began = max(at for at, s in self.states if s in ("unwinding", "servicing") and at <= time)
        done = [at for at, d in self.said("switch") if d == {"output": role, "on": True}]
        return not any(began <= at < time - UNDER_WAY for at in done)

    def follows_a_hold_up(self, time):
        return any(
            pause["held"] > OVERRUN
            and pause["state"] not in ("connecting", "fault")
            and at <= time
            and not any(at <= then <= time and s == "connecting" for then, s in self.states)
            for at, pause in self.said("pause")
        )


def judge_closing(story, time, role, acting):
    """Nothing comes on unasked, after a hold-up, or on a state that was lost."""
    again = not story.was_commanded(role, time)
    if again:
        assert story.just_restarted(role, time), (time, role, "closed again")
    else:
        assert story.was_in(time, "unwinding", "pretension", "starting", "servicing"), (time, role)
        assert not story.follows_a_hold_up(time), (time, role, "closed after a hold-up")
    if role == "clutch_2" and not acting["clutch_1"]:
        assert story.just_restarted("clutch_1", time), (time, "section 2 closed alone")
    if role in DRIVE and acting["brake"] and acting["motor"] and acting["clutch_1"]:
        assert story.just_restarted("brake", time), (time, role, "closed against the brake")


def judge(bench):
    story = Story(bench)
    acting = {role: wire.spring_applied for role, wire in story.rig.output.items()}
    apart = story.device("clutch_1") != story.device("clutch_2")
    spring = acting["brake"]
    brake_apart = spring and story.device("brake") != story.device("motor")
    for time, moves in instants(bench.contacts):
        before = dict(acting)
        acting.update({role: on for _, role, on in moves})
        for role in (role for role, on in acting.items() if on and not before[role]):
            if role != "brake":
                judge_closing(story, time, role, acting)
        if acting["clutch_2"] and not acting["clutch_1"]:
            # With the sections on two devices and one out of reach, the other is still set off.
            lost = story.restarted("clutch_1", time, FOUND_WITHIN)
            excused = (apart or story.is_numato) and lost
            assert excused or (apart and story.is_troubled(time)), (time, "section 2 alone")
        supplied = acting.get("enable", True)  # It is in series with the motor and the clutch.
        if supplied and acting["brake"] and acting["motor"] and acting["clutch_1"]:
            lost = story.restarted("brake", time, 5 if story.is_troubled(time) else FOUND_WITHIN)
            assert (brake_apart or story.is_numato) and lost, (time, "the brake against the drive")
    assert not bench.closed, f"{bench.closed} left closed"
    assert "internal" not in [fault["cause"] for fault in bench.said("fault")]
