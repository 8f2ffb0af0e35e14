"""Real processes on ptys and sockets: signals, crashes, freezes and rivals."""

import json
import signal
import subprocess
from pathlib import Path

import pytest

from knitrig import Record, load_rig
from tests.end_to_end.realtime.emulator import PATIENT, QUICK, emulating, running, settings
from tests.end_to_end.realtime.signalled import run_signalled
from tests.knitrig.cli.commands import eventually, knitrig
from tests.support import CASES, need

pytestmark = pytest.mark.xdist_group("realtime")

DRIVE = {"motor", "clutch_1", "clutch_2"}
FOREVER = {"test.start-stop.steps": '[{do="start"},{hold=60}]'}
STATES = ["connecting", "idle", "unwinding", "pretension", "starting", "running"]
STATES += ["disengaging", "braking", "coasting", "fault", "closing"]
SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
SPECIAL = {
    "coasting": {"stop.mode": "coast"},
    "fault": {"trip.overspeed.above": 2.95},
    "closing": {"test.start-stop.steps": '[{do="start"}]'},
}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    brief = {"safety.unwound_for": 0, "test.start-stop.steps": '[{do="start"},{do="stop"}]'}
    brief |= {"start.speed": 3, "safety.still_for": 0.02, "safety.still": 2.9}
    folder = tmp_path_factory.mktemp("bench")
    with emulating(folder, "glove", *settings(PATIENT, QUICK, brief)) as emulator:
        yield emulator


def hardware(emulator, out):
    return ["run", emulator.rig, "--mode", "hardware", "--yes", "--json", "--out", out]


@pytest.mark.parametrize("number", SIGNALS, ids=lambda number: number.name)
@pytest.mark.parametrize("state", STATES)
def test_a_signal_in_any_state_leaves_everything_off(bench, tmp_path, state, number):
    arguments = [*hardware(bench, tmp_path), *settings(SPECIAL.get(state, {}))]
    before, out = len(bench.moves), tmp_path / "summary.json"
    assert run_signalled(arguments, state, number, out) == 128 + number
    summary = json.loads(out.read_text())
    assert (summary["verdict"], summary["safe_state_confirmed"]) == ("interrupted", True)
    eventually(lambda: not bench.on, 2)
    if state in STATES[4:]:
        assert ("motor", True) in bench.moves[before:]


TIMERS = {
    "enable": {"output.enable": "relays.8", "device.relays.watchdog": 1},
    "wago": {
        "device.relays.profile": "wago-750",
        "bus.io.port": "tcp://127.0.0.1:502",
        "device.relays.watchdog": 1,
    },
}


@pytest.mark.parametrize("timer", TIMERS)
def test_a_killed_or_frozen_controller_loses_the_drive_for_good(tmp_path, timer):
    def driven():
        return bench.on >= DRIVE and (timer == "wago" or "enable" in bench.on)

    rig = settings(PATIENT, QUICK, FOREVER, TIMERS[timer])
    with emulating(tmp_path, "glove", *rig) as bench:
        with running(*hardware(bench, tmp_path)) as process:
            eventually(driven)
            process.send_signal(signal.SIGSTOP)
            eventually(lambda: not driven(), 2)
            frozen = len(bench.moves)
            process.send_signal(signal.SIGCONT)
            out, _ = process.communicate(timeout=30)
        assert (process.returncode, json.loads(out)["verdict"]) == (3, "fault")
        eventually(lambda: not bench.on, 2)
        assert not [role for role, on in bench.moves[frozen:] if on and role != "brake"]

        with running(*hardware(bench, tmp_path)) as process:
            eventually(driven)
            process.kill()
            eventually(lambda: not driven(), 2)
        crashed = len(bench.moves)

        # The next program finds the relays behind enable closed, and must open them first.
        left = set(bench.on)
        with running(*hardware(bench, tmp_path), *settings({"safety.connect_grace": 10})):
            eventually(lambda: all((role, False) in bench.moves[crashed:] for role in left))
        opened = [bench.moves.index((role, False), crashed) for role in left]
        assert ("enable", True) not in bench.moves[crashed : max(opened, default=0)]


def test_two_programs_cannot_hold_one_bench(bench, tmp_path, no_reports):
    with running(*hardware(bench, tmp_path), *settings(FOREVER)) as first:
        eventually(lambda: bench.on >= DRIVE)
        status, _, err = knitrig(*hardware(bench, tmp_path))
        assert (status, bench.on >= DRIVE) == (2, True)
        assert "another program holds" in err
        # Under another name, the port itself refuses.
        port = Path(load_rig(bench.rig).bus["io"].port).resolve()
        status = knitrig(
            *hardware(bench, tmp_path),
            *settings({"bus.io.port": port, "bus.sensor.port": tmp_path / "none"}),
        ).status
        assert (status, bench.on >= DRIVE) == (3, True)
        first.terminate()
        first.communicate(timeout=30)


def test_realtime_mode_takes_the_hardware_path_and_states_its_timing(tmp_path):
    run = ("run", CASES / "glove-bench.toml", "--mode", "realtime", "--json", "--out", tmp_path)
    summary = knitrig(*run, *settings(PATIENT, QUICK, {"test.start-stop.checks": "[]"})).json
    assert (summary["verdict"], summary["mode"]) == ("pass", "realtime")
    assert summary["inputs"]["torque"]["max"] == pytest.approx(
        summary["plant"]["belt.torque"]["max"], abs=0.02
    )
    assert {"worst_edge_lateness", "late_ticks", "bus_errors", "lost_samples"} <= {
        *summary["timing"]
    }
    with Record(summary["record"]) as record:
        assert len(record.samples("torque")[0]) > 1000


def test_a_run_past_its_timing_budget_is_no_pass(tmp_path, no_reports):
    # At 1200 baud one exchange takes longer than this delay, so section 2 must be late.
    slow = {"bus.io.baud": 1200, "start.delay": 0.01, "safety.read_back_period": 1}
    ran = knitrig(
        "run",
        "glove",
        "--json",
        "--out",
        tmp_path,
        *settings(slow, {"test.start-stop.checks": "[]"}),
    )
    assert (ran.status, [check["name"] for check in ran.json["checks"]]) == (1, ["timing"])


def test_mbpoll_works_the_emulated_relays_and_sees_the_plant_respond(tmp_path):
    mbpoll = need("mbpoll")
    polled = {"device.shaft.profile": "dyn-200-modbus", "bus.sensor.port": "tcp://127.0.0.1:502"}
    with emulating(tmp_path, "glove", *settings(polled)) as bench:
        buses = knitrig("check", bench.rig, "--json").json["rig"]["bus"]
        relays = ["-m", "rtu", "-b", "115200", "-P", "none", "-t", "0", buses["io"]["port"]]
        sensor = ["-p", buses["sensor"]["port"].rpartition(":")[2], "-t", "4:int", "-B", "-r", "3"]

        def speed():
            command = [mbpoll, "-1", "-q", *sensor, "127.0.0.1"]
            return int(subprocess.check_output(command, text=True).split()[-1])

        assert speed() == 0
        subprocess.run([mbpoll, *relays, "1", "1", "1"], check=True, capture_output=True)
        eventually(lambda: speed() > 300)
        assert bench.on == DRIVE
