"""Random plants, against SciPy with the equations written out afresh."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from plant_models.plant import Plant
from tests.plant_models.models import build

TIMES = np.linspace(0, 0.6, 61)


class Tree:
    """Bodies with dry friction, joined by damped shafts, some with backlash."""

    def __init__(self, seed):
        dice = np.random.default_rng(seed)
        count = self.count = int(dice.integers(2, 7))
        self.inertia, self.resistance = dice.uniform(0.01, 0.1, count), dice.uniform(0.2, 2, count)
        self.speed, self.push = dice.uniform(-4, 4, count), dice.uniform(-2.5, 2.5, count)
        self.first = np.array([dice.integers(body) for body in range(1, count)])
        self.stiffness, self.damping = dice.uniform([[10], [0]], [[80], [0.2]], (2, count - 1))
        self.backlash = dice.choice([0, 0.1], count - 1)
        self.ratio = 1.2

    def drivetrain(self):
        bodies = zip(self.inertia, self.resistance, self.speed, strict=True)
        shafts = zip(self.first, self.stiffness, self.damping, self.backlash, strict=True)
        return build(
            inertia={
                f"b{n}": {"inertia": j, "resistance": r, "speed": w, "static_ratio": self.ratio}
                for n, (j, r, w) in enumerate(bodies)
            },
            shaft={
                f"s{n}": {
                    "between": [f"b{a}", f"b{n}"],
                    "stiffness": c,
                    "damping": d,
                    "backlash": g,
                }
                for n, (a, c, d, g) in enumerate(shafts, 1)
            },
            torque={f"t{n}": {"on": f"b{n}", "value": each} for n, each in enumerate(self.push)},
        )

    def loads(self, state):
        angle, speed = state[: self.count], state[self.count :]
        twist, rate = angle[self.first] - angle[1:], speed[self.first] - speed[1:]
        side = np.sign(twist)
        elastic = self.stiffness * np.maximum(abs(twist) - self.backlash / 2, 0)
        gapped = side * np.maximum(0, elastic + np.minimum(elastic, side * self.damping * rate))
        torque = np.where(self.backlash, gapped, side * elastic + self.damping * rate)
        return self.push + np.append(0, torque) - np.bincount(self.first, torque, self.count)

    def solve(self):
        """The state at each of TIMES, and each stop and breakaway as (time, body)."""
        sense, limit = np.sign(self.speed), self.ratio * self.resistance

        def rates(_, state):
            gain = abs(sense) * (self.loads(state) - sense * self.resistance) / self.inertia
            return np.append(state[self.count :], gain)

        def margins(state):
            speed = state[self.count :]
            return np.where(sense, sense * speed + 1e-11, limit - abs(self.loads(state)))

        def change(_, state):
            return margins(state).min()

        change.terminal = True
        time, state, rows, changes = 0.0, np.append(np.zeros(self.count), self.speed), [], []
        while len(rows) < len(TIMES):
            options = {"rtol": 1e-9, "atol": 1e-11, "max_step": 2e-3, "events": change}
            leg = solve_ivp(rates, (time, TIMES[-1]), state, t_eval=TIMES[len(rows) :], **options)
            rows += list(np.transpose(leg.y))
            if leg.status:
                time, state = leg.t_events[0][0], leg.y_events[0][0]
                body = margins(state).argmin()
                state[self.count + body], load = 0.0, self.loads(state)[body]
                was, holds = sense[body], sense[body] and abs(load) <= limit[body]
                sense[body] = 0 if holds else np.sign(load)
                if holds or not was:
                    changes.append((approx(time, abs=1e-5), f"b{body}"))
        return np.array(rows), changes


@pytest.mark.parametrize("seed", range(8))
def test_a_random_tree_agrees_with_scipy(seed):
    tree = Tree(seed)
    expected, changes = tree.solve()
    plant = Plant(tree.drivetrain())
    names = [f"b{n}.{each}" for each in ("angle", "speed") for n in range(tree.count)]
    assert plant.sample(TIMES, names) == approx(expected, abs=1e-4)
    assert [event[:2] for event in plant.take_events()] == changes != []
