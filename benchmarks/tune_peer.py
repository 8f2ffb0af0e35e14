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

    With `rotor`, its speed is a fifth state, as in the rig. The clutch slips throughout this
    run-up, so with no need for clutch heat it can be left out, which spares the fastest mode.
    """

    def __init__(self, plan: Plan, method: str, tolerance: float, rotor: bool) -> None:
        self._rotor = rotor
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

        motor, rotor = plant.motor["main"], plant.inertia["rotor"]
        slope = motor.slope
        rise = (motor.breakdown_torque - motor.start_torque) / motor.breakdown_speed

        def slopes(time: float, state: np.ndarray) -> tuple[float, ...]:
            twist, ahead, behind, _, *spin = state.tolist()
            torque = first * (1 - math.exp(rate * (dead - time)))
            if time > acts:
                torque += second * (1 - math.exp(rate * (acts - time)))
            load = stiffness * twist + damping * (ahead - behind)
            pull = (load - resistance) / machine if moving else 0.0
            rates = ahead - behind, (torque - load) / drive, pull, behind
            if not spin:
                return rates
            driving = min(motor.start_torque + rise * spin[0], slope * (motor.sync_speed - spin[0]))
            return *rates, (driving - torque - rotor.resistance) / rotor.inertia

        def load(state: np.ndarray) -> Any:
            return stiffness * state[0] + damping * (state[1] - state[2])

        breakaway = _event(lambda _, state: load(state) - resistance, 1)
        at_speed = _event(lambda _, state: state[2] - goal, 1)

        def turning(time: float, state: np.ndarray) -> float:
            twisting, ahead, behind, *_ = slopes(time, state)
            return stiffness * twisting + damping * (ahead - behind)

        crest = _event(turning, -1, terminal=False)
        time, state, moving, peak, early = dead, np.zeros(4), False, 0.0, 0.0
        if self._rotor:  # Until the clutch acts, the rotor runs up alone on the first line.
            spare = motor.start_torque - rotor.resistance
            state = np.append(state, spare / rise * math.expm1(rise * dead / rotor.inertia))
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
