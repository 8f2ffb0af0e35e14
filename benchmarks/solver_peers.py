"""The published glove start in MuJoCo and in SciPy, each set up to run as fast as it can."""

import math
from collections.abc import Callable

import mujoco
import numpy as np
from scipy.integrate import solve_ivp

DRIVE, MACHINE, BELT, TORQUE, RESISTANCE = 5.1e-3, 0.38e-3, 2.0, 6.14, 2.5
DURATION = 0.5
_MEAN = (MACHINE * TORQUE + DRIVE * RESISTANCE) / (DRIVE + MACHINE)
_SWING = TORQUE**2 * MACHINE / (DRIVE + MACHINE) * (1 - (1 - RESISTANCE / TORQUE) ** 2)
EXACT_PEAK = _MEAN + math.sqrt((RESISTANCE - _MEAN) ** 2 + _SWING)

REDUCER, BELT_RATIO, PULLEY = 3.0, 2.0, 9e-3
"""The same machine as built: a reducer to a pulley, then a belt with a ratio. Assumed."""
GEARING = REDUCER * BELT_RATIO
GEARED = {
    "drive": DRIVE - PULLEY / REDUCER**2,
    "machine": MACHINE * GEARING**2,
    "belt": BELT * GEARING**2,
    "resistance": RESISTANCE * GEARING,
}

_PULLEY = f"""
    <body>
      <inertial pos="0 0 0" mass="1" diaginertia="{PULLEY} {PULLEY} {PULLEY}"/>
      <joint name="pulley"/>
    </body>
"""
_GEAR = """
  <equality>
    <joint joint1="drive" joint2="pulley" polycoef="0 {ratio} 0 0 0" solref="{settle} 1"
           solimp="0.9999 0.9999 0.001"/>
  </equality>
"""
_MODEL = """
<mujoco>
  <option timestep="{step}" gravity="0 0 0" integrator="{integrator}">
    <flag contact="disable"/>
  </option>
  <worldbody>
    <body>
      <inertial pos="0 0 0" mass="1" diaginertia="{drive} {drive} {drive}"/>
      <joint name="drive"/>
    </body>
    <body>
      <inertial pos="0 0 0" mass="1" diaginertia="{machine} {machine} {machine}"/>
      <joint name="machine" frictionloss="{resistance}" solreffriction="{settle} 1"
             solimpfriction="0.9999 0.9999 0.001"/>
    </body>{pulley}
  </worldbody>{gear}
  <tendon>
    <fixed stiffness="{belt}">
      <joint joint="{first}" coef="{lever}"/><joint joint="machine" coef="-1"/>
    </fixed>
  </tendon>
</mujoco>
"""


def mujoco_start(
    integrator: str, step: float, geared: bool = False
) -> tuple[float, Callable[[], object]]:
    """The referred peak, and a run to time, which is one call and is spared finding the peak."""
    sizes = {"drive": DRIVE, "machine": MACHINE, "belt": BELT, "resistance": RESISTANCE}
    parts = {"pulley": "", "gear": "", "first": "drive", "lever": 1.0}
    if geared:
        sizes, gear = GEARED, _GEAR.format(ratio=REDUCER, settle=2 * step)
        parts = {"pulley": _PULLEY, "gear": gear, "first": "pulley", "lever": 1 / BELT_RATIO}
    text = _MODEL.format(step=step, settle=2 * step, integrator=integrator, **sizes, **parts)
    model = mujoco.MjModel.from_xml_string(text)
    data, steps = mujoco.MjData(model), round(DURATION / step)

    def run(count: int = steps) -> None:
        mujoco.mj_resetData(model, data)
        data.qfrc_applied[0] = TORQUE
        mujoco.mj_step(model, data, nstep=count)

    run(1)
    peak = 0.0
    for _ in range(steps - 1):
        mujoco.mj_step(model, data)
        peak = max(peak, BELT * (data.qpos[0] - (GEARING if geared else 1) * data.qpos[1]))
    return peak, run


def scipy_start(method: str, tolerance: float) -> tuple[float, Callable[[], object]]:
    """The peak, and a run to time. The timed run is spared finding the peak."""
    options = {"method": method, "rtol": tolerance, "atol": tolerance * 1e-3}

    def held(_: float, state: np.ndarray) -> tuple[float, float, float]:
        return state[1], (TORQUE - BELT * state[0]) / DRIVE, 0.0

    def moving(_: float, state: np.ndarray) -> tuple[float, float, float]:
        belt = BELT * state[0]
        return state[1] - state[2], (TORQUE - belt) / DRIVE, (belt - RESISTANCE) / MACHINE

    def breakaway(_: float, state: np.ndarray) -> float:
        return float(BELT * state[0] - RESISTANCE)

    breakaway.terminal = True  # type: ignore[attr-defined]

    def run(crest: Callable[[float, np.ndarray], float] | None = None):  # type: ignore[no-untyped-def]
        first = solve_ivp(held, (0, DURATION), (0, 0, 0), events=breakaway, **options)
        return solve_ivp(moving, (first.t[-1], DURATION), first.y[:, -1], events=crest, **options)

    crests = run(lambda _, state: state[1] - state[2]).y_events[0]
    return BELT * float(crests[:, 0].max()), run
