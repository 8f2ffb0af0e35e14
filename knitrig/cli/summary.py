"""A run's summary, for a person at a terminal."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from knitrig.cli.output import say

_MOST_SWITCHES = 12


def say_summary(summary: Mapping[str, Any], report: Path | None = None) -> None:
    from controller.inputs import show

    if "rig_name" in summary:
        say(f"{summary['rig_name']}: {summary['test']} ({summary['mode']})\n")
    if switches := _switch_lines(summary["switches"]):
        say("\n".join(switches) + "\n")
    for name, seen in summary["inputs"].items():
        if seen["count"] and seen["unit"]:
            say(f"  {name}: {show(seen['min'], seen['unit'])} to {show(seen['max'], seen['unit'])}")
    for check in summary["checks"]:
        say(f"  {'ok    ' if check['passed'] else 'FAILED'} {check['name']}: {check['message']}")
    for remark in summary.get("remarks", ()):
        say(f"  Note: {remark['message']}")
    if fault := summary["fault"]:
        say(f"  FAULT  {fault['cause']} at {fault['time']:.3f} s: {fault['message']}")
        say(f"         {fault['advice']}")
    say(f"\n{summary['verdict'].upper()}\nRecord: {summary['record']}")
    if report:
        say(f"Report: {report}")


def _switch_lines(switches: list[dict[str, Any]]) -> list[str]:
    together: dict[float, list[str]] = {}
    for switch in switches:
        change = f"{switch['output']} {'on' if switch['on'] else 'off'}"
        together.setdefault(switch["time"], []).append(change)
    lines = [f"  {time:8.3f} s  {', '.join(changes)}" for time, changes in together.items()]
    if len(lines) > _MOST_SWITCHES:
        lines[_MOST_SWITCHES:] = [f"  and {len(lines) - _MOST_SWITCHES} more"]
    return lines
