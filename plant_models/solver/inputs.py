"""What acts on the drivetrain from outside: signals, coils and motors."""

import math

from plant_models.solver.layout import TERMS, Row
from plant_models.solver.native import bodies, coils, contacts, motors, points, signals
from plant_models.solver.series import INVERSE, watch

_ARRIVED = 1e-9
"""A coil this close to its target has reached it, and no longer limits the step."""


def expand_inputs(core: Row) -> None:
    """The series of each signal and capacity, which depend on time alone."""
    contact, point = contacts(core), points(core)
    for each in contact:
        for k in range(TERMS):
            each.capacity[k] = 0.0
        each.capacity[0] = each.scale * each.constant
    core.next_point = math.inf
    for signal in signals(core):
        while signal.cursor < signal.stop and point[signal.cursor].time <= core.start:
            signal.cursor += 1
        last, slope = point[max(signal.cursor - 1, signal.first)], 0.0
        if signal.cursor < signal.stop:
            coming = point[signal.cursor]
            core.next_point = min(core.next_point, coming.time)
            if signal.cursor > signal.first:
                slope = (coming.value - last.value) / max(coming.time - last.time, 1e-100)
        signal.value[0] = last.value + slope * (core.start - last.time)
        signal.value[1] = slope
        if signal.body == 0:
            owner = contact[signal.contact]
            owner.capacity[0] = owner.scale * max(signal.value[0], 0.0)
            owner.capacity[1] = owner.scale * slope
    for coil in coils(core):
        owner = contact[coil.contact]
        torque = owner.scale * coil.torque
        owner.capacity[0] += torque * coil.level
        term = torque * (coil.level - coil.target)
        if term != 0.0:
            for k in range(TERMS - 1):
                term *= -coil.rate * INVERSE[k]
                owner.capacity[k + 1] += term


def move_coils(core: Row, time: float) -> None:
    """Carry the coils' state to a time in the step."""
    for coil in coils(core):
        if coil.level != coil.target:
            coil.level += (coil.level - coil.target) * math.expm1(-coil.rate * time)
            if abs(coil.level - coil.target) < _ARRIVED:
                coil.level = coil.target
                core.settled = 0


def choose_motor_lines(core: Row) -> None:
    """Find the straight piece of its curve that each motor is on."""
    for motor in motors(core):
        speed = bodies(core)[motor.body].speed[0] + motor.shift
        knee, most = motor.breakdown_speed, motor.breakdown_torque
        overrun = 2.0 * motor.sync_speed - knee
        if not motor.on:
            low, high, base, droop = -math.inf, math.inf, 0.0, 0.0
        elif speed < 0.0:
            low, high, base, droop = -math.inf, 0.0, motor.start_torque, 0.0
        elif speed < knee:
            low, high, base = 0.0, knee, motor.start_torque
            droop = (base - most) / knee
        elif speed < overrun:
            low, high, droop = knee, overrun, most / (motor.sync_speed - knee)
            base = droop * motor.sync_speed
        else:
            low, high, base, droop = overrun, math.inf, -most, 0.0
        motor.low, motor.high = low - motor.shift, high - motor.shift
        motor.base, motor.droop = base - droop * motor.shift, droop


def watch_motors(core: Row) -> None:
    """End the step where a motor leaves its line."""
    for motor in motors(core):
        speed = bodies(core)[motor.body].speed
        if motor.low > -math.inf:
            watch(core, 1.0, speed, 0.0, speed, -motor.low)
        if motor.high < math.inf:
            watch(core, -1.0, speed, 0.0, speed, motor.high)
