"""Each step, in virtual time."""

import asyncio

import pytest

from knitrig import InputError
from tests.knitrig.bench.rigs import ABORT, RESET, START, STOP, entered, events, failures, run

ABORTED = (ABORT, {"expect_trip": "abort"})
UNPLUG = {"inject": "bus-unplugged"}
LOST = {"expect_trip": "device", "safe": False}
CLEAR = {"clear": "all"}


def test_cycles_repeat_and_each_holds_for_its_time():
    result = run({"repeat": 3, "steps": [START, {"hold": "2 s"}, STOP]})
    spans = zip(entered(result, "running"), entered(result, "disengaging"), strict=True)
    assert [end - begin for begin, end in spans] == pytest.approx([2, 2, 2])
    assert [(e.data["number"], e.data["of"]) for e in events(result, "step")][-1] == (9, 9)
    assert result.verdict == "pass"


def test_a_wait_ends_on_its_condition_and_a_time_out_names_the_last_value():
    wait = {"wait": "speed", "above": "1350 rpm"}
    result = run(START, wait, wait | {"above": "1600 rpm", "timeout": 0.5}, STOP, rig="glove")
    began = [event.time for event in events(result, "step")]
    # The clutch's spare 0.25 N·m takes 4.48e-3 kg·m² through 50 rpm in 94 ms.
    assert began[2] - began[1] == pytest.approx(0.094, abs=0.03)
    assert (result.verdict, len(began)) == ("fail", 3)
    assert "not above 1600 rpm within 0.5 s; it was last 1" in failures(result)[0]


@pytest.mark.parametrize(
    ("step", "mend"),
    [
        ({"wait": "speed", "above": 5, "below": 4}, "greater than above"),
        ({"wait": "speed", "above": 5, "lasting": 20}, "lengthen timeout"),
        ({"wait": "sped", "above": 5}, '"speed"'),
        ({"expect_trip": "overlod"}, '"overload"'),
        ({"inject": "jam", "target": "machin"}, '"machine"'),
        ({"inject": "jam", "amount": 1}, "has no size"),
        ({"inject": "guard-open"}, "choose another fault"),
    ],
)
def test_a_step_that_cannot_work_is_refused(step, mend):
    with pytest.raises(InputError, match=mend):
        run(step, rig="glove")


@pytest.mark.parametrize(
    ("delay", "yes", "message"),
    [(1, True, "was yes"), (1, False, "was no"), (9, True, "no answer within 5 s")],
)
def test_only_a_yes_in_time_passes(delay, yes, message):
    async def ask(question):
        return await asyncio.sleep(delay, yes and question == "True?")

    result = run({"ask": "True?", "timeout": 5}, ask=ask)
    assert message in result.summary()["checks"][0]["message"]
    assert (result.verdict == "pass") == (message == "was yes")


def test_a_simulation_says_that_it_asked_nobody():
    assert "nobody was asked" in run({"ask": "True?"}).summary()["checks"][0]["message"]


def test_a_trip_ends_a_question():
    result = run(UNPLUG | {"after": 1}, {"ask": "True?"}, ask=lambda _: asyncio.sleep(99, True))
    assert (result.verdict, result.summary()["fault"]["cause"]) == ("fault", "device")
    assert result.summary()["duration"] < 5


@pytest.mark.parametrize(
    ("steps", "verdict"),
    [
        ([START, ABORT], "fault"),
        ([START, ABORT, RESET], "fault"),
        ([START, *ABORTED], "pass"),
        ([START, *ABORTED, STOP, {"hold": 1}], "pass"),
        ([{"repeat": 2, "steps": [START, *ABORTED, RESET]}], "pass"),
        ([START, *ABORTED, RESET, ABORT], "fault"),
        ([START, ABORT, {"expect_trip": "device"}], "fail"),
        ([START, ABORT, {"expect_trip": "abort", "safe": False}], "fail"),
        ([*ABORTED, {"expect_trip": "abort"}], "fail"),
        ([{"expect_trip": "any", "within": 1}], "fail"),
        ([{"inject": "bus-junk"}, {"hold": 2}, ABORT, ABORTED[1] | {"within": 1}], "fail"),
        ([UNPLUG, LOST | {"safe": True}, CLEAR], "fault"),
        ([UNPLUG, LOST], "fault"),
        ([UNPLUG, LOST, CLEAR, RESET, START, STOP], "pass"),
        ([UNPLUG, LOST, {"hold": 3}, RESET, LOST | {"within": 2}, CLEAR], "pass"),
        ([UNPLUG | {"after": 5}, LOST | {"within": 0.1}, CLEAR], "pass"),
        ([UNPLUG | {"after": 1}, {"hold": 9}, LOST, CLEAR], "pass"),
    ],
)
def test_only_a_trip_that_came_as_expected_passes(steps, verdict):
    assert run(*steps).verdict == verdict


@pytest.mark.parametrize("steps", [[START, START], [*ABORTED, START]])
def test_a_test_that_was_cut_short_by_a_refusal_fails(steps):
    result = run(*steps, STOP)
    assert result.verdict == "fail"
    assert failures(result)[0].count("cannot start") == 1


def test_a_reset_starts_nothing():
    result = run(START, *ABORTED, RESET, {"hold": 5})
    reset = entered(result, "connecting")[1]
    assert not [s for s in result.summary()["switches"] if s["on"] and s["time"] >= reset]


@pytest.mark.parametrize("state", ["pretension", "starting", "running", "disengaging", "braking"])
def test_a_fault_comes_at_its_state_and_time_from_a_step_or_a_flag(state):
    step = {"inject": "bus-junk", "when": state, "after": "15 ms"}
    cycle = (START, {"hold": 0.1}, STOP)
    for result in (run(step, *cycle), run(*cycle, inject=(f"bus-junk@{state}+15 ms",))):
        [came] = events(result, "injection")
        assert came.time == pytest.approx(entered(result, state)[0] + 0.015)


@pytest.mark.parametrize(("flag", "after"), [("", 0), ("@idle", 0), ("=0@0.2s", 0.2), ("@1", 1)])
def test_a_flag_s_time_counts_from_the_moment_the_rig_is_ready(flag, after):
    result = run(START, {"hold": 1}, inject=(f"bus-loss:io{flag or '=0'}",))
    [came] = events(result, "injection")
    assert came.time == pytest.approx(entered(result, "idle")[0] + after)


def test_a_fault_that_never_came_fails_the_test_unless_it_was_disarmed():
    armed = UNPLUG | {"when": "coasting"}
    assert failures(run(armed, START, STOP)) == ["inject bus-unplugged io: its moment never came"]
    assert run(armed, {"clear": "bus-unplugged"}).verdict == "pass"


def test_a_device_stays_silent_until_its_last_fault_is_cleared():
    gone = [{"inject": "sensor-gone", "target": name} for name in ("torque", "speed")]
    result = run(*gone, {"clear": "sensor-gone", "target": "torque"}, {"hold": 1}, rig="glove")
    assert result.summary()["fault"]["cause"] == "stale_input"
