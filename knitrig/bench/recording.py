"""One run's record, from its header to its verdict."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from controller.errors import Fault, fault_of
from controller.phrases import phrase, sentence
from controller.testing.checks import CheckResult, all_pass, not_judged
from controller.testing.settings import Check, RigTest
from controller.testing.steps import blocks
from knitrig.bench.campaign import Campaign
from knitrig.bench.connection import Connection
from knitrig.bench.fanout import Listener
from knitrig.bench.options import RunOptions
from knitrig.bench.resumption import resumption
from knitrig.records.channels import Channel
from knitrig.records.cycles import Cycles
from knitrig.records.errors import RecordError
from knitrig.records.record import Record, run_grids, run_headline
from knitrig.records.verdicts import judge_all, judge_over, require_baselines
from knitrig.records.writer import RecordWriter
from knitrig_ground import __version__
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.events import (
    CampaignPlanned,
    CycleDone,
    EmulatorFound,
    StepJudged,
    TripExpected,
    typed,
)
from knitrig_ground.sentences import detail_of, quoted, saying, stored
from knitrig_ground.tasks import off_loop
from plant_models.errors import PlantError
from rig_configs.advice import warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

T = TypeVar("T")
Verdict = Literal["pass", "fail", "fault", "interrupted"]


@dataclass(frozen=True, repr=False)
class RunResult(Displayed):
    """How a run ended."""

    verdict: Verdict
    """`pass`, `fail`, `fault` or `interrupted`."""
    record: Path
    """The record's path."""
    _summary: dict[str, Any] = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """The object that `knitrig run --json` prints."""
        return self._summary

    @property
    def units(self) -> dict[str, str]:
        """The SI unit of each input; empty for a switch."""
        return {name: seen["unit"] for name, seen in self._summary["inputs"].items()}

    def channel(self, name: str) -> Channel:
        """As the Record's."""
        with Record(self.record) as record:
            return record.channel(name)

    def cycles(self) -> Cycles:
        """As the Record's."""
        with Record(self.record) as record:
            return record.cycles()

    def to_dataframe(self) -> "DataFrame":
        """As the Record's."""
        with Record(self.record) as record:
            return record.to_dataframe()

    def figure(self, against: Sequence[Path | str] = ()) -> "Figure":
        """As the Record's."""
        with Record(self.record) as record:
            return record.figure(against)

    def _headline(self) -> str:
        return run_headline(self._summary)

    def _grids(self) -> Iterator[Grid]:
        return run_grids(self._summary)


class Recording(Listener):
    """Listens to a connection's journal. If the record fails, the rig trips."""

    _is_patient = True

    def __init__(
        self, connection: Connection, test: str, options: RunOptions | None = None
    ) -> None:
        rig, options = connection.rig, options or connection.options
        require_baselines(rig)
        resumed = resumption(rig, test, options)
        options = resumed.options if resumed else options
        self._parts = resumed.parts(rig) if resumed else []
        self._connection = connection
        self._loop = connection.loop
        self._origin = self._loop.time()
        self.plant_error: PlantError | None = None
        """Set by `finish`, if the simulation could not go on."""
        self._faults: list[dict[str, Any]] = []
        self._last_truth: dict[str, dict[str, Any]] | None = None
        self._outcomes: dict[str, CheckResult] = {}
        for failure in (each for part in self._parts for each in part["failed"]):
            name = sentence(
                "title.resumed", what=stored(failure["name"], failure.get("name_detail"))
            )
            self._keep(CheckResult(**failure | {"name": name}))
        self._provenance = connection.provenance
        header = {
            "rig_name": rig.name,
            "test": test,
            **self._measured_on(),
            **{k: getattr(options, k) for k in ("seed", "operator", "serial", "notes")},
            "version": __version__,
            "started": datetime.now().astimezone().isoformat(timespec="milliseconds"),
            "warnings": (said := warnings(rig, physical=options.mode == "hardware")),
            "warnings_detail": [detail_of(each) for each in said],
            "calibrations": {name: c.model_dump() for name, c in rig.calibrations.items()},
            "setpoint_units": rig.setpoint_units,
            "rig_file": rig.path and rig.path.absolute(),
            "rig": rig.resolved(),
            "rig_as_written": rig.document.data,
            "profiles": {name: profile.model_dump() for name, profile in rig.profiles.items()},
            "not_modelled": connection.not_modelled,
        }
        if resumed:
            header["resumed"] = self._parts
        self._writer = RecordWriter(
            Path(options.out),
            header,
            rig.units | connection.probed,
            self._on_error,
            options.mode == "virtual",
            resumed.rows() if resumed else (),
        )
        self.campaign = Campaign(connection, self._writer, self._origin)
        # Now, since reading the earlier rows later would hold up control.
        self._going_on = resumed and self.campaign.plan(rig.test[test], resumed.done)
        self._plan_stored = bool(resumed and resumed.begun)
        connection.journal.add(self)
        connection.model_journal.add(self)
        for part in rig.wear if connection.far_side else ():
            connection.controller.drive.note(phrase("wear_assumed", part=part))
        for source in connection.controller.drive.inputs.values():
            source.doubts.restate(self, self._origin)
        for _, standing in connection.controller.drive.warnings.values():
            standing.tell(self, self._origin)
        connection.controller.drive.auxiliaries.restate(self, self._origin)

    @property
    def path(self) -> Path:
        return self._writer.path

    def plan(self, test: RigTest) -> int:
        """Get ready for a test's cycles, if it has any. Gives how many are done already."""
        going_on, self._going_on = self._going_on, None
        if blocks(test.steps):
            plan = going_on or self.campaign.plan(test)
            plan.tell(self._connection.journal, self._loop.time())
        return going_on.done if going_on else 0

    def samples(self, name: str, times: Sequence[float], values: Sequence[float]) -> None:
        origin = self._origin
        if name in self._connection.probed and (early := bisect_left(times, origin)):
            times, values = times[early:], values[early:]
        self._writer.samples(name, [time - origin for time in times] if origin else times, values)
        if len(times):
            self.campaign.samples(name, times[-1] - origin)

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        time -= self._origin
        match typed(kind, data):
            case CycleDone():
                return  # The campaign has stored it.
            case CampaignPlanned() if self._plan_stored:
                self._plan_stored = False  # It came with the earlier rows.
                return
            case Fault():
                self._faults.append({"time": time, **data})
            case TripExpected() if self._faults:
                self._faults.pop()
            case EmulatorFound(emulated=emulated):
                if set(emulated) <= set(self._provenance["emulated"]):
                    return
                self._provenance = dict(data)
            case StepJudged() as outcome:
                self._keep(CheckResult(**outcome.data, time=time, occurrences=1))
        self._writer.event(time, kind, data)
        self.campaign.event(time, kind, data)

    def traffic(self, time: float, bus: str, direction: str, data: bytes) -> None:
        self._writer.traffic(time - self._origin, bus, direction, data)

    def fail(self, name: str, message: str) -> None:
        """Have the run fail for a reason from outside."""
        self._keep(CheckResult(name, False, message, time=self._loop.time() - self._origin))

    async def judge_now(self, check: Check) -> CheckResult:
        """Judge a check on the run so far, away from the control loop."""
        [result] = await off_loop(lambda: self._judge([check]))
        self._outcomes[f"{len(self._outcomes)} {result.name}"] = result
        return result

    async def read(self, work: Callable[[Record], T]) -> T:
        """Work on the record as it stands, away from the control loop."""

        def opened() -> T:
            self._writer.flush()
            with Record(self.path) as record:
                return work(record)

        return await off_loop(opened)

    async def judge_last_cycle(self, check: Check) -> CheckResult:
        """As `judge_now`, in a time that does not grow with the run."""
        cycle, rig = self.campaign.last_cycle(), self._connection.rig

        def work(record: Record) -> CheckResult:
            if check.input not in record.units:
                return not_judged(check)
            if cycle is None:
                return CheckResult(check.title, False, sentence("check.no_cycle"), check.input)
            cycle.record = record
            return judge_over(
                check, cycle, rig, cycle.windows(check.input, check.stage, check.window)
            )

        try:
            result = await self.read(work)
        except RecordError as error:
            result = CheckResult(saying("record"), False, quoted(error))
        self._keep(result)
        return result

    def read_plant(self) -> None:
        """Call this in the loop if `finish` runs in a thread: only the loop may move a plant."""
        self._last_truth = self._truth()

    def finish(self, checks: Sequence[Check], interrupted: bool = False) -> RunResult:
        """Judge the checks and close the record. It blocks: with a rig in control, use a thread."""
        try:
            self._connection.journal.remove(self)
            self._connection.model_journal.remove(self)
            self.campaign.finish()
            if self.campaign.error:
                self.fail(saying("cycles"), self.campaign.error)
            refereed, seen = self._connection.account(self._origin)
            judged = [
                *refereed,
                *self._outcomes.values(),
                *self._judge(checks),
                *self._timing_check(),
            ]
            result = self._result(judged, interrupted) | seen
            self._writer.finish(result)
        finally:
            self._writer.close()
        if (error := self._writer.error) and result["verdict"] in ("pass", "fail"):
            fault = self._late(Fault("record", error, "", phrase("record", error=error)))
            result |= {"verdict": "fault", "fault": fault}
        try:
            with Record(self.path) as record:
                summary = record.summary()
            summary |= {"verdict": result["verdict"], "fault": result["fault"]}
        except RecordError:
            summary = {"record": str(self.path), "inputs": {}, "switches": [], **result}
        return RunResult(result["verdict"], self.path, summary)

    def _keep(self, outcome: CheckResult) -> None:
        """Of a step that is repeated, only the worst outcome is listed."""
        if earlier := self._outcomes.get(outcome.name):
            worst = min(earlier, outcome, key=lambda each: (each.passed, each.margin))
            outcome = replace(worst, occurrences=earlier.occurrences + 1)
        self._outcomes[outcome.name] = outcome

    def _judge(self, checks: Sequence[Check]) -> list[CheckResult]:
        self._writer.flush()
        try:
            with Record(self.path) as record:
                return judge_all(checks, record, self._connection.rig.document)
        except RecordError as error:
            return [CheckResult(saying("record"), False, quoted(error))]

    def _result(self, judged: list[CheckResult], interrupted: bool) -> dict[str, Any]:
        connection, fault = self._connection, next(iter(self._faults), None)
        truth = self._last_truth or self._truth()
        if fault is None and self.plant_error:
            fault = self._late(fault_of("device.simulation", error=self.plant_error))
        unconfirmed = connection.controller.problems
        if fault is None and unconfirmed:
            fault = self._late(fault_of("safe_state", problems=unconfirmed))
        verdict = "pass" if all_pass(judged) else "fail"
        return {
            "verdict": "interrupted" if interrupted else "fault" if fault else verdict,
            "fault": fault,
            "safe_state_confirmed": not unconfirmed,
            "checks": [asdict(check) for check in judged],
            "timing": connection.timing(),
            "plant": truth,
            **self._measured_on(),
        }

    def _measured_on(self) -> dict[str, Any]:
        """A campaign is hardware's only if each of its runs was."""
        runs = [self._provenance, *self._parts]
        if len({run["mode"] for run in runs}) == 1:
            return self._provenance
        return {"mode": "mixed", "emulated": sorted({b for run in runs for b in run["emulated"]})}

    def _truth(self) -> dict[str, dict[str, Any]] | None:
        far_side = self._connection.far_side
        try:
            return far_side.truth() if far_side else None
        except PlantError as error:
            self.plant_error = error
            return None

    def _timing_check(self) -> list[CheckResult]:
        late = self._connection.controller.drive.timing.worst_edge_lateness
        budget = self._connection.rig.safety.timing_budget
        if late <= budget:
            return []
        message = sentence("timing.edge", late=late * 1e3, budget=budget * 1e3)
        return [
            CheckResult(sentence("title.timing"), False, message, value=late, max=budget, unit="s")
        ]

    def _late(self, fault: Fault) -> dict[str, Any]:
        return {"time": self._loop.time() - self._origin, **fault.data}

    def _on_error(self, message: str) -> None:
        fault = fault_of("record", error=message)
        self._loop.call_soon_threadsafe(self._connection.controller.trip, fault)
