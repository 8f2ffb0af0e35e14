"""A check on a campaign, where rows stand in for waveforms that were dropped or lie elsewhere."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

from controller.phrases import sentence
from controller.testing.checks import CheckResult, blank_result, judge
from controller.testing.drift import Drift
from controller.testing.measure import LIMITS
from controller.testing.measures import Window
from controller.testing.settings import Check
from controller.testing.windows import windows, within
from knitrig.records.reader import Record
from knitrig_ground.events import CampaignPlanned, CycleDone
from knitrig_ground.sentences import stored


def signature(check: Check) -> dict[str, Any]:
    """What two checks must share for the column of one to serve the other.

    A column has the value nearest to a limit, so only a limit that stands alone may be moved.
    """
    rest = {"name", "stop", "drift", "drift_from", "during", *LIMITS}
    sides = [math.isfinite(limit) for limit in check.limits]
    keys = check.model_dump(mode="json", exclude_none=True, exclude=rest)
    return keys | {"during": check.stage, "limits": list(check.limits) if all(sides) else sides}


def judge_record(
    check: Check, record: Record, baseline: Record | None, still: float
) -> CheckResult:
    partial = bool(record.dropped() or record.header.get("resumed"))
    if not (partial or check.stop or check.drift or check.block):
        return judge(check, record, baseline, still)
    return _Judging(check, record, baseline, still).result(partial)


def between_cycles(check: Check, record: Record, until: float = math.inf) -> Iterator[Window]:
    """The windows of a check that no row covers."""
    if check.stage == "cycle":
        return
    edges = [-math.inf, *(edge for _, span in _blocks(record) for edge in span), until]
    for gap in zip(edges[::2], edges[1::2], strict=True):
        yield from within(windows(record, check.stage, check.window), gap, record, check.input)


def _blocks(record: Record) -> list[tuple[int, Window]]:
    """The stretches of this record that whole cycles fill."""
    found: list[tuple[int, Window]] = []
    for _, row in CycleDone.within(record):
        if row.cycle > record.inherited:
            joins = found and (found[-1][0], found[-1][1][1]) == (row.block, row.start)
            found.append((row.block, (found.pop()[1][0] if joins else row.start, row.end)))
    return found


class _Judging:
    def __init__(self, check: Check, record: Record, baseline: Record | None, still: float) -> None:
        self._check, self._record, self._baseline, self._still = check, record, baseline, still
        self._blank = blank_result(check, record.units, still)

    def result(self, partial: bool) -> CheckResult:
        check, record, wanted = self._check, self._record, signature(self._check)
        columns = (
            name
            for _, plan in CampaignPlanned.within(record)
            for name, measured in plan.checks.items()
            if measured == wanted
        )
        if not check.by_cycle and not record.dropped():
            result = self._on(None)
            return replace(result, message=sentence("check.resumed", what=result.message))
        if not check.by_cycle or (column := next(columns, None)) is None:
            return self._without_a_column(partial)
        found = [self._from_rows(column)]
        if check.bounded and not check.block:
            found.append(self._on(list(between_cycles(check, record))))
        total = sum(each.occurrences for each in found)
        worst = min(
            (each for each in found if each.occurrences), key=attrgetter("margin"), default=found[0]
        )
        return replace(worst, occurrences=total)

    def _on(self, spans: Sequence[Window] | None) -> CheckResult:
        return judge(self._check, self._record, self._baseline, self._still, spans)

    def _inside(self, span: Window) -> Iterator[Window]:
        check, record = self._check, self._record
        return within(windows(record, check.stage, check.window), span, record, check.input)

    def _without_a_column(self, partial: bool) -> CheckResult:
        check = self._check
        if check.drift:
            return replace(self._blank, message=sentence("check.no_rows"))
        own = (span for block, span in _blocks(self._record) if block == check.block)
        result = self._on([w for span in own for w in self._inside(span)] if check.block else None)
        if not (partial and result.passed):
            return result
        return replace(self._blank, message=sentence("check.dropped", what=result.message))

    def _from_rows(self, column: str) -> CheckResult:
        check, blank = self._check, self._blank
        drift = Drift(check.drift, check.drift_from, blank.unit) if check.drift else None
        worst, count = None, 0
        for _, row in CycleDone.within(self._record):
            if result := self._of_row(row, column, drift):
                count += 1
                if worst is None or result.margin < worst[0].margin:
                    worst = result, row
        if worst is None:
            why = sentence(
                "check.no_later_value" if drift else "check.no_value", first=check.drift_from
            )
            return replace(blank, message=why)
        result, row = worst
        message = sentence(
            "check.in_cycle", cycle=row.cycle, what=result.message or _beside_its_limit(result)
        )
        return replace(self._placed(result, row), message=message, occurrences=count)

    def _of_row(self, row: CycleDone, column: str, drift: Drift | None) -> CheckResult | None:
        blank, value = replace(self._blank, cycle=row.cycle), row.figures.get(column)
        if value is None:
            if column not in row.failed:
                return None
            why = stored(row.failed[column], (row.failed_detail or {}).get(column))
            return replace(blank, message=why)
        result = replace(blank, value=value)
        if drift and (limits := drift.limits(row.block, value)):
            low, high = self._check.limits
            own = result.margin
            result = replace(result, min=max(low, limits[0]), max=min(high, limits[1]))
            if result.margin < own:
                result = replace(result, message=drift.words(value))
        elif not self._check.bounded:
            return None
        return replace(result, passed=result.margin >= 0)

    def _placed(self, result: CheckResult, row: CycleDone) -> CheckResult:
        """With its window and moment, for a plot, if the cycle's waveforms are here."""
        record = self._record
        gone = any(each["first"] <= row.cycle <= each["last"] for each in record.dropped())
        if gone or row.cycle <= record.inherited:
            return result
        spans = list(self._inside((row.start, row.end))) or [(row.start, row.end)]
        if not self._check.bounded or self._baseline:
            return replace(result, window=spans[0], time=spans[0][1])
        seen = self._on(spans)
        return replace(result, window=seen.window, time=seen.time, levels=seen.levels)


def _beside_its_limit(result: CheckResult) -> str:
    side = "min" if replace(result, max=None).margin == result.margin else "max"
    value = sentence("check.value", value=result.value, unit=result.unit)
    return sentence(f"check.{side}", what=value, limit=getattr(result, side), unit=result.unit)
