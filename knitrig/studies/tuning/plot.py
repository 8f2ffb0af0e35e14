"""Draws the trade between peak and run-up time."""

import os

from matplotlib.figure import Figure

from knitrig.records.pictures import BLUE, RED, save, tidy
from knitrig.studies.tuning.result import Tuning
from knitrig_ground.errors import InputError, Problem


def plot_trade(tuning: Tuning, path: str | os.PathLike[str]) -> None:
    if not tuning.trade:
        message = "there is no trade to draw; it needs a start that reaches its speed"
        raise InputError(Problem(message, os.fspath(path)))
    figure = Figure(figsize=(7, 4.2), dpi=120, layout="constrained")
    axes = figure.subplots()
    times, peaks = zip(*((row.run_up_time, row.peak) for row in tuning.trade), strict=True)
    axes.plot(times, peaks, "o-", color=BLUE, label="Lowest peak found for the time")
    tuned = "Tuned" if tuning.feasible else "Nearest to the limits"
    for seen, label, marker in (
        (tuning.figures_before, "Before", "s"),
        (tuning.figures, tuned, "*"),
    ):
        if (time := seen.get("run_up_time")) is not None:
            look = {"s": ("none", "0.3", 9), "*": (RED, RED, 15)}[marker]
            axes.plot(
                time, seen["peak"] or 0, marker, mfc=look[0], mec=look[1], ms=look[2], label=label
            )
    if (most := tuning.limits.get("run_up_time")) and most <= 1.2 * max(times):
        axes.axvline(most, color=RED, linestyle="--", linewidth=1, label="Limit")
    axes.set(xlabel="Run-up time, s", ylabel="Peak torque, N·m", title="Peak against run-up time")
    axes.legend(frameon=False)
    tidy(axes)
    save(figure, path)
