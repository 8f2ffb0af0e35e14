"""`knitrig analyze`: natural frequencies, and the papers' closed forms beside the simulation."""

from knitrig.cli.options import Json, Overrides, RigName, load
from knitrig.cli.output import answer, compile_solver


def analyze(rig: RigName, overrides: Overrides = None, as_json: Json = False) -> None:
    """Natural frequencies, loads, and what the paper's remedy buys at what price."""
    from knitrig.studies.analysis import study

    loaded = load(rig, overrides)
    compile_solver(loaded)
    result = study.analyze(loaded)
    answer(as_json, result.summary(), str(result))
