"""Checks on a record: as its run ends, or again long after."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from controller.language import Language, speaking, translated
from controller.model import Settings
from controller.phrases import sentence
from controller.testing.checks import CheckResult, all_pass, judge, not_judged
from controller.testing.measures import Trace, Window
from controller.testing.settings import Check, RigTest
from knitrig.records.cycle_verdicts import judge_record
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig_ground.argument_names import Argument
from knitrig_ground.errors import InputError, Problem, unknown
from knitrig_ground.sentences import quoted
from rig_configs.document import Document
from rig_configs.loader import RigSource, load_rig
from rig_configs.paths import split_path
from rig_configs.rig import Rig
from rig_configs.steps_and_checks import check_mistakes, unit_among


class _Tests(Settings):
    """All of a recorded rig that checks need. The files that the rest names may be long gone."""

    test: dict[str, RigTest]


def check_record(
    record: Path | str,
    rig: RigSource | None = None,
    test: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    report: Path | str | None = None,
    language: Language = "en",
) -> dict[str, Any]:
    """Judge a record again, by its own checks or by those of a rig's test. It is not changed.

    The verdict is that of these checks, unless the run ended in a fault or was interrupted.
    `report` gets a report with these checks in place of the recorded ones.
    """
    with speaking(language), Record(record) as opened:
        document, tests = _tests(opened, rig, overrides or {})
        name = test or (next(iter(tests)) if len(tests) == 1 else opened.header.get("test", ""))
        checks = _checks(document, tests, name, opened.units)
        _require_felt(overrides or {}, name)
        results = judge_all(checks, opened, document)
        verdict = "pass" if all_pass(results) else "fail"
        recorded = opened.brief()["verdict"]
        judged: dict[str, Any] = {
            "verdict": verdict if recorded in ("pass", "fail", "imported") else recorded,
            "recorded_verdict": recorded,
            "record": str(record),
            "test": name,
            "checks": [asdict(result) for result in results],
        }
        if report is not None:
            from knitrig.records.report import write_run

            write_run(opened, opened.summary() | judged, Path(report))
        worded: dict[str, Any] = translated(judged)
    return worded | {"report": None if report is None else str(report)}


def _checks(
    document: Document, tests: Mapping[str, RigTest], name: str, units: Mapping[str, str]
) -> Sequence[Check]:
    if not tests:
        raise document.error("test", "missing; name a rig that has a test with checks")
    if name not in tests:
        raise document.error("test", unknown("test", name, tests))
    if not (checks := tests[name].checks):
        raise document.error(("test", name), "it has no checks; name a rig and test with some")
    if found := [
        (("test", name, "checks", index, key), text)
        for index, check in enumerate(checks)
        if not _lacks_model(check, units)
        for key, text in check_mistakes(check, units, document)
    ]:
        raise document.errors(found)
    return checks


def _lacks_model(check: Check, units: Mapping[str, str]) -> bool:
    """Only a channel of the model has a dot in its name."""
    return "." in check.input and check.input not in units


def _require_felt(overrides: Mapping[str, Any], test: str | None) -> None:
    """Only the checks of the test that is judged bear on the verdict."""
    judged = ("test",) if test is None else ("test", test, "checks")
    for key in overrides:
        if any(part != wanted for part, wanted in zip(split_path(key), judged, strict=False)):
            mend = f"set a check, as in test.{test or 'NAME'}.checks.0.max"
            raise InputError(
                Problem(f"a record cannot change; {mend}", Argument("overrides"), key=key)
            )


def judge_all(checks: Iterable[Check], record: Record, document: Document) -> list[CheckResult]:
    """`document` is where the checks were written, which tells where their baselines are."""
    still = ((record.header.get("rig") or {}).get("safety") or {}).get("still", 1.0)
    results = []
    for check in checks:
        if _lacks_model(check, record.units):
            results.append(not_judged(check))
            continue
        if check.baseline is None:
            results.append(judge_record(check, record, None, still))
            continue
        try:
            with _open_baseline(check, record.units, document) as baseline:
                result = judge_record(check, record, baseline, still)
            results.append(replace(result, baseline=str(baseline.path.absolute())))
        except RecordError as error:
            results.append(CheckResult(check.title, False, quoted(error), check.input))
    made_up = record.header.get("not_modelled") or ()
    return [
        replace(each, message=sentence("check.not_modelled", what=each.message))
        if each.input in made_up
        else each
        for each in results
    ]


def judge_over(
    check: Check,
    trace: Trace,
    rig: Rig,
    spans: Iterable[Window],
    counterparts: Iterator[float] | None = None,
) -> CheckResult:
    """A check on some of its windows."""
    opened = _open_baseline(check, trace.units, rig.document) if check.baseline else nullcontext()
    with opened as baseline:
        return judge(check, trace, baseline, rig.safety.still, spans, counterparts)


def require_baselines(rig: Rig) -> None:
    """Raise InputError unless each baseline that the rig names can be compared with."""
    for name, test in rig.test.items():
        for index, check in enumerate(test.checks):
            try:
                if check.baseline:
                    _open_baseline(check, rig.units | rig.probed, rig.document).close()
            except RecordError as error:
                key = ("test", name, "checks", index, "baseline")
                raise rig.document.error(key, quoted(error)) from None


def _open_baseline(check: Check, units: Mapping[str, str], document: Document) -> Record:
    baseline = Record(document.beside(check.baseline or ""))
    if baseline.units.get(check.input) != units[check.input]:
        baseline.close()
        raise RecordError(
            f"{baseline.path} has no input {check.input!r} like this one. Record a new baseline."
        )
    return baseline


def _tests(
    record: Record, rig: RigSource | None, overrides: Mapping[str, Any]
) -> tuple[Document, Mapping[str, RigTest]]:
    if rig is not None:
        loaded = load_rig(rig, overrides)
        return loaded.document, loaded.test
    own = {"test": (record.header.get("rig") or {}).get("test") or {}}
    rig_file = Path(record.header.get("rig_file") or record.path)
    document = replace(Document.from_data(own, str(record.path)), path=rig_file).override(overrides)
    _require_felt(overrides, None)
    return document, document.validate(_Tests, unit_among(record.units)).test
