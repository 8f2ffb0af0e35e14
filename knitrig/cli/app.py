"""The list of commands, and the one place where errors become messages and exit statuses."""

import io
import sys
from errno import ENOSPC
from typing import Annotated, NoReturn

import typer

from knitrig.bench.signals import like_ctrl_c
from knitrig.cli import (
    analyze,
    calibrate,
    commission,
    demo,
    emulate,
    fit,
    jog,
    junit,
    probe,
    rigs,
    run,
    runs,
    serve,
    simulate,
    size,
    sweep,
    trace,
    tune,
)
from knitrig.cli.flags import as_flag
from knitrig.cli.output import BAD_INPUT, json_begun, log_from_a_thread, say, say_json, warn
from knitrig_ground import __version__
from knitrig_ground.argument_names import spelt_by
from knitrig_ground.errors import InputError

app = typer.Typer(
    help="Controller and test rig for knitting-machine drives. Begin with: knitrig run glove",
    epilog="Exit status: 0 passed, 1 a check failed, 2 bad input, 3 rig fault, 128 + a signal.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_BASICS = (run.run, demo.demo, rigs.rigs, rigs.init, rigs.check, simulate.simulate)
_STUDIES = (analyze.analyze, trace.trace, fit.fit, tune.tune, sweep.sweep, runs.compare)
_AT_THE_BENCH = (
    serve.serve,
    emulate.emulate,
    emulate.registers,
    probe.probe,
    commission.commission,
    jog.jog,
    calibrate.calibrate,
)
for command in (*_BASICS, *_STUDIES, *_AT_THE_BENCH):
    app.command()(command)
app.add_typer(size.app, name="size")
app.add_typer(runs.app, name="runs")


def _version(asked: bool) -> None:
    if asked:
        say(f"knitrig {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@spelt_by(as_flag)
def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    log_from_a_thread()
    json_begun.clear()
    try:
        with like_ctrl_c() as signals:
            app(prog_name="knitrig")
    except SystemExit as ending:
        _answer_for_typer(ending)
        if signals:
            sys.exit(128 + signals[0])
        raise
    except Exception as error:
        from knitrig.records.errors import RecordError
        from plant_models.errors import PlantError

        if isinstance(error, InputError | RecordError | PlantError):
            _fail(str(error))
        if isinstance(error, OSError) and error.filename:
            mend = "make room" if error.errno == ENOSPC else "check the path and its permissions"
            _fail(f"{error.filename}: {error.strerror}; {mend}")
        raise


def _answer_for_typer(ending: SystemExit) -> None:
    """Typer handles usage errors and Ctrl-C by itself, and knows nothing of --json or --junit."""
    if not isinstance(ending.code, int):
        return
    reason = "interrupted" if ending.code > 128 else None
    # The class of a usage error has moved between Typer's releases; this method has stayed.
    if ending.code and (describe := getattr(ending.__context__, "format_message", None)):
        junit.refuse(sys.argv, reason := describe())
    if reason and "--json" in sys.argv:
        say_json({"error": reason})


def _fail(message: str) -> NoReturn:
    warn(message)
    if "--json" in sys.argv:
        say_json({"error": message})
    sys.exit(BAD_INPUT)
