"""`knitrig runs`: the records of past runs."""

import typer

from knitrig.cli.options import Json, RecordPath
from knitrig.cli.output import say_json
from knitrig.cli.summary import say_summary

app = typer.Typer(help="Read the records of past runs.", no_args_is_help=True)


@app.command()
def show(record: RecordPath, as_json: Json = False) -> None:
    """Print what `run` printed."""
    from knitrig.records.reader import Record

    with Record(record) as opened:
        summary = opened.summary()
    if as_json:
        say_json(summary)
    else:
        say_summary(summary)
