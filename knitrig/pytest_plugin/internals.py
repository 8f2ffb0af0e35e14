"""This file alone reaches inside pytest, which has no public way to do these things."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pytest


def fixtures_of(item: pytest.Item) -> dict[str, Any]:
    """The definitions of each fixture that a test uses, the closest last."""
    return getattr(getattr(item, "_fixtureinfo", None), "name2fixturedefs", {})


def arguments_of(item: pytest.Function) -> dict[str, Any]:
    """What pytest would call the test with."""
    return {name: item.funcargs[name] for name in item._fixtureinfo.argnames}


@contextmanager
def terminal(config: pytest.Config) -> Iterator[None]:
    """Gives back standard input too, which `capsys.disabled` does not."""
    if capture := config.pluginmanager.getplugin("capturemanager"):
        capture.suspend_global_capture(in_=True)
    try:
        yield
    finally:
        if capture:
            capture.resume_global_capture()
