"""How a record's times, happenings and settings are shown to people."""

import re
from collections.abc import Iterator, Mapping
from typing import Any


def check_mark(check: Mapping[str, Any]) -> str:
    return "ok" if check["passed"] else "FAILED" if check.get("judged", True) else "not judged"


def moment(started: object) -> str:
    """A record's ISO time, to the second."""
    return re.sub(r"\.\d+", "", str(started or "")).replace("T", " ").replace("+", " +")


def count_in_words(cycles: Mapping[str, Any]) -> str:
    """`cycles` is as in a run's summary."""
    failed = cycles["first_failed"]
    first = f"; the first to fail was cycle {failed:,}" if failed else ""
    return f"{cycles['done']:,} of {cycles['planned']:,} cycles done{first}"


def happenings(summary: Mapping[str, Any]) -> list[tuple[float, str]]:
    """Faults injected and cleared, trips that were expected, and what a referee saw, in order."""
    found = [
        (
            each["time"],
            f"{'injected' if each['on'] else 'cleared'} {each['fault']} {each['target']}",
        )
        for each in summary.get("injections", ())
    ]
    for trip in summary.get("expected_trips", ()):
        found.append((trip["time"], f"expected trip, {trip['cause']}: {trip['message']}"))
    for each in summary.get("breaches", ()):
        found.append((each["time"], f"BREACH of {each['rule']}"))
    for each in summary.get("section_delays", ()):
        found.append((each["time"], f"section delay {each['delay'] * 1e3:.1f} ms"))
    for each in summary.get("reactions", ()):
        if (after := each["after"]) is None:
            found.append((each["time"], f"the drive stayed on through {each['fault']}"))
        else:
            text = f"drive off {after * 1e3:.0f} ms after {each['fault']}"
            found.append((each["time"] + after, text))
    return sorted(found, key=lambda each: each[0])


def sections(table: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """A rig's tables under their dotted names, as in the rig file. Unset keys are left out."""
    settings = {
        key: _tidy(value)
        for key, value in table.items()
        if value not in (None, []) and not isinstance(value, Mapping)
    }
    if settings:
        yield path, settings
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from sections(value, f"{path}.{key}" if path else key)


def _tidy(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.9g}")  # Drops the rounding error of a conversion to SI.
    if isinstance(value, list):
        return [_tidy(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _tidy(item) for key, item in value.items() if item is not None}
    return value
