"""What stands in for POSIX on Windows, as far as it can be run here."""

import asyncio
import io
import sys
from unittest import mock

import pytest

from knitrig.cli import main
from knitrig_ground.processes import Child
from tests.end_to_end.install.windows_loops import Selector

ECHO = """
import os, time
from knitrig_ground.processes import Parent
parent = Parent()
assert os.read(0, 1) == b""
while (message := parent.receive()) is not None:
    time.sleep(60 * (message == "hang"))
    parent.send(message)
parent.send("bye")
"""
LARGE = bytes(range(256)) * 4096


@pytest.fixture
def with_a_child(tmp_path, monkeypatch):
    (tmp_path / "echo.py").write_text(ECHO)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")

    async def started(talk):
        async with asyncio.timeout(30):
            await talk(await Child.start("echo"))

    with asyncio.Runner(loop_factory=Selector) as runner:
        yield lambda talk: runner.run(started(talk))


def test_a_loop_with_no_subprocesses_talks_to_a_child(with_a_child):
    async def talk(child):
        for message in (LARGE, "Н·м\r\n\x1a"):
            child.send(message)
            assert await child.receive() == message
        assert await child.end(20) == "bye"
        assert (child.backlog, await child.receive()) == (0, None)

    with_a_child(talk)


def test_such_a_loop_never_waits_for_a_child_that_hangs(with_a_child):
    async def talk(child):
        child.send("hang")
        child.send(LARGE)
        assert child.backlog >= len(LARGE)
        assert await child.end(0.05) is None

    with_a_child(talk)


@pytest.mark.parametrize("command", ["analyze glove", "check стенд-№1-ω.toml"])
def test_a_console_that_lacks_our_signs_gets_every_line(command):
    def shown(encoding):
        console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        streams = {"stdout": console, "stderr": console}
        with (
            mock.patch.multiple(sys, argv=["knitrig", *command.split()], **streams),
            pytest.raises(SystemExit) as ending,
        ):
            main()
        return ending.value.code, console.buffer.getvalue().count(b"\n")

    assert shown("ascii") == shown("cp1252") == shown("cp866") == shown("utf-8")
