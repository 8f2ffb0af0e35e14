"""Runs the manual's commands that never end or that open ports, on loopback and emulated ports."""

import gc
import shlex
import shutil
import signal

import httpx
import pytest

from knitrig.cli import output
from tests.end_to_end.realtime.emulator import PATIENT, running, settings
from tests.knitrig.cli.commands import eventually, knitrig
from tests.knitrig.server.http.served import self_signed
from tests.knitrig.server.mqtt.broker import Watcher, mosquitto
from tests.support import ROOT
from tests.tools.manual.test_commands import COMMANDS, SERVING, is_a_mention

pytestmark = pytest.mark.xdist_group("realtime")

LINES = {
    name: [line for line in COMMANDS if line.split()[1] == name and not is_a_mention(line)]
    for name in SERVING
}
# Each takes seconds, so a line that only begins another is run as a part of that one.
SERVE = [a for a in LINES["serve"] if not any(b.startswith(f"{a} --") for b in LINES["serve"])]
EMULATED = ("rig.toml", "bench.toml")
INTERRUPTED = 128 + signal.SIGINT


@pytest.fixture(scope="module")
def emulated(tmp_path_factory):
    """The rig that the manual's `emulate` writes, for as long as that runs."""
    (line,) = LINES["emulate"]
    rig = tmp_path_factory.mktemp("emulated") / "emulated.toml"
    assert knitrig("init", rig.with_name("rig.toml")).status == 0
    with running(*shlex.split(line)[1:], cwd=rig.parent) as process:
        assert any(said.startswith("Ready") for said in process.stdout), process.stderr.read()
        yield rig
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == INTERRUPTED


@pytest.fixture(autouse=True)
def folder(emulated, tmp_path, monkeypatch):
    """The reader's own rigs have the emulator's ports."""
    for name in EMULATED:
        shutil.copy(emulated, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=":")


@pytest.mark.parametrize("line", LINES["probe"])
def test_probe(line):
    words = shlex.split(line)[1:]
    assert words[1:] in ([], ["rig.toml"]), "it must have the emulator's ports"
    status, out, err = knitrig(*words)
    assert status == 0, out + err
    assert ("No fault found" if words[1:] else "erial port") in out


@pytest.fixture
def serve(monkeypatch):
    """Serve on a free port of loopback, and press Ctrl-C once the page has come."""

    def serve(line, *more, meanwhile=lambda: None):
        words = shlex.split(line.replace("0.0.0.0", "127.0.0.1"))[1:]
        assert "hardware" not in words or words[1] in EMULATED
        trust, pages = _certificate(words) if "--tls-cert" in words else False, []

        def visit(url):
            try:
                pages.append(httpx.get(url, verify=trust, trust_env=False, timeout=30).text)
                meanwhile()
            finally:
                signal.raise_signal(signal.SIGINT)

        monkeypatch.setattr(output, "say", visit)
        status, _, err = knitrig(*words, "--port", 0, *settings(PATIENT), *more)
        assert (status, "The rig is safe" in err) == (INTERRUPTED, True), err
        assert "<title>" in pages[0]

    yield serve
    gc.unfreeze()


@pytest.mark.parametrize("line", [line for line in SERVE if "mqtt" not in line])
def test_serve(line, serve):
    serve(line)


@pytest.mark.parametrize("line", [line for line in SERVE if "mqtt" in line])
def test_serve_reports_to_a_broker_even_with_the_loops_of_windows(
    line, serve, tmp_path, monkeypatch
):
    shutil.copy(ROOT / "tests/end_to_end/install/windows_loops.py", tmp_path / "sitecustomize.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    with mosquitto(tmp_path) as broker, Watcher(broker) as watcher:

        def online():
            eventually(lambda: b"online" in [message.payload for message in watcher.heard])

        own = {key: broker.settings[key] for key in ("mqtt.host", "mqtt.port")}
        serve(line, *settings(own), meanwhile=online)


def _certificate(words):
    return self_signed(*(words[words.index(flag) + 1] for flag in ("--tls-cert", "--tls-key")))
