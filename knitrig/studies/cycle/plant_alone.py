"""A start and a stop on the plant alone, switched as the controller would switch it."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from controller.strategies.strategy import DriveFacts, is_shipped
from knitrig.studies.cycle.figures import Figures
from knitrig.studies.cycle.plan import HOLD, Plan
from knitrig.studies.cycle.rehearsal import Move, Rehearsal
from knitrig.studies.variants import varied
from plant_models.errors import PlantError
from plant_models.plant import ACCURACY, Plant

Extremes = dict[str, tuple[float, float]]
_MOST_KEPT = 512
_LONGEST_STRIDE = 1.0
_CLOSE_ENOUGH = 0.005
"""Seconds between two samples, for a straight line to do."""
_SAMPLES = 64
_SHARES = np.arange(_SAMPLES + 1) / _SAMPLES


class Cycle:
    """Runs a plan again and again, with other values."""

    def __init__(self, plan: Plan, accuracy: float = ACCURACY) -> None:
        self.plan, self._accuracy = plan, accuracy
        plant = plan.plant
        self._speed, self._angle = f"{plan.machine}.speed", f"{plan.machine}.angle"
        start = {"mode": plan.start_mode or "direct", "run_up": plan.run_up}
        self._drive = plan.drive._replace(start=plan.drive.start.model_copy(update=start))
        self._heats = [f"{name}.heat" for name in (*plant.clutch, *plant.centrifugal_clutch)]
        watched = [f"{name}.torque" for name in plan.couplings]
        self.channels = [*plan.loads, *watched, self._speed, self._angle, *self._heats]
        modes = self._drive.start, self._drive.stop
        if not all(is_shipped(table.strategy) for table in modes):  # It may listen to anything.
            self.channels += [sensor.channel for sensor in plan.link.sensors.values()]
        elif plan.start_mode == "on-torque":
            self.channels.append(plan.link.sensors["torque"].channel)
        self.channels = list(dict.fromkeys(self.channels))
        self._sprung = any(brake.spring_applied for brake in plant.brake.values())
        self._clutch = next(
            (name for name, c in plant.clutch.items() if "clutch_2" in (c.sections or ())), None
        )
        self._first_stride = min(plan.run_up / 16, 0.3)
        self._stop_stretch = _SHARES * min(plan.timeout / 8, 0.2)
        self._kept: dict[tuple[tuple[str, float], ...], _Beginning] = {}

    def __call__(self, values: Mapping[str, float]) -> Figures:
        """`values` are of the plant, and settings of the strategies."""
        plan = self.plan
        kept, drive = self._plants(values), _with_settings(self._drive, values)
        early = run_up = heat = start_peak = stop_peak = stop_time = stop_angle = math.nan
        seen = []
        if plan.start_mode is None:
            plant = kept.plant.copy()
        else:
            plant, early = self._start(kept, drive)
            plant, run_up = self._run_up(plant)
            if plan.low_goal and not self._keeps_turning(plant.copy()):
                run_up = math.inf
            seen.append(plant.extremes())
            start_peak = self._peak(seen[0])
            heat = max([seen[0][name][1] for name in self._heats], default=math.nan)
        if plan.during != "start":
            stop_time, stop_angle = self._stop(plant, drive)
            seen.append(plant.extremes())
            stop_peak = self._peak(seen[-1])
        peak = stop_peak if plan.during == "stop" or stop_peak > start_peak else start_peak
        stress = self._stress(plant, seen) if plan.couplings else math.nan
        return Figures(
            peak, start_peak, stop_peak, early, run_up, heat, stop_time, stop_angle, stress
        )

    def top_speed(self) -> float:
        """The most that the machine reaches within the time of a run-up; 0 if it stalls."""
        plant, _ = self._start(self._plants({}), self._drive)
        return self._top(plant) if self._keeps_turning(plant) else 0.0

    def _keeps_turning(self, plant: Plant) -> bool:
        """With no motor or torque, as on a flywheel, it is enough that it has turned."""
        speed = closing_speed(plant, self.plan.machine, self.plan.run_up)
        return (speed if self.plan.plant.powered else self._top(plant)) >= self.plan.still

    def _plants(self, values: Mapping[str, float]) -> "_Beginning":
        key = tuple([item for item in values.items() if item[0].startswith("plant.")])
        if (kept := self._kept.get(key)) is None:
            plant = Plant(varied(self.plan.plant, dict(key)), self._accuracy, self.channels)
            if self._sprung and "brake" in plant.drivetrain.outputs:
                plant = self._released(plant)
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            kept = _Beginning(plant)
            # Only other settings can use it again, and keeping it fills the CPU's cache.
            if len(key) < len(values) or not key:
                self._kept[key] = kept
        return kept

    def _released(self, plant: Plant) -> Plant:
        """The controller lets a spring-applied brake go before it starts; here, at no cost."""
        brakes = {
            name: brake.model_copy(update={"spring_applied": False})
            for name, brake in plant.drivetrain.brake.items()
        }
        drivetrain = plant.drivetrain.model_copy(update={"brake": brakes})
        return Plant(drivetrain, self._accuracy, self.channels)

    def _start(self, kept: "_Beginning", drive: DriveFacts) -> tuple[Plant, float]:
        """The plant when the strategy is over, and how far it had turned when section 2 acted."""
        start = Rehearsal("start", drive, self.plan.link, kept.resume)
        plant, moves = start.run(), start.moves
        if self._clutch is None or self.plan.start_mode == "direct":
            return plant, math.nan
        edge = next((time for time, output, _ in moves if output == "clutch_2"), math.inf)
        acts = min(edge + plant.drivetrain.clutch[self._clutch].on_delay, self.plan.run_up)
        if plant.time <= acts < self.plan.run_up:
            plant.advance(acts)
        then = plant if plant.time == acts else kept.resume(tuple(moves), acts)
        low, high = then.extremes()[self._angle]
        return plant, max(abs(low), abs(high))

    def _run_up(self, plant: Plant) -> tuple[Plant, float]:
        """The plant when it is at speed or out of time, and the run-up time.

        The solver has no event for a speed and cannot go back. So it takes strides that shorten
        as the speed nears, and the one in which it got there is taken again from a copy.
        """
        target, deadline = self.plan.speed, self.plan.run_up
        if target is None:
            return plant, math.nan if self._keeps_turning(plant) else math.inf
        now, stride, top = plant.time, self._first_stride, 0.0
        while now < deadline - 1e-9:
            before, stride, last = plant.copy(), min(stride, deadline - now), top
            times = _SHARES * stride + now
            speeds = np.abs(plant.sample(times, (self._speed,)))
            if (top := speeds.item(speeds.argmax())) >= target:
                index = int((speeds >= target).argmax())
                if index and stride > _SAMPLES * _CLOSE_ENOUGH:
                    plant, now, stride, top = before, times.item(index - 1), stride / 32, 0.0
                    continue
                reached = _crossing(times, speeds, index, target) if index else now
                before.advance(reached)
                return before, reached
            foreseen = stride * (target - top) / (top - last) if top > last else math.inf
            now = times.item(-1)
            stride = max(min(0.85 * foreseen, 3 * stride, _LONGEST_STRIDE), now / 25)
        return plant, math.inf

    def _top(self, plant: Plant) -> float:
        low, high = plant.extremes()[self._speed]
        return max(-low, high)

    def _stop(self, plant: Plant, drive: DriveFacts) -> tuple[float, float]:
        """The time and the angle from the command to stop until the machine is still."""
        plan, wanted = self.plan, (self._speed, self._angle)
        if plan.start_mode is not None:
            plant.advance(plant.time + HOLD)
            plant.reset_extremes()
        cut = stopped = plant.time
        origin = angle = plant.read(self._angle)
        # The machine may stand before the strategy is over, so its moves are watched afresh.
        stop = Rehearsal("stop", drive, plan.link, partial(_moved, plant), cut)
        for time, output, on in stop.orders_alone():
            plant.switch(output, on, time)
        now = cut
        while now - stopped <= plan.still_for:
            if now - cut > plan.timeout + plan.still_for:
                return math.inf, math.inf
            times = self._stop_stretch + now
            rows, now = plant.sample(times, wanted), times.item(-1)
            speeds = np.abs(rows[:, 0])
            last = _SAMPLES - int((speeds[::-1] >= plan.still).argmax())
            if speeds.item(last) < plan.still:
                continue
            stopped = now
            if last < _SAMPLES:
                stopped = _crossing(times, speeds, last + 1, plan.still)
                angle = rows.item(last + 1, 1)
        return stopped - cut, abs(angle - origin)

    def _peak(self, seen: Extremes) -> float:
        return max([max(-seen[name][0], seen[name][1]) for name in self.plan.loads])

    def _stress(self, plant: Plant, seen: list[Extremes]) -> float:
        shares = []
        for name in self.plan.couplings:
            coupling = plant.drivetrain.couplings[name]
            if misfits := coupling.misfits():
                raise PlantError(f"the coupling {name!r} cannot be built: {misfits[0]}")
            torque = max(abs(end) for each in seen for end in each[f"{name}.torque"])
            shares.append(coupling.stress(torque * coupling.ratio) / coupling.allowed_stress)
        return max(shares)


class _Beginning:
    """A plant at time 0, and as far as it was last taken: rising delays share one pretension."""

    def __init__(self, plant: Plant) -> None:
        self.plant = self._latest = plant
        self._moves: tuple[Move, ...] | None = None

    def resume(self, moves: tuple[Move, ...], time: float) -> Plant:
        if moves != self._moves or self._latest.time > time:
            self._latest, self._moves = _moved(self.plant, moves, time), moves
        else:
            self._latest.advance(time)
        return self._latest.copy()


def _moved(plant: Plant, moves: tuple[Move, ...], time: float) -> Plant:
    plant = plant.copy()
    for at, output, on in moves:
        plant.switch(output, on, at)
    plant.advance(time)
    return plant


def _with_settings(drive: DriveFacts, values: Mapping[str, float]) -> DriveFacts:
    for path, value in values.items():
        kind, _, key = path.partition(".")
        if kind != "plant":
            table = getattr(drive, kind)
            drive = drive._replace(**{kind: table.with_number(key, value)})
    return drive


def closing_speed(plant: Plant, machine: str, end: float) -> float:
    """Advance to `end`, and give the mean speed of the last quarter: a jerk is not a start."""
    plant.advance(max(0.75 * end, plant.time))
    began, angle = plant.time, plant.read(f"{machine}.angle")
    if began >= end:
        return abs(plant.read(f"{machine}.speed"))
    plant.advance(end)
    return abs(plant.read(f"{machine}.angle") - angle) / (end - began)


def _crossing(
    times: NDArray[np.float64], speeds: NDArray[np.float64], index: int, level: float
) -> float:
    """When the speed passes a level, between this sample and the one before."""
    early, late = times.item(index - 1), times.item(index)
    first, second = speeds.item(index - 1), speeds.item(index)
    return float(early + (late - early) * (level - first) / (second - first))
