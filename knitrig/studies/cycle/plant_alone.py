"""A start and a stop on the plant alone, switched as the controller would switch it."""

import math
from collections.abc import Mapping

from controller.strategies.course import Kind
from controller.strategies.strategy import DriveFacts, is_shipped
from controller.testing.fatigue import Damage
from knitrig.studies.cycle import watch
from knitrig.studies.cycle.columns import Replay, measured
from knitrig.studies.cycle.figures import Figures
from knitrig.studies.cycle.link import Link
from knitrig.studies.cycle.plan import HOLD, Plan
from knitrig.studies.cycle.rehearsal import Move, Rehearsal, Resume, blind, moved, schedule
from knitrig.studies.cycle.rest import Rest, rest
from knitrig.studies.variants import altered, varied
from plant_models.errors import PlantError
from plant_models.plant import ACCURACY, Plant

_MOST_KEPT = 512


class Cycle:
    """Runs a plan again and again, with other values."""

    def __init__(self, plan: Plan, accuracy: float = ACCURACY) -> None:
        self.plan, self._accuracy = plan, accuracy
        plant = plan.plant
        self._speed, self._angle = f"{plan.machine}.speed", f"{plan.machine}.angle"
        start = {"mode": plan.start_mode or "direct", "run_up": plan.run_up}
        self._drive = plan.drive._replace(start=plan.drive.start.model_copy(update=start))
        heats = [f"{name}.heat" for name in (*plant.clutch, *plant.centrifugal_clutch)]
        watched = [f"{name}.torque" for name in plan.couplings]
        self.channels = [*plan.loads, *watched, self._speed, self._angle, *heats]
        modes = self._drive.start, self._drive.stop
        if not all(is_shipped(table.strategy) for table in modes):  # It may listen to anything.
            self.channels += [sensor.channel for sensor in plan.link.sensors.values()]
        self._rests = plan.during != "start" and any(
            isinstance(column.measurer(), Damage) for column in plan.columns.values()
        )
        self.rest: Rest | None = None
        """What followed the latest stop. Only fatigue needs it simulated."""
        if plan.start_mode == "on-torque" or self._rests:
            self.channels.append(plan.link.sensors["torque"].channel)
        self._sensors = {c.input: plan.sensors[c.input] for c in plan.columns.values()}
        self.channels += [sensor.channel for sensor in self._sensors.values()]
        self.channels = list(dict.fromkeys(self.channels))
        self._sprung = "brake" in plant.outputs and any(
            brake.spring_applied for brake in plant.brake.values()
        )
        self._clutch = next(
            (name for name, c in plant.clutch.items() if "clutch_2" in (c.sections or ())), None
        )
        self._kept: dict[tuple[tuple[str, float], ...], _Beginning] = {}
        self._scripts: dict[tuple[tuple[str, float], ...], _Script] = {}

    def __call__(self, values: Mapping[str, float]) -> Figures:
        """`values` are of the plant, and settings of the strategies."""
        plan = self.plan
        kept, script = self._plants(values), self._script(values)
        early = run_up = heat = start_peak = stop_peak = stop_time = stop_angle = math.nan
        seen: list[watch.Extremes] = []
        moves: list[Move] = []
        phases = {}
        if plan.start_mode is None:
            plant = kept.plant.copy()
        else:
            plant, moves, early = self._start(kept, script)
            plant, run_up = self._run_up(plant)
            phases["start"] = -plan.link.start_lag, plant.time
            seen.append(plant.extremes())
            start_peak = watch.peak(seen[0], *plan.loads)
            heat = watch.clutch_heat(plant, seen[0])
        if plan.during != "start":
            if plan.start_mode is not None:
                phases["run"] = plant.time, plant.time + HOLD
                plant.advance(plant.time + HOLD)
                plant.reset_extremes()
            moves += script.stop(plant, cut := plant.time)
            stop_time, stop_angle = watch.halt(
                plant, plan.machine, plan.still, plan.still_for, script.drive.stop.timeout
            )
            seen.append(plant.extremes())
            phases["stop"] = cut, min(cut + stop_time + plan.still_for, plant.time)
            stop_peak = watch.peak(seen[-1], *plan.loads)
        peak = stop_peak if plan.during == "stop" or stop_peak > start_peak else start_peak
        stress = self._stress(plant, seen) if plan.couplings else math.nan
        figures = Figures(
            peak, start_peak, stop_peak, early, run_up, heat, stop_time, stop_angle, stress
        )
        if not plan.columns:
            return figures
        replay = to_rest = Replay(kept.plant, tuple(moves), phases, self._sensors)
        self.rest = None
        if self._rests and math.isfinite(stop_time):
            stopped = moved(kept.plant, replay.moves, replay.duration)
            self.rest = rest(plan, script.drive, stopped, moves)
            phases = phases | {"rest": (replay.duration, self.rest.end)}
            to_rest = Replay(kept.plant, (*moves, *self.rest.moves), phases, self._sensors)
        return measured(figures, plan.columns, replay, plan.still, to_rest)

    def top_speed(self) -> float:
        """The most that the machine reaches within the time of a run-up; 0 if it stalls."""
        plant, *_ = self._start(self._plants({}), self._script({}))
        return self._top(plant) if self._keeps_turning(plant) else 0.0

    def _keeps_turning(self, plant: Plant) -> bool:
        """With no motor or torque, as on a flywheel, it is enough that it has turned."""
        speed = watch.closing_speed(plant, self.plan.machine, self.plan.run_up)
        return (speed if self.plan.plant.powered else self._top(plant)) >= self.plan.still

    def _script(self, values: Mapping[str, float]) -> "_Script":
        key = tuple([item for item in values.items() if not item[0].startswith("plant.")])
        if (script := self._scripts.get(key)) is None:
            if len(self._scripts) >= _MOST_KEPT:
                self._scripts.clear()
            script = _Script(_with_settings(self._drive, values), self.plan.link)
            self._scripts[key] = script
        return script

    def _plants(self, values: Mapping[str, float]) -> "_Beginning":
        key = tuple([item for item in values.items() if item[0].startswith("plant.")])
        if (kept := self._kept.get(key)) is None:
            drivetrain = varied(self.plan.plant, dict(key))
            if self._sprung:  # The controller lets it go before it starts; here, at no cost.
                drivetrain = altered(drivetrain, "brake", spring_applied=False)
            plant = Plant(drivetrain, self._accuracy, self.channels)
            for name in self.plan.switched_on:
                plant.switch(name, True, 0.0)
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            kept = _Beginning(plant)
            # Only other settings can use it again, and keeping it fills the CPU's cache.
            if len(key) < len(values) or not key:
                self._kept[key] = kept
        return kept

    def _start(self, kept: "_Beginning", script: "_Script") -> tuple[Plant, list[Move], float]:
        """The plant when the strategy is over, its moves, and its turn until section 2 acted."""
        plant, moves = script.start(kept.resume)
        if self._clutch is None or self.plan.start_mode == "direct":
            return plant, moves, math.nan
        edge = next((time for time, output, _ in moves if output == "clutch_2"), math.inf)
        acts = min(edge + plant.drivetrain.clutch[self._clutch].on_delay, self.plan.run_up)
        if plant.time <= acts < self.plan.run_up:
            plant.advance(acts)
        then = plant if plant.time == acts else kept.resume(tuple(moves), acts)
        return plant, moves, abs(watch.peak(then.extremes(), self._angle))

    def _run_up(self, plant: Plant) -> tuple[Plant, float]:
        plan = self.plan
        if plan.speed is None:
            return plant, math.nan if self._keeps_turning(plant) else math.inf
        plant, time = watch.run_up(plant, plan.machine, plan.speed, plan.run_up)
        stalls = plan.low_goal and not self._keeps_turning(plant.copy())
        return plant, math.inf if stalls else plan.link.start_lag + time

    def _top(self, plant: Plant) -> float:
        return watch.peak(plant.extremes(), self._speed)

    def _stress(self, plant: Plant, seen: list[watch.Extremes]) -> float:
        shares = []
        for name in self.plan.couplings:
            coupling = plant.drivetrain.couplings[name]
            if misfits := coupling.misfits():
                raise PlantError(f"the coupling {name!r} cannot be built: {misfits[0]}")
            torque = max(watch.peak(each, f"{name}.torque") for each in seen)
            shares.append(coupling.stress(torque * coupling.ratio) / coupling.allowed_stress)
        return max(shares)


class _Beginning:
    """A plant at time 0, and as far as it was last taken: rising delays share one pretension."""

    def __init__(self, plant: Plant) -> None:
        self.plant = self._latest = plant
        self._moves: tuple[Move, ...] | None = None

    def resume(self, moves: tuple[Move, ...], time: float) -> Plant:
        if moves != self._moves or self._latest.time > time:
            self._latest, self._moves = moved(self.plant, moves, time), moves
        else:
            self._latest.advance(time)
        return self._latest.copy()


class _Script:
    """The strategies with one set of settings. One that does not listen is rehearsed only once."""

    def __init__(self, drive: DriveFacts, link: Link) -> None:
        self.drive, self._link = drive, link
        self._blind: dict[Kind, Rehearsal | None] = {}

    def start(self, resume: Resume) -> tuple[Plant, list[Move]]:
        if known := self._known("start"):
            return known.played(resume), known.moves.copy()
        start = Rehearsal("start", self.drive, self._link, resume)
        return start.run(), start.moves

    def stop(self, plant: Plant, now: float) -> list[Move]:
        if not (known := self._known("stop")):
            return schedule("stop", self.drive, self._link, plant, now)
        moves = [(now + time, output, on) for time, output, on in known.moves]
        for time, output, on in moves:
            plant.switch(output, on, time)
        return moves

    def _known(self, kind: Kind) -> Rehearsal | None:
        if kind not in self._blind:
            self._blind[kind] = blind(kind, self.drive, self._link)
        return self._blind[kind]


def _with_settings(drive: DriveFacts, values: Mapping[str, float]) -> DriveFacts:
    for path, value in values.items():
        kind, _, key = path.partition(".")
        if kind != "plant":
            table = getattr(drive, kind)
            drive = drive._replace(**{kind: table.with_number(key, value)})
    return drive
