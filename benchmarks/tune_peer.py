"""The glove bench's start over SciPy's solve_ivp, written for that one rig and so for speed.

It gives what the search needs: the peak, the motion before section 2, and the run-up time.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from knitrig.studies.cycle.figures import Figures
from knitrig.studies.cycle.plan import Plan


def _event(function: Callable[..., float], direction: int, terminal: bool = True) -> Any:
    function.direction, function.terminal = direction, terminal  # type: ignore[attr-defined]
    return function


class ScipyCycle:
    """The state is the belt's twist, the speeds of drive and machine, and the machine's angle.

    The clutch slips throughout this run-up, so the rotor does not act on the rest. It is left
    out, which spares SciPy the fastest mode; knitrig's solver carries it.
    """

    def __init__(self, plan: Plan, method: str, tolerance: float) -> None:
        self._plan = plan
        self._options = {"method": method, "rtol": tolerance, "atol": tolerance}

    def __call__(self, values: Mapping[str, float]) -> Figures:
        plan, plant = self._plan, self._plan.plant
        clutch, belt = plant.clutch["main_clutch"], plant.shaft["belt"]
        drive, machine = plant.inertia["drive"].inertia, plant.inertia["machine"].inertia
        stiffness, damping = belt.stiffness, belt.damping
        resistance, goal = plant.inertia["machine"].resistance, plan.speed
        first, second = clutch.sections["clutch_1"], clutch.sections["clutch_2"]
        rate, dead = math.log(10) / clutch.rise_time, clutch.on_delay
        acts = min(values["start.delay"] + dead, plan.run_up)

        def slopes(time: float, state: np.ndarray) -> tuple[float, ...]:
            twist, ahead, behind, _ = state.tolist()
            torque = first * (1 - math.exp(rate * (dead - time)))
            if time > acts:
                torque += second * (1 - math.exp(rate * (acts - time)))
            load = stiffness * twist + damping * (ahead - behind)
            pull = (load - resistance) / machine if moving else 0.0
            return ahead - behind, (torque - load) / drive, pull, behind

        def load(state: np.ndarray) -> Any:
            return stiffness * state[0] + damping * (state[1] - state[2])

        breakaway = _event(lambda _, state: load(state) - resistance, 1)
        at_speed = _event(lambda _, state: state[2] - goal, 1)

        def turning(time: float, state: np.ndarray) -> float:
            twisting, ahead, behind, _ = slopes(time, state)
            return stiffness * twisting + damping * (ahead - behind)

        crest = _event(turning, -1, terminal=False)
        time, state, moving, peak, early = dead, np.zeros(4), False, 0.0, 0.0
        while time < plan.run_up:
            end = acts if time < acts else plan.run_up
            events = (at_speed, crest) if moving else (breakaway,)
            run = solve_ivp(slopes, (time, end), state, events=events, **self._options)
            time, state = run.t[-1], run.y[:, -1]
            peak = max(peak, load(state), *(map(load, run.y_events[1]) if moving else ()))
            early = state[3] if time <= acts else early
            if run.status == 1 and moving:
                return Figures(peak, peak, early_motion=early, run_up_time=time)
            moving = moving or run.status == 1
        return Figures(peak, peak, early_motion=early, run_up_time=math.inf)
