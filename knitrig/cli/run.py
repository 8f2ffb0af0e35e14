"""`knitrig run`."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.language import Language, speaking, spoken, translated
from knitrig.bench.options import LOOPBACK, Mode, RunOptions
from knitrig.bench.prompts import ask_at_terminal, confirm
from knitrig.bench.signals import StopSignals, stop_signals
from knitrig.cli import options as flags
from knitrig.cli import output
from knitrig.cli import outside as other
from knitrig.cli.junit import JUnitFile
from knitrig.cli.options import Spoken
from knitrig.cli.suite import Entry, Suite, say_suite
from knitrig.cli.summary import say_summary
from knitrig_ground.errors import InputError, Problem

if TYPE_CHECKING:
    from knitrig.bench.fanout import Listener
    from rig_configs.rig import Rig

_STATUS = {"pass": output.PASSED, "fail": output.FAILED}


def run(
    rig: flags.RigName,
    test: Annotated[
        str | None, typer.Argument(metavar="TEST", help="The rig's first, if left out.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Run all of the rig's tests.")] = False,
    mode: flags.FarEnd = "virtual",
    yes: Annotated[bool, typer.Option("--yes", help="Move hardware without asking.")] = False,
    out: flags.Out = Path("runs"),
    junit: Annotated[Path | None, flags.taking("FILE", "Write the results as JUnit XML.")] = None,
    seed: flags.Seed = 0,
    inject: flags.Inject = None,
    operator: flags.Operator = "",
    serial: flags.Serial = "",
    notes: flags.Notes = "",
    traffic: flags.Traffic = False,
    overrides: flags.Overrides = None,
    as_json: flags.Json = False,
    resume: Annotated[
        Path | None, flags.taking("RECORD", "Go on after this campaign's last whole cycle.")
    ] = None,
    outside: other.Flag = False,
    command: other.Exec = None,
    write: other.Write = None,
    listen: other.Listen = LOOPBACK,
    buses: other.Buses = None,
    language: Spoken = "en",
    workers: Annotated[
        int | None, flags.taking("N", "For --all in virtual mode. By default, one for each core.")
    ] = None,
) -> None:
    """Run a test, and keep its record and report."""
    if every and test is not None:
        raise typer.BadParameter("name a test or pass --all, not both")
    if every and resume:
        raise typer.BadParameter("--resume goes on with one test; leave out --all")
    options = RunOptions(
        mode=mode,
        out=out,
        seed=seed,
        inject=tuple(inject or ()),
        operator=operator,
        serial=serial,
        notes=notes,
        traffic=traffic,
        resume=resume,
        outside=other.outside_from(outside, command, write, listen, buses),
    )
    suite = Suite(rig, options.mode, every, [Entry(test or "run")])
    with stop_signals(pass_on=False) as signals:
        try:
            with JUnitFile(junit, suite):
                loaded, workers = flags.load(rig, overrides), _workers(workers, options)
                prepare(loaded, mode, yes, _plan(suite, loaded, test, options))
                _run_suite(loaded, suite, options, signals, language, workers)
        except KeyboardInterrupt:
            output.warn("Interrupted before anything was switched.")
            if as_json:
                output.say_json({"verdict": "interrupted", "record": None, "error": "interrupted"})
            raise typer.Exit(128 + (signals.number or 2)) from None
        with speaking(language):
            _say(suite, as_json, language)
    status = _STATUS.get(suite.verdict, output.RIG_FAULT)
    raise typer.Exit(128 + signals.number if signals.number else status)


def _plan(suite: Suite, rig: "Rig", test: str | None, options: RunOptions) -> str:
    """Gives what consent is to be asked for."""
    from knitrig.bench.resumption import recorded_test, resumption

    suite.plan(rig, test or recorded_test(options), options)
    if (resumed := resumption(rig, suite.entries[0].test, options)) is None:
        return suite.purpose
    place = f"after cycle {resumed.done:,} of {resumed.planned:,}"
    output.warn(f"Going on {place}, from {resumed.record}")
    return f"{suite.purpose}, going on {place}"


def _run_suite(
    rig: "Rig",
    suite: Suite,
    options: RunOptions,
    signals: StopSignals,
    language: Language,
    workers: int,
) -> None:
    from knitrig.cli.crew import Crew
    from knitrig.cli.progress import progress_bar

    work = partial(_run_one, rig, options, suite.every, language)

    def work_here(test: str) -> Entry:
        with progress_bar(suite.title(test)) as listener:
            return work(test, listener)

    tests = [entry.test for entry in suite.pending()]
    crew = Crew(tests, work, work_here, workers - 1, signals)
    with suppress(KeyboardInterrupt), crew:
        for test in (entry.test for entry in suite.pending()):
            crew.finish(test)
            if signals.number:
                break
            suite.enter(entry := crew.done[test])
            if options.mode == "hardware" and entry.needs_attention:
                suite.skip_the_rest(f"not run, since the rig must be looked at after {test}")
    if not crew.done:
        raise KeyboardInterrupt
    for entry in crew.done.values():  # After a signal, those that are left read as interrupted.
        suite.enter(entry)


def _run_one(
    rig: "Rig",
    options: RunOptions,
    one_of_all: bool,
    language: Language,
    test: str,
    listener: "Listener | None" = None,
) -> Entry:
    from knitrig.bench.whole_run import run_test

    ask = ask_at_terminal if options.mode == "hardware" else None
    with stop_signals(pass_on=False) as signals:
        entry, result = Entry(test), run_test(rig, test, options, ask=ask, listener=listener)
    entry.take(rig, result)
    # A report takes longer than a simulated run, and `runs report` makes one at any time.
    # After a signal, a cancelled CI job is soon killed.
    if not signals.number and (not one_of_all or result.verdict != "pass"):
        with speaking(language):
            entry.report = write_report(result.record)
    return entry


def _workers(asked: int | None, options: RunOptions) -> int:
    from knitrig_ground.processes import cores

    if asked is not None and asked < 1:
        raise InputError(Problem(f"cannot be {asked}; give 1 or more", "--workers"))
    if options.mode == "virtual":
        return asked or cores()
    if asked not in (None, 1):
        message = "only virtual runs can go side by side; leave it out"
        raise InputError(Problem(message, "--workers"))
    return 1


def _say(suite: Suite, as_json: bool, language: Language) -> None:
    first = suite.entries[0]
    if as_json:
        output.say_json(translated(suite.as_json() if suite.every else first.summary))
    elif suite.every:
        say_suite(suite)
    else:
        say_summary(first.summary, first.report, language)


def prepare(rig: "Rig", mode: Mode, yes: bool, purpose: str) -> None:
    """Give the rig's warnings; then get consent for hardware, or the solver for a simulation."""
    from rig_configs.advice import warnings

    for warning in warnings(rig, physical=mode == "hardware"):
        output.warn(f"Warning: {warning}")
    if mode != "hardware":
        output.compile_solver(rig)
        return
    ports = ", ".join(bus.port for bus in rig.bus.values())
    question = (
        f"This will move the real machine ({rig.name}, on {ports}). Is it clear to {purpose}?"
    )
    if not yes and not confirm(question):
        raise InputError("Nothing was switched. To go ahead, answer y, or pass --yes.")


def write_report(record: Path) -> Path | None:
    """The record is on disk by now, so a report that fails must not change the verdict."""
    try:
        from knitrig.records import report

        return report.write_report(record, language=spoken())
    except Exception as error:
        output.warn(f"The report could not be written ({error}). The record is {record}")
        return None
