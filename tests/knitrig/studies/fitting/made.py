"""Noisy traces that SciPy makes from hidden values."""

import numpy as np
from scipy.signal import lfilter

from knitrig import load_rig
from knitrig.traces.trace import Edge, Trace
from tests.knitrig.studies.fitting.glove import scipy_solver
from tests.support import CASES

BENCH = CASES / "glove-bench.toml"
STIFFNESS, DAMPING = "plant.shaft.belt.stiffness", "plant.shaft.belt.damping"
RESISTANCE, INERTIA = "plant.inertia.machine.resistance", "plant.inertia.machine.inertia"
HIDDEN = {STIFFNESS: 1.4, DAMPING: 0.003, RESISTANCE: 2.3}


class Start:
    """A start as a logger with no delay of its own would see it."""

    def __init__(self, hidden=HIDDEN, on=0.1003, duration=1.0, period=0.001, lag=0.0):
        self.switches = {"motor": on, "clutch_1": on, "clutch_2": on + 0.142}
        self.times, self.period = np.arange(round(duration / period)) * period, period
        self.torque, self.speed = scipy_solver(
            load_rig(BENCH, hidden).plant,
            [(time + lag, output, True) for output, time in self.switches.items()],
            self.times,
            ("belt.torque", "machine.speed"),
        ).T

    def columns(self, seed=0, noise=0.03, memory=0.0, zero=0.0):
        """`memory` is the correlation of one sample's noise with the next."""
        white = np.random.default_rng(seed).normal(size=(2, len(self.times) + 200))
        errors = noise * lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)[:, 200:]
        inputs = {"torque": self.torque + errors[0] + zero, "speed": self.speed + 10 * errors[1]}
        levels = {output: self.times >= time for output, time in self.switches.items()}
        return {"time": self.times, **inputs, **levels}

    def csv(self, path, without=(), **noise):
        columns = {name: c for name, c in self.columns(**noise).items() if name not in without}
        table = np.column_stack(list(columns.values()))
        np.savetxt(path, table, "%.9g", ",", header=",".join(columns), comments="")
        return path

    def trace(self, inputs=("torque", "speed"), **noise):
        columns = self.columns(**noise)
        edges = tuple(
            Edge(self.times[np.argmax(columns[output])], output, True, self.period)
            for output in self.switches
        )
        return Trace("made", {name: (self.times, columns[name]) for name in inputs}, edges)
