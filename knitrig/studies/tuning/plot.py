"""Draws the trade between peak and run-up time."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from knitrig.records.pictures import ALARM, INK, TRACE, tidy


def draw(
    trade: Sequence[tuple[float, float]],
    before: Mapping[str, float | None],
    after: Mapping[str, float | None],
    feasible: bool,
    most: float | None,
) -> Figure:
    """`trade` pairs run-up times with peaks, and `most` is the limit on that time."""
    figure = Figure(figsize=(7, 4.2), dpi=120, layout="constrained")
    axes = figure.subplots()
    times, peaks = zip(*trade, strict=True)
    axes.plot(times, peaks, "o-", color=TRACE, label="Lowest peak found for the time")
    tuned = "Tuned" if feasible else "Nearest to the limits"
    for seen, label, marker, face, edge, size in (
        (before, "Before", "s", "none", INK, 9),
        (after, tuned, "*", ALARM, ALARM, 15),
    ):
        if (time := seen.get("run_up_time")) is not None:
            axes.plot(time, seen["peak"] or 0, marker, mfc=face, mec=edge, ms=size, label=label)
    if most and most <= 1.2 * max(times):
        axes.axvline(most, color=ALARM, linestyle="--", linewidth=1, label="Limit")
    axes.set(xlabel="Run-up time, s", ylabel="Peak torque, N·m", title="Peak against run-up time")
    axes.legend(frameon=False)
    tidy(axes)
    return figure
