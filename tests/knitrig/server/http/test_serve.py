"""The command's ways of beginning and ending."""

import signal
import socket

import psutil
import pytest

from tests.end_to_end.realtime.emulator import emulating, settings
from tests.knitrig.cli.commands import eventually, knitrig
from tests.knitrig.server.http.served import SPARING, self_signed, serving

pytestmark = pytest.mark.xdist_group("web-serve")


@pytest.fixture(scope="module")
def emulator(tmp_path_factory):
    with emulating(tmp_path_factory.mktemp("emulator"), "glove", *settings(SPARING)) as emulator:
        yield emulator


def start(served, emulator):
    served.until(lambda status: "start" not in status["refusals"])
    assert served.http.post("/api/start").status_code == 200
    served.until(lambda status: "clutch_2" in emulator.on)


def test_a_port_in_use_is_bad_input(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = knitrig("serve", "glove", "--out", tmp_path, "--port", taken.getsockname()[1])
    assert (outcome.status, outcome.out) == (2, "")
    assert "Choose another --port" in outcome.err


@pytest.mark.parametrize(
    ("token", "options", "named"),
    [
        ("two words", (), "KNITRIG_TOKEN"),
        ("wall", (), "KNITRIG_VIEW_TOKEN"),
        ("own", ("--allow-host", "http://bench/"), "--allow-host"),
        ("own", ("--tls-key", "key.pem"), "--tls-cert"),
    ],
)
def test_bad_options_are_named(monkeypatch, token, options, named):
    monkeypatch.setenv("KNITRIG_TOKEN", token)
    monkeypatch.setenv("KNITRIG_VIEW_TOKEN", "wall")
    outcome = knitrig("serve", "glove", *options)
    assert outcome.status == 2
    assert named in outcome.err


def test_hardware_moves_only_on_command_and_is_made_safe_if_the_front_dies(emulator, tmp_path):
    with serving(tmp_path, "--mode", "hardware", rig=emulator.rig) as served:
        assert (served.status["mode"], emulator.on) == ("realtime", set())
        assert served.http.get("/api/rig").json()["faults"] == []
        start(served, emulator)
        served.front.kill()
        assert served.process.wait(30) == 3
        assert "web server ended" in served.process.stderr.read()
    eventually(lambda: not emulator.on)


def test_it_serves_tls_and_a_signal_makes_the_rig_safe(emulator, tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    trust = self_signed(certificate, key)
    options = ("--mode", "hardware", "--tls-cert", certificate, "--tls-key", key)
    with serving(tmp_path, *options, rig=emulator.rig, verify=trust) as served:
        assert served.url.startswith("https://127.0.0.1:")
        start(served, emulator)
        front = served.front
        served.process.terminate()
        assert served.process.wait(30) == 128 + signal.SIGTERM
        assert not psutil.pid_exists(front.pid)
    eventually(lambda: not emulator.on)
