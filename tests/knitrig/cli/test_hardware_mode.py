"""Hardware mode against pymodbus's own server."""

import json
import signal

import pytest

from tests.drivers.peer import Peer
from tests.knitrig.cli.commands import eventually, knitrig, spawn
from tests.support import CASES

MOTOR, CLUTCH_1, CLUTCH_2, BRAKE = range(4)


@pytest.fixture
def peer():
    with Peer() as serving:
        yield serving


@pytest.fixture
def run(peer, tmp_path, no_reports):
    # The budget is wide because this shares its cores with other tests.
    settings = ("--set", f"bus.io.port={peer.port}", "--set", "safety.timing_budget=5")
    return ("run", CASES / "relays-only.toml", "--out", tmp_path, "--json", *settings)


def test_the_server_sees_the_coils_in_order(peer, run):
    assert knitrig(*run, "--mode", "hardware", typed="y\n").status == 0
    assert not any(peer.writes[0].levels.values())
    assert [edge[1:] for edge in peer.edges] == [
        *((coil, True) for coil in (MOTOR, CLUTCH_1, CLUTCH_2)),
        *((coil, False) for coil in (MOTOR, CLUTCH_1, CLUTCH_2)),
        (BRAKE, True),
        (BRAKE, False),
    ]


@pytest.mark.parametrize("typed", ["", "\n", "no\n"])
def test_nothing_is_written_without_consent(peer, run, typed):
    status, _, err = knitrig(*run, "--mode", "hardware", typed=typed)
    assert (status, peer.writes) == (2, [])
    assert "real machine" in err


def test_nothing_is_written_without_hardware_mode(peer, run):
    assert (knitrig(*run, "--yes").status, peer.writes) == (0, [])


def test_ctrl_c_leaves_motor_and_clutch_off(peer, run):
    steps = 'test.start-stop.steps=[{do="start"},{hold=60}]'
    with spawn(*run, "--mode", "hardware", "--yes", "--set", steps) as process:
        eventually(lambda: peer.coils[CLUTCH_2])
        process.send_signal(signal.SIGINT)
        eventually(lambda: not peer.coils[MOTOR])
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=30)
    assert (process.returncode, json.loads(out)["verdict"]) == (130, "interrupted")
    assert not any(peer.coils)
    assert (BRAKE, True) in [edge[1:] for edge in peer.edges]
    assert "Traceback" not in err
