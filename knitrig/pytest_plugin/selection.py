"""Which tests have a bench, and which are skipped."""

import inspect
from collections.abc import Callable, Mapping
from types import CodeType
from typing import Any

import pytest

from knitrig.pytest_plugin.internals import fixtures_of
from knitrig.pytest_plugin.settings import on_hardware

NOT_ON_HARDWARE = "it injects faults, which is possible only in simulation"


def uses_bench(item: pytest.Item) -> bool:
    """Ours, and not a project's own fixture of that name."""
    for definition in reversed(fixtures_of(item).get("bench", ())):
        if getattr(definition.func, "__module__", None) == __package__:
            return True
        if "bench" not in definition.argnames:
            break
    return False


def why_skipped(item: pytest.Item) -> str | None:
    if on_hardware(item.config):
        return NOT_ON_HARDWARE if injects_faults(item) else None
    return "it needs --knitrig-mode=hardware" if item.get_closest_marker("hardware_only") else None


def injects_faults(item: pytest.Item) -> bool:
    """Whether a test says so, or its own code or that of its fixtures names `inject`."""
    if item.get_closest_marker("injects_faults"):
        return True
    if not (isinstance(item, pytest.Function) and uses_bench(item)):
        return False
    fixtures = [each.func for found in fixtures_of(item).values() for each in found]
    given: list[object] = [marker.kwargs for marker in item.iter_markers("knitrig")]
    given.append(getattr(getattr(item, "callspec", None), "params", {}).get("bench"))
    flagged = any(isinstance(keys, Mapping) and keys.get("inject") for keys in given)
    return flagged or any(names(function, "inject") for function in (item.function, *fixtures))


def names(function: Callable[..., Any], attribute: str) -> bool:
    """Whether a function's own code has this name in it."""

    def within(code: object) -> bool:
        return isinstance(code, CodeType) and (
            attribute in code.co_names or any(map(within, code.co_consts))
        )

    return within(getattr(inspect.unwrap(function), "__code__", None))
