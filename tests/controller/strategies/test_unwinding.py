"""`stop.unwind = "pulse"`, judged by the plant's own torque and at the relay contacts."""

import asyncio

import pytest

from controller.testing.fatigue import damage
from knitrig import InputError, Record, RunOptions, analyze, load_rig, run_test, sweep
from tests.controller.lab import QUICK, SPRING, SWITCHES, lab, virtual
from tests.support import CASES

BENCH = CASES / "glove-bench.toml"
PULSE = {"stop.unwind": "pulse"}
BELT, BRAKE = "plant.shaft.belt.stiffness", "plant.brake.main_brake"
TORQUE = f"{BRAKE}.sections.brake"


def releases(bench):
    """Those that the brake gripped again after."""
    return sum(move[1:] == ("brake", True) for move in bench.contacts) - 1


@pytest.mark.parametrize(
    "changes",
    [
        {BELT: 1.2, TORQUE: 3.0},
        {BELT: 2.9, TORQUE: 1.5},
        {"bus.io.baud": 9600, BELT: 2.9},
        SPRING | {f"{BRAKE}.off_delay": 0.08, f"{BRAKE}.fall_time": 0.03},
        {"stop.mode": "coast"},
    ],
    ids=["soft", "stiff", "slow bus", "slow spring", "coast"],
)
def test_the_next_start_is_soon_and_as_gentle_as_the_first(changes, tmp_path):
    steps = [{"do": "start"}, {"do": "stop"}, {"do": "start"}]
    rig = load_rig(BENCH, PULSE | changes | {"start.speed": 40, "test.twice.steps": steps})
    result = run_test(rig, "twice", RunOptions(out=tmp_path))
    assert result.verdict == "pass"
    on, off, again, *_ = (s["time"] for s in result.summary()["switches"] if s["output"] == "motor")
    with Record(result.record) as record:
        first, second = (record.samples("torque", t, t + 0.6)[1].max() for t in (on, again))
        assert damage(record.chunks("torque", on, again)) < 295 / 4
    assert again - off < 3
    assert second == pytest.approx(first, rel=0.03)


def test_on_the_bare_plant_it_does_under_a_quarter_of_the_damage():
    grid = {BELT: [1.2, 2.0, 2.9], TORQUE: [2.0, 3.0], "stop.unwind": ["wait", "pulse"]}
    table = sweep(BENCH, grid, measures=["damage"], workers=1).to_dataframe()
    wait, pulse = (table["damage"][table["stop.unwind"] == way] for way in ("wait", "pulse"))
    assert (pulse.to_numpy() < wait.to_numpy() / 4).all()


def test_analyze_shows_the_gain_and_what_it_rests_on():
    table = analyze(BENCH).unwinding
    # From a separate simulation: the belt rings for 12.4 s, and the damage is 295 against 17.
    assert table["time"]["wait"] == pytest.approx(12.4, rel=0.05)
    assert table["damage"] == pytest.approx({"wait": 295, "pulse": 17}, rel=0.05)
    assert "assumed" in table.notes[0] and "bearing friction" in table.notes[0]


@pytest.mark.parametrize(
    "rig", ["glove-backlash", "glove-three-mass", "circular", "warp", "zipper"]
)
@virtual
async def test_shipped_rigs_are_left_unwound(rig):
    async with lab(PULSE | {"start.speed": 30}, rig) as bench:
        await bench.controller.start()
        await bench.controller.stop()
        drive, seen = bench.controller.drive, []
        with drive.inputs["torque"].watched_by(lambda _, values: seen.extend(values)):
            await asyncio.sleep(0.4)
        assert max(map(abs, seen)) <= drive.settings.safety.unwound
        assert not bench.closed


@virtual
async def test_it_keeps_to_its_pulses_and_then_waits():
    few = {"stop.most_pulses": 1, "stop.first_pulse": 0.0, "plant.shaft.belt.damping": 0.02}
    async with lab(PULSE | QUICK | few | {"safety.unwound_for": 0.3}) as bench:
        await bench.controller.start()
        await bench.controller.stop()
        assert releases(bench) == 1
        assert "still_wound" in [note["detail"]["key"] for note in bench.said("note")]
        await bench.controller.start()


@virtual
async def test_a_twist_that_will_not_go_is_given_up_early():
    async with lab(PULSE | QUICK | {"stop.most_pulses": 100}) as bench:
        await bench.controller.start()
        bench.controller.begin_stop()
        await bench.until("braking")
        bench.inject("welded-relay:brake")
        await bench.controller.stop()
        assert sum(s == {"output": "brake", "on": False} for s in bench.said("switch")) <= 5


@pytest.mark.parametrize("way_out", ["abort", "close"])
@virtual
async def test_the_safe_routine_never_pulses(way_out):
    async with lab(PULSE | QUICK) as bench:
        await bench.controller.start()
        if way_out == "abort":
            bench.controller.abort()
        else:
            await bench.controller.close()
        await asyncio.sleep(1.5)
        assert releases(bench) == 0


@virtual
async def test_an_open_guard_ends_the_pulses():
    async with lab(PULSE | QUICK | SWITCHES | {BELT: 1.2, "stop.pulse_settle": 0.3}) as bench:
        await bench.controller.start()
        bench.controller.begin_stop()
        while releases(bench) < 1:
            await asyncio.sleep(0.01)
        bench.inject("guard-open")
        assert await bench.tripped() == "guard"
        await asyncio.sleep(1)
        assert releases(bench) == 1 and not bench.closed


@pytest.mark.parametrize("missing", ["output.brake", "input.torque"])
def test_a_rig_that_cannot_pulse_is_refused(missing):
    bare = {missing: None, "stop.mode": "coast", "trip": {}, "test": {}}
    with pytest.raises(InputError, match=f'stop.unwind: pulses need {missing}; .* "wait"'):
        load_rig(BENCH, PULSE | bare)


def test_pulses_are_no_part_of_the_stop_s_figures():
    rig, grid = load_rig("glove", QUICK), {"stop.unwind": ["wait", "pulse"]}
    table = sweep(rig, grid, controller=True, workers=1).to_dataframe()
    assert table["stop_time"][1] == table["stop_time"][0] < 0.2
