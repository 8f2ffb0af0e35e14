"""`knitrig demo`."""

from dataclasses import asdict
from pathlib import Path

from knitrig.cli.options import Json, Out, load
from knitrig.cli.output import compile_solver, say, say_json, say_table


def demo(out: Out = Path("runs"), as_json: Json = False) -> None:
    """Start the simulated glove automat in three ways, and compare them."""
    from knitrig.studies.three_starts import plot_starts, run_starts

    compile_solver(load("glove", None))
    starts, plot = run_starts(out), out / "three-starts.png"
    plot_starts(starts, plot)
    if as_json:
        listed = [asdict(start) | {"record": str(start.record)} for start in starts]
        say_json({"starts": listed, "plot": str(plot)})
        return
    say("PA-8-33 glove automat, simulated. Its inertias, belt, resistance and starting torque are")
    say("published; the motor curve, damping and coil lags are assumed.\n")
    say_table(
        ("", *(start.name for start in starts)),
        [
            ("Peak torque in belt", *(f"{start.peak_torque:.2f} N·m" for start in starts)),
            ("Run-up time", *(f"{start.run_up_time:.2f} s" for start in starts)),
            ("Clutch heat", *(f"{start.clutch_heat:.0f} J" for start in starts)),
        ],
    )
    say("\nRun-up times count from the command, so they include the relay's delay.")
    say("`knitrig analyze glove` gives those of the model alone.")
    say(f"\nPlot: {plot}")
