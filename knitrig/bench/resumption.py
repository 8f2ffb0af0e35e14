"""Going on with a campaign. Each run has a new record, which begins with all the earlier rows."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path
from typing import Any

from controller.testing.steps import Repeat, blocks
from knitrig.bench.options import RunOptions
from knitrig.records.cycle_verdicts import between_cycles
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig.records.schema import SUFFIX, to_json
from knitrig.records.verdicts import judge_over
from knitrig_ground.argument_names import Argument
from knitrig_ground.errors import InputError, Problem
from knitrig_ground.events import CampaignPlanned, CycleDone, Fault, StepBegun, StepJudged
from knitrig_ground.sentences import detail_of, joined, saying
from rig_configs.paths import single_values
from rig_configs.rig import Rig

# A port often has another name after a power cut.
_FREE = ("dashboard.*", "mqtt.*", "bus.*.port")
_IDENTITY = ("started", "rig_name", "test", "seed", "serial")
_MOST_CHANGES = 10


@dataclass(frozen=True)
class Resumption:
    """Where a campaign goes on from."""

    record: Path
    test: str
    done: int
    planned: int
    begun: bool
    """Whether its plan is on record."""
    options: RunOptions
    """With the campaign's operator, serial and notes, unless others were given."""

    def parts(self, rig: Rig) -> list[dict[str, Any]]:
        """What became of each earlier run, for the header's `resumed`."""
        with Record(self.record) as record:
            header, brief = record.header, record.brief()
            faults = [fault for _, fault in Fault.within(record)]
            ended_by = faults[-1] if faults and brief["verdict"] != "fail" else None
            part = {
                **{key: header.get(key) for key in (*_IDENTITY, "operator", "mode", "emulated")},
                "record": self.record.name,
                "done": self.done,
                "verdict": brief["verdict"],
                "fault": ended_by and {"cause": ended_by.cause, "message": ended_by.message},
                "failed": list(self._failures(rig, record)),
            }
            return [*header.get("resumed", ()), part]

    def rows(self) -> Iterator[tuple[float, str, str]]:
        """The campaign's plan and rows as they are stored, for the head of the new record."""
        with Record(self.record) as record:
            for kind in (CampaignPlanned.kind, CycleDone.kind):
                rows = record.stored_events(kind)
                yield from ((0.0, kind, data) for _, _, data in islice(rows, self.done or 1))

    def _failures(self, rig: Rig, record: Record) -> Iterator[dict[str, Any]]:
        """Those that no row holds. Resuming must not be a way to be rid of one."""
        failed = (step for _, step in StepJudged.within(record) if not step.passed)
        # A fault that was still armed says only that the run was cut short.
        yield from (step.data for step in failed if not step.name.startswith("inject "))
        if "timing" in record.brief()["failed"]:
            late = saying("an edge was later than allowed")
            yield {"name": "timing", "passed": False, "message": late, "detail": detail_of(late)}
        test = rig.test[self.test]
        if self.done == record.inherited or all(isinstance(step, Repeat) for step in test.steps):
            return
        until = max(row.end for _, row in CycleDone.within(record) if row.cycle == self.done)
        recorded = (check for check in test.checks if check.input in record.units)
        for check in (c for c in recorded if c.by_cycle and c.bounded and not c.block):
            spans = list(between_cycles(check, record, until))
            if spans and not (result := judge_over(check, record, rig, spans)).passed:
                yield asdict(replace(result, time=None, window=None))


def recorded_test(options: RunOptions) -> str | None:
    if options.resume is None:
        return None
    with Record(Path(options.resume)) as record:
        return str(record.header.get("test"))


def resumption(rig: Rig, test: str, options: RunOptions) -> Resumption | None:
    """None unless the options ask to resume. Raises InputError if the campaign cannot go on."""
    if options.resume is None:
        return None
    with Record(_latest(Path(options.resume), Path(options.out))) as record:
        header, plans = record.header, [plan for _, plan in CampaignPlanned.within(record)]
        if changes := list(_changes(record, plans, rig, test, options)):
            more = [saying("and {changes} more", changes=len(changes) - _MOST_CHANGES)] * (
                len(changes) > _MOST_CHANGES
            )
            listed = joined([*changes[:_MOST_CHANGES], *more])
            raise _refusal(
                record, saying("{listed}. Put that back, or begin a new campaign", listed=listed)
            )
        planned, done = sum(blocks(rig.test[test].steps)), 0
        if not planned:
            raise _refusal(
                record,
                saying("the test {test} has no repeat, and so no cycles; run it anew", test=test),
            )
        if len(plans) > 1:
            raise _refusal(record, saying("it holds more than one campaign; begin a new one"))
        for _, row in CycleDone.within(record):
            done = row.cycle
            if ended := [name for name in row.failed if name in plans[0].stops]:
                why = saying(
                    'the check "{ended}" ended it in cycle {done}; begin a new campaign',
                    ended=ended[0],
                    done=done,
                )
                raise _refusal(record, why)
        if done >= planned and record.brief()["verdict"] in ("pass", "fail"):
            raise _refusal(
                record,
                saying(
                    "all its {planned} cycles are done; begin a new campaign",
                    planned=format(planned, ","),
                ),
            )
        labels = {k: getattr(options, k) or header.get(k) for k in ("operator", "serial", "notes")}
        return Resumption(record.path, test, done, planned, bool(plans), replace(options, **labels))  # type: ignore[arg-type]


def _refusal(record: Record, why: str) -> InputError:
    return InputError(
        Problem(
            saying("{name} cannot go on: {why}", name=record.path.name, why=why), Argument("resume")
        )
    )


def _latest(given: Path, out: Path) -> Path:
    """A run that was resumed before goes on from its successor, or cycles would be done twice."""
    with Record(given) as record:
        own = [record.header.get(key) for key in _IDENTITY]
    found = [(0, "", given)]
    for path in {path for folder in (given.parent, out) for path in folder.glob(f"*{SUFFIX}")}:
        with suppress(RecordError), Record(path) as other:
            parts = other.header.get("resumed", ())
            if any([part.get(key) for key in _IDENTITY] == own for part in parts):
                found.append((len(parts), other.header["started"], path))
    return max(found)[2]


def _changes(
    record: Record, plans: list[CampaignPlanned], rig: Rig, test: str, options: RunOptions
) -> Iterator[str]:
    header = record.header
    if header.get("test") != test:
        yield saying("the test was {test}, and is now {other}", test=header.get("test"), other=test)
        return
    if test not in rig.test:
        yield saying("the rig no longer has the test {test}", test=test)
        return
    if not plans and any(StepBegun.within(record)):
        yield saying("it has no rows of cycles")
    if plans and plans[0].mode != options.mode:
        yield saying(
            "the mode was {mode}, and is now {other}", mode=plans[0].mode, other=options.mode
        )
    if options.serial and header.get("serial") not in ("", options.serial):
        yield saying(
            "the serial was {serial}, and is now {other}",
            serial=header.get("serial"),
            other=options.serial,
        )
    now = {
        "rig": rig.resolved(),
        "calibrations": {name: each.model_dump() for name, each in rig.calibrations.items()},
        "profiles": {name: each.model_dump() for name, each in rig.profiles.items()},
    }
    now = {key: json.loads(to_json(value)) for key, value in now.items() if key in header}
    before, after = (_settings(each, test) for each in (header, now))
    for path in {**before, **after}:
        if before.get(path) != after.get(path) and not any(fnmatchcase(path, f) for f in _FREE):
            was, is_now = (_shown(each.get(path)) for each in (before, after))
            yield saying("{path} was {was}, and is now {is_now}", path=path, was=was, is_now=is_now)


def _settings(header: Mapping[str, Any], test: str) -> dict[str, object]:
    rig = header.get("rig") or {}
    beside = {key: header.get(key) for key in ("calibrations", "profiles")}
    tables = rig | {"test": {test: rig.get("test", {}).get(test)}} | beside
    return {".".join(path): value for path, value in single_values(tables)}


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.9g}"
    return saying("not set") if value is None else json.dumps(value, ensure_ascii=False)
