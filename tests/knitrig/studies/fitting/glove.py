"""The start of the glove bench in SciPy, with the equations written out afresh.

It takes only numbers from the plant. It knows no brake and no switching off.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

TWIST, ROTOR, DRIVE, MACHINE = range(4)


class Glove:
    def __init__(self, plant, switches):
        self.motor, self.clutch = plant.motor["main"], plant.clutch["main_clutch"]
        self.belt = plant.shaft["belt"]
        self.rotor, self.drive, self.machine = map(plant.inertia.get, ("rotor", "drive", "machine"))
        times = {output: time for time, output, _ in switches}
        self.motor_on = times.pop("motor")
        self.coils = [(t + self.clutch.on_delay, self.clutch.sections[o]) for o, t in times.items()]
        self.locked, self.sense = False, 0

    def pull(self, y):
        return self.belt.stiffness * y[TWIST] + self.belt.damping * (y[DRIVE] - y[MACHINE])

    def equations(self, since):
        """The rates and the events of the present regime."""
        motor, coils = self.motor, [coil for coil in self.coils if coil[0] <= since]
        slope = motor.rated_torque / (motor.sync_speed - motor.rated_speed)
        rise = (motor.breakdown_torque - motor.start_torque) / motor.breakdown_speed
        start, sync, drag = motor.start_torque, motor.sync_speed, self.rotor.resistance
        rate, powered = math.log(10) / self.clutch.rise_time, since >= self.motor_on
        j0, j1, j2 = self.rotor.inertia, self.drive.inertia, self.machine.inertia
        stiffness, damping, holds = self.belt.stiffness, self.belt.damping, self.machine.resistance
        locked, sense, pull = self.locked, self.sense, self.pull

        def grip(t):
            return sum([size * (1 - math.exp(rate * (on - t))) for on, size in coils])

        def push(speed):
            return min(start + rise * speed, slope * (sync - speed)) - drag if powered else 0.0

        def rates(t, y):
            twist, rotor, drive, machine = y.tolist()
            belt = stiffness * twist + damping * (drive - machine)
            moves = (belt - sense * holds) / j2 if sense else 0.0
            if locked:
                both = (push(rotor) - belt) / (j0 + j1)
                return drive - machine, both, both, moves
            passed = grip(t)
            return drive - machine, (push(rotor) - passed) / j0, (passed - belt) / j1, moves

        def machine_event(_, y):
            return sense * y[MACHINE] + 1e-9 if sense else holds - abs(pull(y))

        def clutch_event(t, y):
            if locked:
                return grip(t) + 1e-9 - (j1 * push(y[ROTOR]) + j0 * pull(y)) / (j0 + j1)
            return y[ROTOR] - y[DRIVE] + 1e-9 if coils else 1.0

        for event in (machine_event, clutch_event):
            event.terminal, event.direction = True, -1
        return rates, (machine_event, clutch_event)

    def change(self, machine_changed, y):
        if not machine_changed:
            self.locked, y[ROTOR] = not self.locked, y[DRIVE]
        elif self.sense and abs(self.pull(y)) < self.machine.resistance:
            self.sense, y[MACHINE] = 0, 0.0
        else:
            self.sense, y[MACHINE] = int(np.sign(self.pull(y))), 0.0


def scipy_solver(plant, switches, times, channels, method="DOP853", tolerance=1e-9):
    """Has the signature of the fit's own solver."""
    glove, end = Glove(plant, switches), times[-1]
    y = np.array([glove.belt.torque / glove.belt.stiffness, 0.0, glove.drive.speed, 0.0])
    breaks = {0.0, end, *(t for t in (glove.motor_on, *(on for on, _ in glove.coils)) if t < end)}
    states, done = np.empty((4, len(times))), 0
    options = {"method": method, "rtol": tolerance, "atol": tolerance, "dense_output": True}
    for now, until in pairwise(sorted(breaks)):
        while now < until:
            rates, events = glove.equations(now)
            run = solve_ivp(rates, (now, until), y, events=events, **options)
            now, y = run.t[-1], run.y[:, -1].copy()
            if (reached := np.searchsorted(times, now, "right")) > done:
                states[:, done:reached], done = run.sol(times[done:reached]), reached
            if run.status == 1:
                glove.change(len(run.t_events[0]), y)
    found = {"belt.torque": glove.pull(states), "machine.speed": states[MACHINE]}
    return np.column_stack([found[channel] for channel in channels])
