"""`knitrig analyze`: natural frequencies, and the papers' closed forms beside the simulation."""

from knitrig.cli.options import Json, Overrides, RigName, load
from knitrig.cli.output import compile_solver, say, say_json


def analyze(rig: RigName, overrides: Overrides = None, as_json: Json = False) -> None:
    """Natural frequencies, loads, and what the paper's remedy buys at what price."""
    from knitrig.studies.analysis import study

    loaded = load(rig, overrides)
    compile_solver(loaded)
    result = study.analyze(loaded)
    if as_json:
        say_json(result.summary())
    else:
        say(str(result))
