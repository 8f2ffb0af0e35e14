"""Options, ini keys and markers. A marker beats an option, and an option an ini key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pytest

SIGNAL = pytest.StashKey[int]()
"""The signal that ended the session."""
MODES = ("virtual", "realtime", "hardware")
_SETTINGS = {
    "rig": "A rig file, or the name of a shipped rig.",
    "mode": "virtual (the default), realtime or hardware.",
    "seed": "Seeds the emulators' noise.",
    "out": "The folder for records and reports (default: runs).",
    "operator": "Who ran the tests, for the records.",
    "serial": "The machine's serial number, for the records.",
    "notes": "A remark for the records.",
}
_SET = "Change a setting of the rig, as PATH=VALUE."
_MARKER_KEYS = ("rig", "set", "seed", "inject", "traffic")
_MARKERS = (
    "knitrig(rig=, set={PATH: VALUE}, seed=, inject=[FAULT], traffic=): this test's bench.",
    "hardware_only: skip this test unless --knitrig-mode is hardware.",
    "injects_faults: skip this test on hardware, before anything moves.",
    "knitrig_outside(command=, listen=, buses=, write=): how the `outside` fixture is reached.",
)


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("knitrig")
    for key, text in _SETTINGS.items():
        group.addoption(f"--knitrig-{key}", metavar=key.upper(), help=text)
        parser.addini(f"knitrig_{key}", text)
    group.addoption("--knitrig-set", action="append", metavar="PATH=VALUE", help=_SET)
    parser.addini("knitrig_set", _SET, type="linelist")
    group.addoption("--knitrig-yes", action="store_true", help="Consent to moving real hardware.")


def pytest_configure(config: pytest.Config) -> None:
    for marker in _MARKERS:
        config.addinivalue_line("markers", marker)
    if problem := _mistake(config):
        raise pytest.UsageError(f"knitrig: {problem}")


def setting(config: pytest.Config, key: str) -> str:
    return str(config.getoption(f"knitrig_{key}") or config.getini(f"knitrig_{key}"))


def on_hardware(config: pytest.Config) -> bool:
    return setting(config, "mode") == "hardware"


def folder_of(config: pytest.Config, key: str) -> Path:
    """What a relative path in a setting starts from."""
    if config.getoption(f"knitrig_{key}"):
        return config.invocation_params.dir
    return config.inipath.parent if config.inipath else config.rootpath


def marked(item: pytest.Item, parameter: object = None) -> dict[str, Any]:
    """The keys of a test's `knitrig` markers. The closest wins, and `set` adds up.

    Closest of all are the marks of its `pytest.param`, and then the bench's own `parameter`.
    """
    of_case = getattr(getattr(item, "callspec", None), "marks", [])
    markers = [*reversed(list(item.iter_markers("knitrig"))), *of_case]
    layers = [_keys_of(marker) for marker in markers if marker.name == "knitrig"]
    keys = _merged(layers)
    _require_added_to_count(item, keys, of_case)
    return keys if parameter is None else _merged([keys, _keys_in(parameter)])


def _merged(layers: list[Mapping[str, Any]]) -> dict[str, Any]:
    keys: dict[str, Any] = {"set": {}}
    for layer in layers:
        keys |= {**layer, "set": keys["set"] | layer.get("set", {})}
    return keys


def _are_keys(keys: Mapping[str, Any]) -> bool:
    return set(keys) <= set(_MARKER_KEYS) and isinstance(keys.get("set", {}), dict)


def _keys_of(marker: pytest.Mark) -> Mapping[str, Any]:
    if marker.args or not _are_keys(marker.kwargs):
        pytest.fail(f"Write the marker as {_MARKERS[0].partition('):')[0]})", pytrace=False)
    return marker.kwargs


def _keys_in(parameter: object) -> Mapping[str, Any]:
    from rig_configs.rig import Rig

    if isinstance(parameter, str | Path | Rig) and parameter != "":
        return {"rig": parameter}
    if not isinstance(parameter, Mapping) or not _are_keys(parameter):
        pytest.fail(
            f"{parameter!r} cannot be a parameter of `bench`. Give a rig, or a dict with any of "
            f"the keys {', '.join(_MARKER_KEYS)}.",
            pytrace=False,
        )
    return parameter


def _require_added_to_count(
    item: pytest.Item, keys: dict[str, Any], of_case: list[pytest.Mark]
) -> None:
    """pytest ranks a marker that a hook or a fixture adds below those that the test has."""
    written = [*getattr(getattr(item, "function", None), "pytestmark", ()), *of_case]
    for marker in item.own_markers:
        added = marker.name == "knitrig" and not any(marker is each for each in written)
        if added and _merged([keys, marker.kwargs]) != keys:
            pytest.fail(
                f"A knitrig marker with {dict(marker.kwargs)} was added to a test whose other "
                "marker contradicts it. Give each key once.",
                pytrace=False,
            )


def _mistake(config: pytest.Config) -> str | None:
    mode, seed = setting(config, "mode"), setting(config, "seed")
    if mode and mode not in MODES:
        return f"{mode!r} is not a mode; use one of {', '.join(MODES)}"
    if seed and not seed.isdecimal():
        return f"{seed!r} is not a seed; give a whole number from 0"
    if mode != "hardware":
        return None
    if not config.getoption("knitrig_mode"):
        return "a file cannot choose hardware; pass --knitrig-mode=hardware --knitrig-yes"
    if not config.getoption("knitrig_yes"):
        return "this would move the real machine; when it is clear, add --knitrig-yes"
    # xdist has made these of -n by now. A worker is told of neither, and so is asked what it is.
    shared_out = config.getoption("tx", None) and config.getoption("dist") != "no"
    if shared_out or hasattr(config, "workerinput"):
        return "one machine cannot run several tests at once; pass -n 0"
    return None
