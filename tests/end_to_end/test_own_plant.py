"""A user's plant, at every front door. The flywheel's closed forms give the expected values."""

import math
from typing import ClassVar

import numpy as np
import pytest

import knitrig
from plant_models.model import PLANTS, Dynamics, PlantModel, register_plant
from plant_models.plant import Plant
from tests.end_to_end.own_plant import Flywheel, Spinning, write_rig

WHEEL = "plant.flywheel.wheel"
ALL_ON = {"motor": [0.1], "clutch_1": [0.1], "clutch_2": [0.1]}
FINAL, GOAL = 1.5 / 0.01, 1300 * math.tau / 60


@pytest.fixture
def register():
    before = set(PLANTS)
    yield register_plant
    for kind in set(PLANTS) - before:
        PLANTS.unregister(kind)


@pytest.fixture
def rig(register, tmp_path):
    register("flywheel", Flywheel)
    return write_rig(tmp_path / "rig.toml")


def test_it_is_simulated_and_gains_an_angle(rig):
    run = knitrig.simulate(rig, 0.5, ALL_ON, sample_period="10 ms")
    since = np.maximum(run.times - 0.1, 0)
    speed = FINAL * -np.expm1(-since / 0.2)
    assert run.units == {"wheel.speed": "rad/s", "wheel.torque": "N*m", "wheel.angle": "rad"}
    assert run.samples[:, 0] == pytest.approx(speed, abs=1e-9)
    assert run.samples[:, 2] == pytest.approx(FINAL * since - 0.2 * speed, abs=1e-3)


def test_a_peak_at_a_switching_between_two_steps_is_seen(rig):
    switches = ALL_ON | {"motor": [0.1, 0.3337]}
    peak = knitrig.simulate(rig, 1, switches).channels["wheel.speed"].max
    assert peak == pytest.approx(FINAL * -math.expm1(-0.2337 / 0.2), rel=1e-12)


@pytest.mark.parametrize("copies_itself", [False, True])
def test_a_copy_goes_its_own_way(rig, monkeypatch, copies_itself):
    def twin(self):
        other = Spinning(self.wheel)
        other.time, other.speed, other.acts = self.time, self.speed, dict(self.acts)
        return other

    plant = Plant(knitrig.load_rig(rig).plant)
    for output in ALL_ON:
        plant.switch(output, True, 0.1)
    plant.advance(0.3)
    if copies_itself:
        monkeypatch.setattr(Spinning, "copy", twin, raising=False)
        monkeypatch.delattr(Flywheel, "start")
    coasting = plant.copy()
    coasting.switch("motor", False)
    assert plant.sample([0.5], ["wheel.speed"]) == pytest.approx(FINAL * -math.expm1(-2))
    assert coasting.sample([0.5], ["wheel.speed"]) == pytest.approx(
        FINAL * -math.expm1(-1) / math.e
    )


def test_a_run_is_fitted_and_its_record_opens_without_the_plant(rig, tmp_path):
    result = knitrig.run_test(rig, "start-stop", knitrig.RunOptions(out=tmp_path))
    assert result.verdict == "pass"
    guess = knitrig.load_rig(rig, {f"{WHEEL}.inertia": "30 kg*cm^2"})
    fit = knitrig.fit(guess, result.record, f"{WHEEL}.inertia", window=(0, 0.8))
    assert fit.settings == {f"{WHEEL}.inertia": pytest.approx(0.002, rel=0.005)}
    with pytest.raises(knitrig.InputError, match=rf"no usual values.*{WHEEL}\.inertia"):
        knitrig.fit(rig, result.record)
    PLANTS.unregister("flywheel")
    with knitrig.Record(result.record) as record:
        assert record.samples("speed")[1].max() > GOAL
    assert knitrig.write_report(result.record, tmp_path / "again.html")
    with pytest.raises(knitrig.InputError, match=r"plant\.flywheel: unknown key; use one of: ine"):
        knitrig.load_rig(rig)


def test_it_runs_in_real_time(rig, tmp_path):
    options = knitrig.RunOptions(mode="realtime", out=tmp_path)
    steps = {"test.start-stop": {"steps": [{"do": "start"}, {"do": "stop"}]}}
    summary = knitrig.run_test(knitrig.load_rig(rig, steps), "start-stop", options).summary()
    assert summary["verdict"] == "pass"
    assert GOAL < summary["plant"]["wheel.speed"]["max"] < FINAL


def test_its_numbers_are_swept_and_tuned(rig):
    direct = knitrig.load_rig(rig, {"start.mode": "direct"})
    grid = {f"{WHEEL}.inertia": [0.002, 0.004]}
    swept = knitrig.sweep(direct, grid, workers=1)
    expected = np.array([0.2, 0.4]) * math.log(FINAL / (FINAL - GOAL))
    assert swept["run_up_time"] == pytest.approx(expected, abs=0.02)
    timed = knitrig.sweep(
        rig, grid, duration=0.5, switches=ALL_ON, channels=["wheel.speed"], workers=1
    )
    assert timed["wheel.speed.final"] == pytest.approx(FINAL * -np.expm1([-2, -1]))
    coarse = knitrig.load_rig(direct, {f"{WHEEL}.max_step": "50 ms"})
    limits = {"run_up_time": 0.6}
    tuned = knitrig.tune(coarse, {f"{WHEEL}.drive": (1, 2)}, limits=limits, trade=False)
    assert tuned.peak == pytest.approx(0.01 * GOAL / -math.expm1(-3), rel=0.015)
    assert tuned.confirmation.status == "confirmed"


def test_our_plant_meets_the_protocol_and_the_adapter_does_not_alter_it(register):
    glove = knitrig.load_rig("glove")

    class Wrapped(PlantModel):
        outputs: ClassVar = dict.fromkeys(glove.plant.outputs, "")
        channels: ClassVar = glove.plant.channels

        def start(self) -> Dynamics:
            return Plant(glove.plant)

    register("wrapped", Wrapped)
    wired = {f"input.{n}.simulated_by": f"it.{w.simulated_by}" for n, w in glove.input.items()}
    wrapped = knitrig.load_rig(glove, {"plant": {"wrapped": {"it": {}}}, **wired})
    own, adapted = (
        knitrig.sweep(each, {"start.delay": [0.05, 0.142]}, during="both", workers=1)
        for each in (glove, wrapped)
    )
    for figure in ("start_peak", "stop_peak", "run_up_time", "stop_time", "stop_angle"):
        assert adapted[figure] == pytest.approx(own[figure], rel=1e-3), figure


def test_a_plant_that_fails_is_named(rig, tmp_path, monkeypatch):
    bursting = knitrig.load_rig(rig, {f"{WHEEL}.breaks_at": 0.3})
    said = rf"{WHEEL} failed at 0.3 s \(OverflowError: the rim has burst\)"
    with pytest.raises(knitrig.PlantError, match=said):
        knitrig.run_test(bursting, "start-stop", knitrig.RunOptions(out=tmp_path))
    monkeypatch.setattr(Spinning, "read", lambda self, channel: math.nan)
    with pytest.raises(knitrig.PlantError, match=r"its channel '\w+' is nan"):
        knitrig.simulate(rig, 1)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({f"{WHEEL}.inertia": "2 m"}, "wrong kind of unit"),
        ({f"{WHEEL}.dragg": 1}, 'did you mean "drag"'),
        ({"plant.inertia.rotor.inertia": 1}, "flywheel.wheel is a whole plant"),
        ({"input.torque.simulated_by": "wheel.speed"}, "is in rad/s; use one in N"),
        ({"test.start-stop.steps.1": {"inject": "jam"}}, "knitrig's own elements"),
        ({}, f"{WHEEL}: only knitrig's own elements have modes"),
    ],
)
def test_mistakes_and_what_needs_our_elements(rig, change, said):
    with pytest.raises(knitrig.InputError, match=said):
        knitrig.analyze(knitrig.load_rig(rig, change))


@pytest.mark.parametrize(
    ("kind", "model", "said"),
    [
        ("wheel", Spinning, "not a subclass"),
        ("wheel", PlantModel, "has no start"),
        ("wheel", type("Bare", (Flywheel,), {"channels": ["speed"]}), "no units for its channels"),
        ("shaft", Flywheel, "named like one of the elements"),
    ],
)
def test_what_is_no_plant_is_refused(register, kind, model, said):
    with pytest.raises(knitrig.InputError, match=said):
        register(kind, model)
