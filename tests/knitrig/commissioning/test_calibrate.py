import asyncio
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from controller.errors import RigFault
from drivers.emulators.pty import serve_pty
from knitrig.commissioning.calibration import make_calibration, source_of_readings
from knitrig.commissioning.weights import Load, Weighing
from knitrig_ground.clock import now
from knitrig_ground.errors import InputError
from rig_configs.advice import warnings
from rig_configs.loader import load_rig
from tests.controller.lab import SPRING, lab, virtual
from tests.knitrig.cli.commands import knitrig
from tests.support import ROOT

LEVER = ("--lever", "250 mm", "--weight", "1 kg", "--weight", "19,6133 N")
TYPED = (*LEVER, "--zero", "0.1", "--reading", "2.06133", "--reading", "4.02266")
# This sensor reads 0.3 + torque at its shaft / 1.25, and that shaft has twice the motor's torque.
ERRING = {
    "input.torque.calibration": str(ROOT / "tests/fixtures/format-1/calibration.toml"),
    "input.torque.ratio": 2,
    "device.shaft.rate": 100,
}


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bench").mkdir()
    load_rig("glove").document.write("bench/rig.toml")
    return Path("bench/rig.toml")


async def weigh(bench, loads, answer=lambda question: True):
    """Each step of the lever's signal comes 10 s after the last, while a question stands."""
    braked = []

    async def ask(question):
        if not question.startswith("Tare"):
            await asyncio.sleep(10 - now() % 10)
            braked.append(bench.machine.acts("brake"))
        return answer(question)

    weighing = Weighing(bench.connection.rig, "torque", loads)
    # The weights are in the plant here, so the rehearsal's stand-in for them is not wanted.
    real = SimpleNamespace(controller=bench.controller, far_side=None)
    await weighing.run(real, ask)
    return weighing, braked


def lever(*torques):
    steps = [[0, 0]]
    for number, torque in enumerate(torques, 1):
        steps += [[10 * number - 1, steps[-1][1]], [10 * number, -torque]]
    return {
        "plant.torque.lever": {"on": "machine", "value": steps},
        "plant.inertia.machine.resistance": 0,
    }


@pytest.mark.parametrize("brake", [{}, SPRING])
@virtual
async def test_weights_on_the_plant_give_the_sensors_error(brake):
    async with lab(ERRING | brake | lever(0.1, 0.6, 1.6, 0.1, 0), connect=False) as bench:
        weighing, braked = await weigh(bench, [Load("a", 1.0), Load("b", 3.0)])
    made = make_calibration(None, weighing.zero, weighing.points, weighing.noise, "hardware", "")
    assert (made.zero, made.gain) == pytest.approx((0.3, 1.25), abs=0.003)
    assert made.residual < 0.003
    assert braked == [True] * 5
    assert not bench.closed


@virtual
async def test_a_brake_that_slips_gives_no_point():
    async with lab(ERRING | lever(0, 2.5), connect=False) as bench:
        with pytest.raises(RigFault):
            await weigh(bench, [Load("a", 5.0)])


@virtual
async def test_giving_up_asks_for_the_weight_to_come_off_first():
    async with lab(ERRING, connect=False) as bench:
        asked = []
        with pytest.raises(InputError, match="given up"):
            await weigh(bench, [Load("a", 1.0)], lambda q: asked.append(q) or "Hang" not in q)
    assert "Take all weight off" in asked[-1]


@virtual
async def test_a_tare_waits_for_the_belt_that_a_spring_brake_held_wound():
    async with lab(ERRING | SPRING | {"plant.shaft.belt.torque": 1.5}, connect=False) as bench:
        weighing, _ = await weigh(bench, [])
    assert weighing.zero == pytest.approx(0.3, abs=0.005)


def test_typed_readings_are_fitted_and_set_in_the_rig(rig):
    before = rig.read_text("utf-8")
    told = knitrig("calibrate", rig, *TYPED, "--apply", "--set", "start.delay=0.2", "--json").json
    assert (told["zero"], told["gain"], told["residual"]) == pytest.approx((0.1, 1.25, 0), abs=1e-9)
    added = set(rig.read_text("utf-8").splitlines()) ^ set(before.splitlines())
    assert added == {f'calibration = "{Path(told["file"]).name}"'}
    first = Path(told["file"]).read_bytes()
    assert knitrig("calibrate", rig, "--zero", "0.2", "--apply").status == 0
    retared = load_rig(rig).calibrations["torque"]
    assert (retared.zero, retared.gain, retared.mode) == (0.2, told["gain"], "manual")
    assert Path(told["file"]).read_bytes() == first
    assert "rehearsal" in knitrig("calibrate", rig, "--yes", "--apply").err


def test_the_residual_is_the_furthest_point(rig):
    weights = ("--lever", "1 m", "--weight", "1 N", "--weight", "2 N", "--zero", "0")
    told = knitrig("calibrate", rig, *weights, "--reading", "1.03", "--reading", "2", "--json").json
    assert (told["gain"], told["residual"]) == pytest.approx((1, 0.02))


def test_a_rehearsal_is_marked_and_warned_of(rig):
    slow = ("--set", "device.shaft.rate=100")
    assert knitrig("calibrate", rig, *LEVER, *slow, "--apply", typed="y\n" * 6).status == 0
    assert knitrig("calibrate", rig, "--zero", "0", "--apply").status == 0
    assert "made on an emulator" in str(warnings(load_rig(rig)))
    assert "made on an emulator" not in str(warnings(load_rig(rig), physical=False))


@pytest.mark.parametrize("as_hardware", [True, False])
@virtual
async def test_an_emulators_port_is_no_hardware(as_hardware):
    async with lab(connect=False) as bench:
        with serve_pty(bench.buses["sensor"]) as port:
            rig = load_rig("glove", {} if as_hardware else {"bus.sensor.port": port})
    assert (source_of_readings(rig, "torque", "hardware") == "hardware") == as_hardware


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("speed",), "no torque input"),
        (("--weight", "1 kg"), "needs --lever"),
        (("--lever", "250", "--weight", "1 kg"), "no lever"),
        (("--lever", "1 m", "--weight", "nan"), "not a finite number"),
        (("--lever", "1 m", "--weight", "1 s"), "--weight"),
        (("--lever", "1 m", "--weight", "0"), "all are zero"),
        (("--lever", "1 m", "--weight", "1 kg"), "would trip overload"),
        (("--lever", "1 m", "--weight", "1 kg", "--reading", "9"), "two different loads"),
        ((*LEVER, "--reading", "1"), "one for each"),
        ((*LEVER, "--reading", "1", "--reading", "1"), "hardly followed"),
        ((*LEVER, "--zero", "0", "--reading", "4.9", "--reading", "2.45"), "off a line"),
        ((*LEVER, "--reading", "1e5", "--reading", "2e5"), "cannot be right"),
        (("--zero", "1e300"), "cannot be right"),
        (("--zero", "0", "--write", "bench/rig.toml"), "exists already"),
        (("--zero", "0", "--write", "none/c.toml"), "folder is missing"),
        ((), "given up"),
    ],
)
def test_nonsense_is_refused_and_nothing_written(rig, arguments, words):
    status, _, err = knitrig("calibrate", rig, *arguments)
    assert (status, words in err) == (2, True), err
    assert [*Path().rglob("*.*")] == [rig]
    assert "calibration" not in tomllib.loads(rig.read_text("utf-8"))["input"]["torque"]


def test_a_shipped_rig_is_never_written(rig):
    assert "copy it with init" in knitrig("calibrate", "glove", "--zero", "0", "--apply").err
