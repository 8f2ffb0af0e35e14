"""How a record's times, happenings and settings are shown to people."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from controller.language import tr, worded


def check_mark(check: Mapping[str, Any]) -> str:
    if check["passed"]:
        return tr("ok")
    return tr("FAILED") if check.get("judged", True) else tr("not judged")


def by_hand(test: str | None) -> bool:
    """Such a run had no check, so it has passed none."""
    return test == "by hand" or (test or "").startswith("jog ")


def check_titles(summary: Mapping[str, Any]) -> dict[str, str]:
    """What the reader's language calls each check, by its recorded name."""
    return {c["name"]: worded(c["name"], c.get("name_detail")) for c in summary["checks"]}


def moment(started: object) -> str:
    """A record's ISO time, to the second."""
    return re.sub(r"\.\d+", "", str(started or "")).replace("T", " ").replace("+", " +")


def count_in_words(cycles: Mapping[str, Any]) -> str:
    """`cycles` is as in a run's summary."""
    done = tr("{done:,} of {planned:,} cycles done", done=cycles["done"], planned=cycles["planned"])
    if failed := cycles["first_failed"]:
        return done + tr("; the first to fail was cycle {cycle:,}", cycle=failed)
    return done


def happenings(summary: Mapping[str, Any]) -> list[tuple[float, str]]:
    """Faults injected and cleared, trips that were expected, and what a referee saw, in order."""
    found = [
        (
            each["time"],
            (tr("injected") if each["on"] else tr("cleared"))
            + f" {each['fault']} {each['target']}",
        )
        for each in summary.get("injections", ())
    ]
    for trip in summary.get("expected_trips", ()):
        found.append((trip["time"], tr("expected trip, {cause}: {message}", **trip)))
    for each in summary.get("breaches", ()):
        found.append((each["time"], tr("BREACH of {rule}", **each)))
    for each in summary.get("section_delays", ()):
        found.append((each["time"], tr("section delay {delay:.1f} ms", delay=each["delay"] * 1e3)))
    for each in summary.get("reactions", ()):
        if (after := each["after"]) is None:
            found.append((each["time"], tr("the drive stayed on through {fault}", **each)))
        else:
            text = tr("drive off {after:ms} after {fault}", **each)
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
