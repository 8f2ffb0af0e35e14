"""`knitrig analyze`: natural frequencies, and the papers' closed forms beside the simulation."""

from pathlib import Path
from typing import Annotated

from knitrig.cli.options import Json, Overrides, RigName, load, taking
from knitrig.cli.output import answer, compile_solver
from knitrig.records.targets import require_plot_target


def analyze(
    rig: RigName,
    overrides: Overrides = None,
    as_json: Json = False,
    plot: Annotated[Path | None, taking("FILE", "Draw the analysis: .png, .svg or .pdf.")] = None,
) -> None:
    """Natural frequencies, loads, and what the paper's remedy buys at what price."""
    from knitrig.studies.analysis import study

    loaded = load(rig, overrides)
    require_plot_target(plot)
    compile_solver(loaded)
    result = study.analyze(loaded)
    if plot:
        result.plot(plot)
    answer(as_json, result.summary(), str(result))
