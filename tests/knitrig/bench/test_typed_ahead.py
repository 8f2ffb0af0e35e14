"""A yes that was typed before its question is no answer to it."""

import asyncio
import os
import select
import sys

import pytest

from knitrig.bench import prompts


@pytest.fixture
def keyboard(monkeypatch):
    """A real terminal, at which Enter alone is pressed as soon as a question shows."""
    keys, terminal = os.openpty()
    with os.fdopen(keys, "wb", buffering=0) as typing, os.fdopen(terminal) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        monkeypatch.setattr(prompts, "write_unlocked", lambda _: typing.write(b"\n"))
        yield typing


@pytest.mark.parametrize("typed", [b"y\n", b"y"])
@pytest.mark.parametrize(
    "ask", [prompts.confirm, lambda question: asyncio.run(prompts.ask_at_terminal(question))]
)
def test_what_was_typed_ahead_is_dropped(keyboard, monkeypatch, ask, typed):
    keyboard.write(typed)
    assert select.select([keyboard], [], [], 10)[0]  # Its echo shows that the terminal has it.
    assert not ask("Start?")
    monkeypatch.setattr(prompts, "write_unlocked", lambda _: keyboard.write(b"y\n"))
    assert ask("Start?")
