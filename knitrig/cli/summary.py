"""A run's summary, for a person at a terminal."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from controller.errors import NOT_SAFE
from controller.language import Language, advised, named, quantity, speaking, tr, translated
from knitrig.cli.output import say
from knitrig.records.display import check_mark, count_in_words, happenings, moment
from knitrig_ground.errors import printable

_MOST_LINES = 12
_MISHAPS = ("late_ticks", "bus_errors", "bus_retries", "lost_samples")


def say_summary(
    summary: Mapping[str, Any], report: Path | None = None, language: Language = "en"
) -> None:
    with speaking(language):
        _say(translated(summary), report)


def _say(summary: Mapping[str, Any], report: Path | None) -> None:
    if "rig_name" in summary:
        say(f"{summary['rig_name']}: {summary['test']} ({named(summary['mode'], 'mode')})")
        if summary["mode"] == "mixed":
            say(f"{tr('Emulated buses:')} {', '.join(summary['emulated'])}")
        for key, label in (
            ("operator", tr("Operator")),
            ("serial", tr("Serial")),
            ("notes", tr("Notes")),
        ):
            if summary.get(key):
                say(f"{label}: {summary[key]}")
        say()
    for lines in (_switch_lines(summary["switches"]), _at_times(happenings(summary))):
        if lines:
            say("\n".join(lines) + "\n")
    say("\n".join([*_input_lines(summary), *check_lines(summary["checks"]), *_troubles(summary)]))
    if summary.get("cycles"):
        say("\n" + "\n".join(_cycle_lines(summary)))
    say(f"\n{named(summary['verdict'], 'verdict').upper()}")
    say(tr("Record: {file}", file=summary["record"]))
    if report:
        say(tr("Report: {file}", file=report))


def check_lines(checks: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    for check in checks:
        count = check.get("occurrences") or 0
        among = tr(", the worst of {count}", count=count) if count > 1 else ""
        yield f"  {check_mark(check):6} {check['name']}: {check['message']}{among}"


def _cycle_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    cycles = summary["cycles"]
    yield f"  {count_in_words(cycles)}."
    if parts := summary.get("resumed"):
        ends = (f"{p['done']:,} ({(p['fault'] or {}).get('cause', p['verdict'])})" for p in parts)
        yield tr("  It was resumed after cycle {cycles}.", cycles=", ".join(ends))
    if dropped := sum(each["last"] - each["first"] + 1 for each in summary["dropped"]):
        yield tr("  The waveforms of {count:,} were dropped; their rows are whole.", count=dropped)
    if cycles["done"] < cycles["planned"] and summary["verdict"] in ("fault", "interrupted"):
        yield tr("  To go on, run it again with --resume and this record.")


def _input_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    for name, seen in summary["inputs"].items():
        if seen["count"] and seen["unit"]:
            line = f"  {named(name)}: " + tr("{min:si} to {max:si}", **seen)
            if made := (summary.get("calibrations") or {}).get(name):
                date = moment(made["date"]) or tr("on an unknown date")
                line += tr(" (calibrated {date})", date=date)
            yield line + f" {tr('(not modelled)')}" * (name in summary.get("not_modelled", ()))
    for name, seen in summary.get("setpoints", {}).items():
        low, high, final = (quantity(seen[key], seen["unit"]) for key in ("min", "max", "final"))
        moved = tr("{min:si} to {max:si}, and {final:si} at the end", **seen)
        yield tr("  {name}, as set: {value}", name=name, value=final if low == high else moved)
    # Virtual time is never late, so there only what went wrong is worth a line.
    timing = summary.get("timing") or {}
    facts = [
        f"{named(key.replace('_', ' '), 'timing')}: {timing[key]}"
        for key in _MISHAPS
        if timing.get(key)
    ]
    if timing.get("edges") and summary.get("mode") != "virtual":
        facts.insert(
            0, tr("worst edge lateness: {time:.2f} ms", time=timing["worst_edge_lateness"] * 1e3)
        )
    if "worst_lag" in timing:
        facts.insert(0, tr("the plant's worst lag: {time:.1f} ms", time=timing["worst_lag"] * 1e3))
    if facts:
        yield f"  {', '.join(facts)}"


def _troubles(summary: Mapping[str, Any]) -> Iterator[str]:
    program = (summary.get("outside") or {}).get("program")
    if program and program["output"] and summary["verdict"] != "pass":
        yield tr("  The program's last lines:")
        yield from (f"    {printable(line):.200}" for line in program["output"][-_MOST_LINES:])
    unsafe = summary.get("safe_state_confirmed") is False
    remarks = summary.get("remarks", ())
    notes = [
        r for r in remarks if not (unsafe and (r.get("detail") or {}).get("key") == "not_safe")
    ]
    yield from _abridged([tr("  Note: {message}", **note) for note in notes])
    fault, error = summary["fault"], summary.get("record_error")
    if fault:
        yield tr("  FAULT  {cause} at {time:.3f} s: {message}", **fault)
        # The command is over, so there is nothing left to reset.
        yield "         " + advised(fault, "run_again")
    if error and not (fault and fault["message"] == error):
        yield f"  {tr('The record is incomplete.')} {error}"
    if unsafe:
        yield "  " + tr(NOT_SAFE)


def _switch_lines(switches: list[dict[str, Any]]) -> list[str]:
    together: dict[float, list[str]] = {}
    for switch in switches:
        change = f"{named(switch['output'])} {tr('on') if switch['on'] else tr('off')}"
        together.setdefault(switch["time"], []).append(change)
    return _at_times((time, ", ".join(changes)) for time, changes in together.items())


def _at_times(entries: Iterable[tuple[float, str]]) -> list[str]:
    return _abridged(
        [tr("  {time:8.3f} s  {text}", time=time, text=text) for time, text in entries]
    )


def _abridged(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], "  " + tr("and {count} more", count=more)] if more > 0 else lines
