"""A run's cycles: their rows, what becomes of their waveforms, and whether to go on."""

import asyncio
import math
import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat
from typing import Any

from controller.testing.checks import CheckResult
from controller.testing.cycle_row import Cycle, Happening, Rows, usual_columns
from controller.testing.measures import Window
from controller.testing.settings import Check, RigTest, Waveforms
from controller.testing.steps import blocks
from controller.testing.windows import windows
from knitrig.bench.connection import Connection
from knitrig.bench.heat_estimates import brake_heat, clutch_heat
from knitrig.records.cycle_verdicts import signature
from knitrig.records.reader import Record
from knitrig.records.thinning import Dropped
from knitrig.records.verdicts import judge_over
from knitrig.records.writer import RecordWriter
from knitrig_ground.events import (
    CampaignPlanned,
    CycleDone,
    CycleEdge,
    DoubtEdge,
    Entered,
    Fault,
    PhaseEdge,
)
from knitrig_ground.sentences import detail_of, saying
from knitrig_ground.tasks import off_loop

_GLANCE = 0.01
_LATEST_SAMPLE = 0.5
"""Seconds that a row waits for the samples of its cycle's last moments."""
_MOST_PENDING = 10


@dataclass
class _Ended:
    number: int
    block: int
    cycle: Cycle
    rows: Rows
    sieve: "Sieve | None"


class Sieve:
    """Chooses the cycles to drop, late enough to know that no failure follows them."""

    def __init__(self, keep: Waveforms, done: int) -> None:
        self._keep, self._block = keep, 0
        self._kept_until = max(keep.first, done + keep.around if done else 0)
        self._undecided: deque[Dropped] = deque()

    def after(self, row: CycleDone, tripped: bool) -> Iterator[Dropped]:
        keep, opens_a_block, self._block = self._keep, row.block != self._block, row.block
        if row.failed or tripped:
            self._undecided.clear()
            self._kept_until = max(self._kept_until, row.cycle + keep.around)
        elif row.cycle > self._kept_until and row.cycle % keep.every and not opens_a_block:
            self._undecided.append(Dropped(row.cycle, row.cycle, row.start, row.end))
        # The newest always stays, for `Bench.check` and the end of the run.
        while self._undecided and self._undecided[0].last <= row.cycle - max(keep.around, 1):
            yield self._undecided.popleft()


class Campaign:
    """Its times are the record's. Rows are made away from the control loop, and in order."""

    def __init__(self, connection: Connection, writer: RecordWriter, origin: float) -> None:
        self._connection, self._writer, self._origin = connection, writer, origin
        self.error: str | None = None
        """Why rows could not be made."""
        self.done = self._planned = self._block = 0
        self._rows: Rows | None = None
        self._sieve: Sieve | None = None
        self._stopped_by: str | None = None
        self._standing: dict[object, Happening] = {}
        self._newest: Cycle | None = None
        self._open = False
        self._units = connection.rig.units | connection.probed
        self._heard = dict.fromkeys(self._units, -math.inf)
        self._pending: deque[_Ended] = deque()
        self._task: asyncio.Task[None] | None = None
        self._entering = threading.Lock()
        self._counterparts: dict[int, Iterator[float]] = {}

    def plan(self, test: RigTest | None, inherited: int = 0) -> CampaignPlanned:
        """Get ready for a test's cycles, or a script's. `inherited` rows are in the record."""
        rig = self._connection.rig
        checks = [check for check in test.checks if check.input in self._units] if test else []
        usual = usual_columns(rig.units, clutch_heat(rig), brake_heat(rig))
        rows = self._rows = Rows(self._units, usual, checks, rig.safety.still)
        self._planned = self.done + (sum(blocks(test.steps)) if test else 0)
        self.done += inherited
        self._sieve = Sieve(test.waveforms, self.done) if test and test.waveforms else None
        self._stopped_by, self._block = None, 0
        judged = {name: check for name, check in rows.checks.items() if check.by_cycle}
        return CampaignPlanned(
            self._planned,
            self._connection.options.mode,
            rows.units,
            {name: signature(check) for name, check in rows.checks.items()},
            {n: [x if math.isfinite(x) else None for x in c.limits] for n, c in judged.items()},
            [name for name, check in judged.items() if check.stop],
            self.done,
            self._recall(rows) if inherited else None,
            {name: (c.drift, c.drift_from) for name, c in judged.items() if c.drift},
        )

    def _recall(self, rows: Rows) -> int | None:
        """Take note of the inherited rows. Gives the first that failed."""
        failed = None
        with Record(self._writer.path) as record:
            for _, row in CycleDone.within(record):
                rows.recall(row.block, row.figures)
                failed = failed or (row.cycle if row.failed else None)
        return failed

    def samples(self, name: str, newest: float) -> None:
        self._heard[name] = newest

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        happening = time, kind, dict(data)
        if kind == Entered.kind and data["state"] == "unwinding" and not self._open:
            self._newest = Cycle(time, [*self._standing.values()], math.inf)
        if self._newest and self._newest.duration == math.inf:
            self._newest.happenings.append(happening)
        if kind in (Entered.kind, PhaseEdge.kind):
            self._standing[kind] = happening
        elif kind == DoubtEdge.kind:
            key = data["input"], data["why"], data["side"]
            self._standing[key] = happening
            for ended in tuple(self._pending):  # It comes with the samples, and so may be late.
                ended.cycle.happenings.append(happening)

    def begin(self, block: int) -> None:
        journal, time = self._connection.journal, self._now()
        if self._rows is None:
            self.plan(None).tell(journal, time + self._origin)
        # A block's cycles leave no time between them that no row would cover.
        if block == self._block and self._newest and self._newest.duration < time:
            time = self._newest.duration
        self._newest = Cycle(time, [*self._standing.values()], math.inf)
        self._open, self._block = True, block
        CycleEdge(self.done + 1, "begin").tell(journal, time + self._origin)

    def end(self) -> None:
        assert self._newest and self._rows
        self.done, self._open = self.done + 1, False
        CycleEdge(self.done, "end").tell(self._connection.journal, self._connection.loop.time())
        self._newest.duration = self._now()
        self._pending.append(_Ended(self.done, self._block, self._newest, self._rows, self._sieve))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._keep_up())

    def leave_block(self) -> None:
        """A cycle that is open will not be whole."""
        self._open, self._block = False, 0

    @property
    def behind(self) -> bool:
        """Whether the next cycle must wait for `settled`."""
        stops = self._rows and any(check.stop for check in self._rows.checks.values())
        return bool(stops or self.error or len(self._pending) > _MOST_PENDING)

    async def settled(self) -> str | None:
        """Wait for the rows so far. Gives the reason to go no further, if there is one."""
        if self._task:
            await asyncio.wait([self._task])
        return self.error or self._stopped_by

    def last_cycle(self) -> Cycle | None:
        """The newest cycle as it stands; where none is marked, all since the last start."""
        if (cycle := self._newest) is None:
            return None
        return Cycle(cycle.start, [*cycle.happenings], min(cycle.duration, self._now()))

    def finish(self) -> None:
        """Make the rows that are left. It blocks."""
        while self._pending:
            self._enter_next()
        if self._task and not self._task.done():
            self._connection.loop.call_soon_threadsafe(self._task.cancel)

    def _now(self) -> float:
        return self._connection.loop.time() - self._origin

    def _unheard(self, end: float) -> bool:
        return min(self._heard.values(), default=end) < end and self._now() < end + _LATEST_SAMPLE

    async def _keep_up(self) -> None:
        connection = self._connection
        while waiting := tuple(self._pending):
            end = waiting[0].cycle.duration
            while self._unheard(end):  # noqa: ASYNC110
                await asyncio.sleep(_GLANCE)
            if row := await off_loop(self._enter_next):
                row.tell(connection.journal, connection.loop.time())

    def _enter_next(self) -> CycleDone | None:
        with self._entering:
            if not self._pending:
                return None
            try:
                self._writer.flush()
                # Without its samples a cycle is not whole, and a table has no holes.
                return None if self.error or self._writer.error else self._enter(self._pending[0])
            except Exception as error:
                self.error = saying(
                    "cycle {number} could not be judged: {error}",
                    number=self._pending[0].number,
                    error=error,
                )
                return None
            finally:
                self._pending.popleft()

    def _enter(self, ended: _Ended) -> CycleDone:
        cycle = replace(ended.cycle, happenings=[*ended.cycle.happenings])
        with Record(self._writer.path) as cycle.record:
            figures, failed = ended.rows.make(cycle, ended.block, self._judge)
        # A row with a value is worded from that.
        whys = {name: detail_of(why) for name, why in failed.items() if figures[name] is None}
        row = CycleDone(
            ended.number, ended.block, cycle.start, cycle.duration, figures, failed, whys or None
        )
        row.tell(self._writer, row.end)
        if ended.sieve:
            for dropped in ended.sieve.after(row, tripped=any(cycle.events(Fault.kind))):
                self._writer.drop(dropped)
        for name in (name for name in failed if ended.rows.checks[name].stop):
            self._stopped_by = f"{name}: in cycle {row.cycle}, {failed[name]}"
        return row

    def _judge(self, check: Check, cycle: Cycle, spans: Sequence[Window]) -> CheckResult:
        rig = self._connection.rig
        if check.baseline and id(check) not in self._counterparts:
            with Record(rig.document.beside(check.baseline)) as baseline:
                starts = [start for start, _ in windows(baseline, check.stage, check.window)]
            each = chain(starts, repeat(starts[-1]) if starts else ())
            self._counterparts[id(check)] = islice(each, self._pending[0].number - 1, None)
        return judge_over(check, cycle, rig, spans, self._counterparts.get(id(check)))
