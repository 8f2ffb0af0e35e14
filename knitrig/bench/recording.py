"""One run's record, from its header to its verdict."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from controller.errors import Fault
from controller.testing.checks import CheckResult, judge
from controller.testing.settings import Check
from knitrig import __version__
from knitrig.bench.connection import Connection
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig.records.writer import RecordWriter
from rig_configs.advice import warnings

Verdict = Literal["pass", "fail", "fault", "interrupted"]


@dataclass(frozen=True)
class RunResult:
    """How a run ended. `summary` is the object that `knitrig run --json` prints."""

    verdict: Verdict
    record: Path
    summary: dict[str, Any]


class Recording:
    """Listens to a connection's journal. If the record fails, the rig trips."""

    def __init__(self, connection: Connection, test: str) -> None:
        rig, options = connection.rig, connection.options
        self._connection = connection
        self._loop = asyncio.get_running_loop()
        self._origin = self._loop.time()
        self._fault: dict[str, Any] | None = None
        header = {
            "rig_name": rig.name,
            "test": test,
            "mode": options.mode,
            "seed": options.seed,
            "version": __version__,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "warnings": warnings(rig, physical=options.mode == "hardware"),
            "calibrations": {name: c.model_dump() for name, c in rig.calibrations.items()},
            "rig": rig.resolved(),
        }
        self._writer = RecordWriter(
            Path(options.out), header, rig.units, self._on_error, options.mode == "virtual"
        )
        self.path = self._writer.path
        connection.journal.add(self)

    def samples(self, name: str, times: Sequence[float], values: Sequence[float]) -> None:
        origin = self._origin
        self._writer.samples(name, [time - origin for time in times] if origin else times, values)

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        if kind == "fault":
            self._fault = {"time": time - self._origin, **data}
        self._writer.event(time - self._origin, kind, data)

    def finish(self, checks: Sequence[Check], interrupted: bool = False) -> RunResult:
        """Judge the checks and close the record. It blocks, so the rig must be safe by now."""
        connection = self._connection
        connection.journal.remove(self)
        self._writer.flush()
        try:
            with Record(self.path) as record:
                judged = [judge(check, record) for check in checks]
        except RecordError as error:
            judged = [CheckResult("record", False, str(error))]
        result = self._result(judged + self._timing_check(), interrupted)
        self._writer.finish(result)
        if self._writer.error and result["verdict"] in ("pass", "fail"):
            result |= {"verdict": "fault", "fault": self._late_fault(self._writer.error)}
        try:
            with Record(self.path) as record:
                summary = record.summary() | result
        except RecordError:
            summary = {"record": str(self.path), "inputs": {}, "switches": [], **result}
        return RunResult(result["verdict"], self.path, summary)

    def _result(self, judged: list[CheckResult], interrupted: bool) -> dict[str, Any]:
        connection, fault = self._connection, self._fault
        unconfirmed = connection.controller.unconfirmed
        if fault is None and unconfirmed:
            fault = self._late_fault("; ".join(unconfirmed), "safe_state", "Cut the power by hand.")
        verdict = "pass" if all(check.passed for check in judged) else "fail"
        return {
            "verdict": "interrupted" if interrupted else "fault" if fault else verdict,
            "fault": fault,
            "safe_state_confirmed": not unconfirmed,
            "checks": [asdict(check) for check in judged],
            "timing": connection.timing(),
            "plant": connection.emulation.machine.truth() if connection.emulation else None,
        }

    def _timing_check(self) -> list[CheckResult]:
        late = self._connection.controller.drive.timing.worst_edge_lateness
        budget = self._connection.rig.safety.timing_budget
        if late <= budget:
            return []
        message = f"an edge was {late * 1e3:.1f} ms late (safety.timing_budget {budget * 1e3:g} ms)"
        return [CheckResult("timing", False, message, value=late, max=budget, unit="s")]

    def _late_fault(self, message: str, cause: str = "record", advice: str = "") -> dict[str, Any]:
        return {"time": self._loop.time() - self._origin, **asdict(Fault(cause, message, advice))}

    def _on_error(self, message: str) -> None:
        fault = Fault("record", message, "The rig was stopped, since it cannot run unrecorded.")
        self._loop.call_soon_threadsafe(self._connection.controller.trip, fault)
