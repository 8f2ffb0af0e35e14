"""The demo: three ways to start the glove automat, each through the controller."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controller.testing.windows import first_start
from knitrig.bench.options import RunOptions
from knitrig.bench.whole_run import run_test
from knitrig.records.pictures import ALARM, LIMIT, TRACE, new_figure, save, tidy
from knitrig.records.reader import Record
from knitrig.studies.cycle.controlled import figures_of
from knitrig.studies.cycle.plan import plan_cycle
from rig_configs.loader import load_rig

_AT_ONCE = {"start.mode": "direct"}
# A clutch that can never slip is no clutch.
_LOCKED = {"plant.clutch.main_clutch": {"between": ["rotor", "drive"], "capacity": 1000.0}}
_STARTS: dict[str, dict[str, Any]] = {
    "No clutch": _AT_ONCE | _LOCKED,
    "Both sections at once": _AT_ONCE,
    "Two sections, 142 ms apart": {},
}
_LOOKS = ((ALARM, ":"), (LIMIT, "--"), (TRACE, "-"))


@dataclass(frozen=True)
class Start:
    """One start. The peak and run-up time are sensed; the heat is the model's."""

    name: str
    peak_torque: float
    run_up_time: float
    clutch_heat: float
    began: float
    record: Path


def run_starts(out: Path) -> list[Start]:
    return [_run(name, overrides, out) for name, overrides in _STARTS.items()]


def _run(name: str, overrides: dict[str, Any], out: Path) -> Start:
    rig = load_rig("glove", overrides)
    result = run_test(rig, "start-stop", RunOptions(out=out))
    truth = result.summary()["plant"]
    with Record(result.record) as record:
        seen, began = figures_of(rig, plan_cycle(rig, ()), record, truth), first_start(record)
    heat = truth["main_clutch.heat"]["final"]
    return Start(name, seen.start_peak, seen.run_up_time, heat, began or 0.0, result.record)


def plot_starts(starts: list[Start], path: Path) -> None:
    figure = new_figure(10, 3.9, dpi=110)
    torque, speed = figure.subplots(1, 2, width_ratios=(3, 2))
    for start, (colour, dashes) in zip(starts, _LOOKS, strict=True):
        label = f"{start.name}: {start.peak_torque:.2f} N·m, {start.clutch_heat:.0f} J of heat"
        look: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.7}
        with Record(start.record) as record:
            end = start.began + start.run_up_time
            times, values = record.samples("torque", start.began, start.began + 0.5)
            torque.plot((times - start.began) * 1e3, values, label=label, **look)
            times, values = record.samples("speed", start.began, end)
            speed.plot(times - start.began, values * 30 / np.pi, **look)
    torque.set(title="What the belt feels", xlabel="Time from motor on, ms", ylabel="Torque, N·m")
    speed.set(title="What it costs", xlabel="Time from motor on, s", ylabel="Machine speed, rpm")
    torque.legend(loc="lower right", frameon=False)
    tidy(torque)
    tidy(speed)
    figure.suptitle("PA-8-33 glove automat, simulated: three ways to start", fontweight="bold")
    save(figure, path)
