"""Makes a test's bench from the options and its markers."""

from functools import partial
from pathlib import Path
from typing import Any, cast

import pytest

from controller.testing.steps import injects_faults as steps_inject
from knitrig.bench.bench import Bench
from knitrig.bench.options import Mode, RunOptions
from knitrig.bench.preflight import choose_test, plan_injections, require_wiring
from knitrig.bench.prompts import ask_at_terminal
from knitrig.pytest_plugin.internals import terminal
from knitrig.pytest_plugin.selection import NOT_ON_HARDWARE, injects_faults, why_skipped
from knitrig.pytest_plugin.settings import folder_of, marked, on_hardware, setting
from knitrig_ground.argument_names import spelt_by
from knitrig_ground.errors import InputError
from rig_configs.loader import load_rig, shipped_rigs
from rig_configs.paths import parse_override
from rig_configs.rig import Rig


class _TestBench(Bench):
    """Sees to it that a test which injects faults is known as one before it meets hardware."""

    item: pytest.Item
    markers: dict[str, Any]
    """What its markers said when it was made."""

    async def inject(self, *arguments: Any, **keys: Any) -> None:
        __tracebackhide__ = True
        if not injects_faults(self.item):
            pytest.fail(
                "This test injects a fault by way of a helper. Mark it with "
                "@pytest.mark.injects_faults, so that on hardware it is skipped before it begins."
            )
        await super().inject(*arguments, **keys)

    async def run(self, test: str | None = None) -> None:
        steps = self.rig.test[choose_test(self.rig, test)].steps
        if self.options.mode == "hardware" and steps_inject(steps):
            pytest.skip(NOT_ON_HARDWARE)
        await super().run(test)


def heed_late_markers(bench: Bench) -> None:
    """Skip or fail, if a marker came after the bench was made. Fixtures may have used it by now."""
    __tracebackhide__ = True
    assert isinstance(bench, _TestBench)
    if reason := why_skipped(bench.item):
        pytest.skip(reason)
    if marked(bench.item) != bench.markers:
        pytest.fail(
            "A knitrig marker was applied after the bench was made, so the bench does not have its "
            "settings. Apply it in a plain fixture that comes before `bench`, or on the test.",
            pytrace=False,
        )


def as_option(keyword: str, value: object) -> str:
    """A marker's key, or with a value the option."""
    key = "set" if keyword == "overrides" else keyword
    return key if value is None else f"--knitrig-{key}={value}"


@spelt_by(as_option)
def make_bench(item: pytest.Item, parameter: object = None) -> Bench:
    """It is not yet open."""
    if reason := why_skipped(item):
        pytest.skip(reason)
    config, keys = item.config, marked(item, parameter)
    try:
        rig, options = rig_and_options(item, keys)
    except InputError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
    ask = partial(_ask, config) if on_hardware(config) else None
    bench = _TestBench(rig, options, name=item.name, ask=ask)
    bench.item, bench.markers = item, marked(item)
    return bench


def rig_and_options(item: pytest.Item, keys: dict[str, Any]) -> tuple[Rig, RunOptions]:
    config = item.config
    options = RunOptions(
        mode=cast(Mode, setting(config, "mode") or "virtual"),
        out=folder_of(config, "out") / (setting(config, "out") or "runs"),
        seed=keys.get("seed", int(setting(config, "seed") or 0)),
        operator=setting(config, "operator"),
        serial=setting(config, "serial"),
        notes=setting(config, "notes"),
        traffic=bool(keys.get("traffic")),
        inject=keys.get("inject", ()),
    )
    rig = _load(item, keys)
    require_wiring(rig)
    plan_injections(rig, options)
    return rig, options


def _load(item: pytest.Item, keys: dict[str, Any]) -> Rig:
    config = item.config
    rig = keys.get("rig") or setting(config, "rig")
    if not rig:
        raise InputError("There is no rig. Set knitrig_rig in pytest's ini, or pass --knitrig-rig.")
    if isinstance(rig, str | Path):
        path = (item.path.parent if "rig" in keys else folder_of(config, "rig")) / rig
        rig = rig if rig in shipped_rigs() and not path.is_file() else path
    changes = [*config.getini("knitrig_set"), *(config.getoption("knitrig_set") or ())]
    return load_rig(rig, dict(map(parse_override, changes)) | keys["set"])


async def _ask(config: pytest.Config, question: str) -> bool:
    with terminal(config):
        return await ask_at_terminal(question)
