"""The tests of one `knitrig run`: which may run, how each ended, and the table of them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from knitrig.bench.options import Mode, RunOptions
from knitrig.cli.output import say, say_table

if TYPE_CHECKING:
    from knitrig.bench.findings import Finding
    from knitrig.bench.recording import RunResult
    from rig_configs.rig import Rig

_WORST_FIRST = ("interrupted", "fault", "fail", "pass")
OUTCOMES = {
    "stopped": "stopped",
    "unconfirmed": "CANNOT CONFIRM the safe state",
    "not_stopped": "CANNOT STOP the machine",
    "tolerated": "ridden through",
    "not_seen": "NOT SEEN",
}


@dataclass
class Entry:
    """One test. Until it has run or been skipped, it reads as interrupted."""

    test: str
    verdict: str = "interrupted"
    reasons: Sequence[str] = ("the run did not finish",)
    summary: dict[str, Any] = field(default_factory=dict)
    report: Path | None = None
    finding: "Finding | None" = None

    def take(self, rig: "Rig", result: "RunResult") -> None:
        from knitrig.bench.findings import find
        from knitrig.bench.whole_run import reasons
        from knitrig.records.errors import RecordError

        self.verdict, self.summary = result.verdict, result.summary()
        self.reasons = reasons(result)
        with suppress(RecordError):
            self.finding = find(rig, result)

    @property
    def reason(self) -> str:
        return "\n".join(self.reasons)

    @property
    def needs_attention(self) -> bool:
        """A trip latches, and the next test must not be what resets it."""
        return self.verdict == "fault" or self.summary.get("safe_state_confirmed") is False

    @property
    def trip_cells(self) -> tuple[str, str, str]:
        if self.finding is None:
            return "", "", ""
        trip, after = self.finding.trip, self.finding.after
        took = "" if after is None else f"{after * 1e3:.0f} ms"
        return trip or "none", took, OUTCOMES[self.finding.outcome]


@dataclass
class Suite:
    """One test, or `every` one of a rig."""

    name: str
    mode: Mode
    every: bool
    entries: list[Entry]

    def plan(self, rig: "Rig", test: str | None, options: RunOptions) -> None:
        """Raises InputError for what may not run, before anybody is asked for consent."""
        from controller.testing.steps import injects_faults
        from knitrig.bench.preflight import choose_test, fits, not_on_hardware, plan_test

        outside = bool(options.outside)
        first = choose_test(rig, test, outside)
        self.name = rig.name
        self.entries = [Entry(name) for name in (rig.test if self.every else [first])]
        barred = [e for e in self.entries if injects_faults(rig.test[e.test].steps)]
        # If nothing would be left to run, that is a refusal and no pass.
        if self.mode == "hardware" and len(barred) < len(self.entries):
            for entry in barred:
                entry.verdict, entry.reasons = "skipped", [not_on_hardware()]
        others = [entry for entry in self.pending() if not fits(rig, entry.test, outside)]
        if len(others) < len([*self.pending()]):
            whose = "knitrig's own" if outside else "an outside"
            for entry in others:
                entry.verdict, entry.reasons = "skipped", [f"its steps are for {whose} controller"]
        for entry in self.pending():
            plan_test(rig, entry.test, options)

    def pending(self) -> Iterator[Entry]:
        return (e for e in self.entries if e.verdict != "skipped" and not e.summary)

    def skip_the_rest(self, reason: str) -> None:
        for entry in self.pending():
            entry.verdict, entry.reasons = "skipped", [reason]

    def enter(self, done: Entry) -> None:
        self.entries[self._place(done.test)] = done

    def _place(self, test: str) -> int:
        return [entry.test for entry in self.entries].index(test)

    def title(self, test: str) -> str:
        return test + f" ({self._place(test) + 1} of {len(self.entries)})" * self.every

    @property
    def purpose(self) -> str:
        return "run " + ", ".join(f'"{entry.test}"' for entry in self.pending())

    @property
    def verdict(self) -> str:
        verdicts = {entry.verdict for entry in self.entries}
        return next((worst for worst in _WORST_FIRST if worst in verdicts), "interrupted")

    @property
    def measured_on(self) -> str:
        modes = {entry.summary["mode"] for entry in self.entries if "mode" in entry.summary}
        return "mixed" if len(modes) > 1 else next(iter(modes), self.mode)

    def as_json(self) -> dict[str, Any]:
        tests = [
            entry.summary
            | {"test": entry.test, "verdict": entry.verdict, "reason": entry.reason}
            | {"finding": asdict(entry.finding) if entry.finding else None}
            for entry in self.entries
        ]
        mode = self.measured_on
        return {"verdict": self.verdict, "rig_name": self.name, "mode": mode, "tests": tests}


def say_suite(suite: Suite) -> None:
    entries = suite.entries
    say(f"{suite.name}: all tests ({suite.measured_on})\n")
    columns = 5 if any(entry.finding for entry in entries) else 2
    say_table(
        ("Test", "Verdict", "Trip", "After", "Outcome")[:columns],
        [(entry.test, entry.verdict, *entry.trip_cells)[:columns] for entry in entries],
    )
    for entry in entries:
        if entry.verdict != "pass":
            say(f"\n{entry.test}: {entry.reason}")
            if entry.summary:
                say(f"  Record: {entry.summary['record']}")
            if entry.report:
                say(f"  Report: {entry.report}")
    counts = Counter(entry.verdict for entry in entries)
    say(f"\n{suite.verdict.upper()} ({', '.join(f'{n} {word}' for word, n in counts.items())})")
    if records := [entry.summary["record"] for entry in entries if entry.summary]:
        say(f"Records: {Path(records[0]).parent}")
