"""Questions and the progress bar, against pymodbus's server."""

import json
import os
import signal
import subprocess
import sys
import threading

import pytest

from knitrig.cli import progress
from tests.knitrig.bench.rigs import START, STOP, on_hardware, run
from tests.knitrig.cli.commands import eventually, knitrig, spawn

ASKS = 'test.start-stop.steps=[{do="start"},{ask="Does it run true?"},{do="stop"}]'


@pytest.mark.parametrize(("typed", "status"), [("y\nyes\n", 0), ("y\nn\n", 1), ("y\n", 1)])
def test_the_operator_s_answer_decides(peer, no_reports, typed, status):
    ran = knitrig(*on_hardware(peer, ASKS), typed=typed)
    assert (ran.status, any(peer.coils)) == (status, False)
    assert "Does it run true? [y/N]" in ran.err


def test_ctrl_c_during_a_question_makes_the_rig_safe_and_starts_no_other_test(peer):
    command = on_hardware(peer, ASKS, ASKS.replace("start-stop", "next"))
    with spawn(*command, "--all", "--json", stdin=subprocess.PIPE) as process:
        process.stdin.write("y\n")
        process.stdin.flush()
        assert any("true?" in line for line in _lines(process.stderr))
        assert peer.coils[0]
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        tests = json.loads(process.stdout.read())["tests"]
        assert "Traceback" not in process.stderr.read()
    assert [(t["verdict"], "record" in t) for t in tests] == [
        ("interrupted", True),
        ("interrupted", False),
    ]
    assert not any(peer.coils)


def _lines(stream):
    """A question ends with no new line."""
    seen = ""
    while piece := os.read(stream.fileno(), 4096):
        seen += piece.decode()
        yield seen


def test_the_bar_shows_the_step_and_a_stalled_terminal_holds_up_nothing(monkeypatch):
    drawn, released = [], threading.Event()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress, "PERIOD", 0.001)
    monkeypatch.setattr(progress, "write_unlocked", lambda t: (drawn.append(t), released.wait(60)))
    try:
        with progress.progress_bar("cycles") as bar:
            bar.event(0, "step", {"text": "hold 1 s", "number": 51, "of": 100})
            eventually(lambda: drawn)
            assert run(START, STOP, listener=bar).verdict == "pass"
            assert len(drawn) == 1
    finally:
        released.set()
    eventually(lambda: len(drawn) == 2)
    assert "[##########----------] step 51/100" in drawn[0]
    assert not drawn[1].strip()


def test_there_is_no_bar_in_a_log():
    with progress.progress_bar("cycles") as bar:
        assert bar is None
