"""Expected values are the closed forms and reference runs that the models rest on."""

import asyncio
import math
import pickle
from itertools import product

import numpy as np
import pytest

import knitrig
from knitrig import InputError, load_rig, tune
from knitrig.studies.variants import variable, varied
from rig_configs.document import Document
from rig_configs.loader import rig_from
from tests.knitrig.cli.commands import knitrig as command
from tests.support import CASES

BENCH = CASES / "glove-bench.toml"
BELT, RESISTANCE = "plant.shaft.belt.stiffness", "plant.inertia.machine.resistance"
FIRST, SECOND = (f"plant.clutch.main_clutch.sections.clutch_{n}" for n in (1, 2))
BRAKE, RAMP = "plant.brake.main_brake.sections.brake", "plant.brake.main_brake.rise_time"
QUICK = {"trade": False, "confirm": False}
MOTOR = load_rig(BENCH).plant.motor["main"].model_dump()


def published(rotor, **drive):
    plant = {
        "inertia": {
            "rotor": rotor,
            "drive": {"inertia": 5.1e-3},
            "machine": {"inertia": 0.38e-3, "resistance": 2.5},
        },
        "shaft": {"belt": {"between": ["drive", "machine"], "stiffness": 2.0}},
        "clutch": {
            "c": {"between": ["rotor", "drive"], "sections": {"clutch_1": 1.25, "clutch_2": 1.5}}
        },
    }
    return rig_from(Document.from_data({"plant": plant | drive}, "published"))


def start(values, delay, duration=1.0):
    """By another route than the search takes."""
    switches = {"motor": [0], "clutch_1": [0], "clutch_2": [delay]}
    return knitrig.simulate(load_rig(BENCH, values), duration, switches).channels


@pytest.mark.parametrize(
    "rig",
    [
        published({"inertia": 1e-3}, motor={"main": MOTOR}),
        published({"inertia": 1e-3}, torque={"step": {"on": "rotor", "value": 6.14}}),
        published({"inertia": 1e3, "speed": 150}),
        published({"inertia": 0.05, "speed": 100}),
    ],
    ids=["motor", "torque", "flywheel", "small flywheel"],
)
def test_the_published_masses_want_the_first_of_their_equal_crests(rig):
    result = tune(rig, trade=False)
    assert result.settings["start.delay"] == pytest.approx(math.pi * (5.1e-3 / 2) ** 0.5, abs=1e-4)
    assert result.peak == pytest.approx(2.53467, abs=1e-4)
    assert result.peak_before == pytest.approx(3.2387, abs=1e-4)
    assert result.passed and "Nothing was confirmed" in result.confirmation.message


@pytest.mark.parametrize(("guess", "before"), [(0, 3.2489), (0.284, 3.2266), (5.9, None)])
def test_any_first_guess_gives_the_same_delay(guess, before):
    result = tune(load_rig(BENCH, {"start.delay": guess}), **QUICK)
    assert result.settings["start.delay"] == pytest.approx(0.142, abs=1e-3)
    assert result.peak == pytest.approx(2.5642, abs=3e-4)
    assert before is None or result.peak_before == pytest.approx(before, abs=1e-3)


def test_the_command_confirms_writes_and_draws(tmp_path):
    rig, plot = tmp_path / "tuned.toml", tmp_path / "trade.png"
    guess = ("--set", "start.delay=0.1", "--set", "start.mode=direct")
    outcome = command("tune", BENCH, *guess, "--json", "--write", rig, "--plot", plot)
    found = outcome.json
    assert outcome.status == 0 and found["confirmation"]["status"] == "confirmed"
    assert found["peak_before"] == pytest.approx(3.2489, abs=1e-3)
    assert found["confirmation"]["figures"]["peak"] == pytest.approx(2.5642, abs=0.02)
    assert found["figures"]["run_up_time"] == pytest.approx(0.010 + 2.5986, abs=0.005)  # a relay
    assert load_rig(rig).start.delay == pytest.approx(found["settings"]["start.delay"])
    assert load_rig(rig).start.mode == "two-section"
    assert "# tuned, was 100 ms" in rig.read_text() and "# A whole rig" in rig.read_text()
    assert plot.read_bytes().startswith(b"\x89PNG")
    times, peaks = zip(*((row["run_up_time"], row["peak"]) for row in found["trade"]), strict=True)
    assert len(times) > 3 and list(times) == sorted(times) and list(peaks) == sorted(peaks)[::-1]
    assert peaks[0] == pytest.approx(3.2489, abs=1e-3)


def test_a_range_with_units_finds_the_second_crest():
    result = tune(
        published({"inertia": 1e3, "speed": 150}), {"start.delay": "300..900 ms"}, **QUICK
    )
    assert result.settings["start.delay"] == pytest.approx(3 * 0.15864, abs=2e-4)


def test_section_torques_keep_the_limits_and_their_comment(tmp_path):
    vary = ["start.delay", FIRST, SECOND]
    result = tune("glove", vary, limits={"run_up_time": "1 s"}, **QUICK)
    delay, *_ = result.settings.values()
    torques = {path: result.settings[path] for path in (FIRST, SECOND)}
    assert start(torques, delay, delay + 0.012)["machine.angle"].max < 2e-6
    assert start(torques, delay, 1.001)["machine.speed"].max >= 1300 * math.pi / 30
    assert result.peak < start({FIRST: 1.25, SECOND: 2.0}, 0.142)["belt.torque"].max
    result.write("glove", tmp_path / "tuned.toml")
    text = (tmp_path / "tuned.toml").read_text()
    [line] = [line for line in text.splitlines() if "tuned" in line and "sections" in line]
    assert "clutch_1 tuned, was 1.25" in line and "clutch_2 tuned, was 1.5" in line
    assert "published" in line


def test_a_strong_first_section_is_cut_short_unless_motion_is_allowed():
    strong = {FIRST: 1.5, SECOND: 1.25}
    held, free = (
        tune(load_rig(BENCH, strong), allow_motion=allow, **QUICK).settings["start.delay"]
        for allow in (False, True)
    )
    assert start(strong, held, held + 0.012)["machine.angle"].max < 2e-6
    assert start(strong, free, free + 0.012)["machine.angle"].max > 1e-4


def test_limits_that_cannot_be_met_are_said_and_nothing_is_written(tmp_path):
    rig = tmp_path / "tuned.toml"
    outcome = command("tune", BENCH, "--max-clutch-heat", "0.1 kJ", "--write", rig, "--no-trade")
    assert outcome.status == 1 and not rig.exists()
    assert "No setting meets the limits" in outcome.out and "over 100 J" in outcome.out


def test_the_worst_case_is_that_of_a_fine_grid_and_a_percentile_is_milder():
    options = {"tolerances": {BELT: "±20 %"}, "jitter": "5 ms", **QUICK}
    vary = {"start.delay": "0..600 ms"}
    worst = tune(BENCH, vary, **options)

    def highest(delay):
        cases = product(np.linspace(1.6, 2.4, 9), (-0.005, 0.005))
        return max(start({BELT: c}, delay + late)["belt.torque"].max for c, late in cases)

    delay = worst.settings["start.delay"]
    assert worst.peak == pytest.approx(highest(delay), abs=1e-3)
    assert worst.peak < min(highest(delay - 0.003), highest(delay + 0.003))
    assert 2.564 < tune(BENCH, vary, percentile=80, samples=20, **options).peak < worst.peak - 0.02


def test_a_resistance_as_high_as_the_clutch_never_starts():
    result = tune(BENCH, {"start.delay": "0..0.3"}, tolerances={RESISTANCE: "10%"}, **QUICK)
    assert not result.feasible and "does not reach its speed" in result.unmet[0]


def test_the_brake_is_as_weak_as_the_stopping_angle_allows():
    result = tune(CASES / "circular-braking.toml", BRAKE, limits={"stop_angle": 4.6173})
    assert result.settings[BRAKE] == pytest.approx(39.66, abs=0.1)
    assert result.peak == pytest.approx(51.918, abs=0.15)
    assert result.peak_before == pytest.approx(78.692, abs=0.01)


def test_a_stop_is_tuned_within_what_the_controller_can_switch():
    result = tune("circular", [BRAKE, RAMP, "stop.lead"], limits={"stop_time": "120 ms"})
    assert result.during == "stop" and result.peak < 0.6 * result.peak_before
    assert result.settings["stop.lead"] >= 0.005
    assert result.confirmation.status == "confirmed", result.confirmation.message


def test_a_coupling_is_not_softened_beyond_its_allowed_stress():
    width = "plant.sleeve_coupling.coupling.width"
    result = tune("circular-damped", {width: "2..30 mm"}, **QUICK)
    # The rig's coupling reaches 570.4 MPa at 60 N·m and 30 mm, and 600 MPa are allowed.
    narrow = tune("circular-damped", {width: "2..6 mm"}, **QUICK)
    assert result.feasible and result.settings[width] > 0.01
    assert not narrow.feasible and "coupling stress" in narrow.unmet[0]


def test_a_trip_in_the_controller_is_no_confirmation():
    outcome = command("tune", BENCH, "--set", "trip.overload.above=2", "--no-trade")
    assert outcome.status == 1 and "Not confirmed through the controller" in outcome.out


def test_it_runs_inside_an_event_loop_and_its_result_can_be_pickled():
    undamped = {f"plant.shaft.{name}.damping": 0 for name in ("belt", "linkage")}

    async def notebook():
        rig = pickle.loads(pickle.dumps(load_rig("warp", undamped)))
        return tune(rig, "plant.centrifugal_clutch.shoes.shoe_mass", trade=False)

    result = asyncio.run(notebook())
    assert result.peak_before == pytest.approx(16.754, abs=0.01) and result.peak < 16
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.confirmation.status == "confirmed"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["circular", "--vary", "start.delay"], "--vary plant.brake.main_brake.sections.brake"),
        ([CASES / "relays-only.toml"], "add a [plant]"),
        (["glove", "--vary", "start.dely"], 'did you mean "delay"'),
        (["glove", "--vary", "bus.io.baud"], "does not act on the plant"),
        (["glove", "--vary", "start.delay=50..300"], "milliseconds"),
        (["glove", "--vary", "start.delay=0.3..0.1"], "lower end first"),
        (["glove", "--vary", "start.delay=1..2 kg"], "wrong kind of unit"),
        (["glove", "--vary", "plant.shaft.belt.backlash"], "suggests no range"),
        (["glove", "--max-run-up-time", "nan"], "not a finite number"),
        (["glove", "--tolerance", f"{BELT}=120%"], "under 100 %"),
        (["glove", "--percentile", "95"], "give a --tolerance"),
        (["glove", "--plot", "trade.exe"], ".png"),
        (["circular-damped", "--vary", "plant.shaft.coupling.stiffness"], "coupling.width"),
    ],
)
def test_bad_input_is_named(arguments, said):
    outcome = command("tune", *arguments)
    assert outcome.status == 2 and said in outcome.err


def test_a_quick_copy_is_what_the_loader_would_give():
    rig, sleeve = load_rig("circular-damped"), "plant.sleeve_coupling.coupling"
    values = {f"{sleeve}.width": 0.02, f"{sleeve}.radii.1": 0.0085, BRAKE: 50.0}
    assert varied(rig.plant, values) == load_rig(rig, values).plant != rig.plant
    assert variable(rig, RAMP).read("5 ms") == 0.005
    with pytest.raises(knitrig.PlantError, match="below sync_speed"):
        varied(rig.plant, {"plant.motor.main.rated_speed": 200.0})
    with pytest.raises(InputError, match="at least 0"):
        variable(rig, BRAKE).read(-1)
