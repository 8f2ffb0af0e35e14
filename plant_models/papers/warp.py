"""Three masses in a row, started through a centrifugal clutch (Chaban and Pipa, 2012)."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant_models.elements import CentrifugalClutch, Motor
from plant_models.errors import PlantError
from plant_models.quantities import Element, MomentOfInertia, PositiveTorque, Stiffness

_MOST_SAMPLES = 200_000
_LONGEST_STAGE = 1000
"""In periods of the stage's fastest mode."""


class _Line(NamedTuple):
    """The rotor on one line of the motor curve: the solution of its Riccati equation."""

    centre: float
    spread: float
    offset: float
    rate: float

    def speed(self, time: float) -> float:
        decay = self.offset * math.exp(-self.rate * time)
        return self.centre + self.spread * (1 + decay) / (1 - decay)

    def time_to(self, speed: float) -> float:
        above = speed - self.centre
        if above >= self.spread:
            return math.inf
        return math.log(self.offset * (above + self.spread) / (above - self.spread)) / self.rate


class CentrifugalStart(Element):
    """A motor that runs up against a slipping clutch. Time counts from switching it on."""

    motor: Motor
    rotor_inertia: MomentOfInertia
    clutch: CentrifugalClutch

    def constants(self, printed: bool = False) -> tuple[float, float]:
        """C1 and C2 of the sliding torque C1·ω² − C2. As printed, r divides and C2 lacks n."""
        clutch = self.clutch
        if printed:
            return clutch.speed_factor / clutch.shoe_radius**2, clutch.spring_torque / clutch.shoes
        return clutch.speed_factor, clutch.spring_torque

    def contact_speed(self, printed: bool = False) -> float:
        """The rotor's speed when the shoes touch."""
        c1, c2 = self.constants(printed)
        return math.sqrt(c2 / c1)

    @property
    def contact_time(self) -> float:
        """When the shoes touch."""
        speed, torque = self.contact_speed(), self.motor.start_torque
        if speed >= self.motor.breakdown_speed:
            raise PlantError(
                f"the shoes touch at {speed * 30 / math.pi:.0f} rpm, past the motor's breakdown "
                f"speed of {self.motor.breakdown_speed * 30 / math.pi:.0f} rpm; "
                "the formulas need a lower spring_force"
            )
        gain = self._rise * speed / torque
        return self.rotor_inertia * speed / torque * (math.log1p(gain) / gain if gain else 1.0)

    @property
    def breakdown_time(self) -> float:
        """When the rotor reaches the second line; infinite if the clutch holds it below."""
        return self.contact_time + self._first().time_to(self.motor.breakdown_speed)

    @property
    def settled_time(self) -> float:
        """By when the slipping torque has all but stopped rising."""
        if self.breakdown_time < math.inf:
            return self.breakdown_time + 8 / self._second().rate
        return self.contact_time + 8 / self._first().rate

    def speed(self, time: float) -> float:
        """The rotor's speed, for as long as the clutch slips."""
        if time < self.contact_time:
            rate = self._rise / self.rotor_inertia
            spell = math.expm1(rate * time) / rate if rate else time
            return self.motor.start_torque / self.rotor_inertia * spell
        if time < self.breakdown_time:
            return self._first().speed(time - self.contact_time)
        return self._second().speed(time - self.breakdown_time)

    def torque(self, time: float, printed: bool = False) -> float:
        """The clutch's torque while it slips: eqs. (1) and (2).

        `printed` keeps the slips of eq. (3), Ts·C2 for Ts + C2 and a negative N′, but takes
        C1 and C2 corrected, so that these two can be seen on their own.
        """
        c1, c2 = self.constants()
        if not printed or time < self.contact_time:
            return max(c1 * self.speed(time) ** 2 - c2, 0.0)
        if time < self.breakdown_time:
            return c1 * self._first(printed).speed(time - self.contact_time) ** 2 - c2
        line = self._second()
        decay = line.offset * math.exp(-line.rate * (time - self.breakdown_time))
        n_term = 4 * c1 * line.spread * (line.spread + line.centre) * decay / (1 - decay)
        return self.torque(time) - 2 * n_term

    def series_torque(self, time: float) -> float:
        """Eqs. (1) and (2) cut off as in the integral (19), from first contact on."""
        (c1, c2), line, since = self.constants(), self._first(), self.contact_time
        if time >= self.breakdown_time:
            line, since = self._second(), self.breakdown_time
        decay = line.offset * math.exp(-line.rate * (time - since))
        top = line.centre + line.spread
        n, el = 4 * c1 * line.spread * top, 4 * c1 * line.spread**2
        return c1 * top**2 - c2 + n * decay + (el + n) * decay**2 + 2 * el * decay**3

    @property
    def _rise(self) -> float:
        motor = self.motor
        return (motor.breakdown_torque - motor.start_torque) / motor.breakdown_speed

    def _first(self, printed: bool = False) -> _Line:
        start, springs = self.motor.start_torque, self.clutch.spring_torque
        at_rest = start * springs if printed else start + springs
        return self._line(at_rest, self._rise, self.contact_speed())

    def _second(self) -> _Line:
        motor = self.motor
        at_rest = motor.slope * motor.sync_speed + self.clutch.spring_torque
        return self._line(at_rest, -motor.slope, motor.breakdown_speed)

    def _line(self, at_rest: float, slope: float, entry: float) -> _Line:
        """Solves J·ω′ = at_rest + slope·ω − C1·ω² from the speed `entry`."""
        c1 = self.clutch.speed_factor
        centre = slope / (2 * c1)
        spread = math.sqrt(centre**2 + at_rest / c1)
        below = entry - centre + spread
        offset = (entry - centre - spread) / below if below else 0.0
        return _Line(centre, spread, offset, 2 * c1 * spread / self.rotor_inertia)


class Stage(NamedTuple):
    """The torques in both shafts, over one stage of the start."""

    times: NDArray[np.float64]
    torques: NDArray[np.float64]
    """A row for T12, and one for T23."""


class ThreeStages(Element):
    """The masses behind the clutch, which start one after another."""

    inertias: tuple[MomentOfInertia, MomentOfInertia, MomentOfInertia]
    stiffnesses: tuple[Stiffness, Stiffness]
    resistances: tuple[PositiveTorque, PositiveTorque]
    """Of the second and third masses."""

    def frequencies(self, stage: int, printed: bool = False) -> tuple[float, ...]:
        """In rad/s, ascending, with 1, 2 or 3 masses moving: eqs. (8), (26) and (44).

        As printed, the last two give squares, and (44) has a sum for a difference.
        """
        (j1, j2, j3), (c12, c23) = self.inertias, self.stiffnesses
        if stage not in (1, 2, 3):
            raise PlantError(f"there is no stage {stage}; give 1, 2 or 3")
        if stage == 1:
            return (math.sqrt(c12 / j1),)
        w12, w23 = c12 / j1 + c12 / j2, c23 / j2 + (c23 / j3 if stage == 3 else 0.0)
        apart = w12 + w23 if printed and stage == 3 else w12 - w23
        root = math.sqrt(apart**2 / 4 + c12 * c23 / j2**2)
        squares = ((w12 + w23) / 2 - root, (w12 + w23) / 2 + root)
        return squares if printed else tuple(math.sqrt(max(each, 0.0)) for each in squares)

    def start_times(self, rotor: CentrifugalStart, printed: bool = False) -> list[float]:
        """When the second and third masses start, as far as they do.

        It integrates eqs. (4) and (22), and so assumes that a mass that has started keeps moving.
        `printed` drives them with the truncated series of eq. (19).
        """
        torque = rotor.series_torque if printed else rotor.torque
        times, state = [rotor.contact_time], np.zeros(4)
        for stage in (1, 2):
            # Under a steady torque, a mass that a few more swings do not start stays put.
            period, begin = math.tau / self.frequencies(stage)[-1], times[-1]
            last = min(
                max(begin, rotor.settled_time) + 20 * period, begin + _LONGEST_STAGE * period
            )
            if (end := self._stage_end(stage, torque, (begin, last), state)) is None:
                break
            times.append(end[0])
            state = end[1]
        return times[1:]

    def stages(self, rotor: CentrifugalStart, until: float, printed: bool = False) -> list[Stage]:
        """The shafts' torques by principal coordinates: eqs. (20), (36) and (57), corrected.

        Eq. (38) carries each coordinate over to the next stage, whose coordinates are others;
        here the twists and speeds are carried over. `printed` is as for `start_times`.
        """
        torque = rotor.series_torque if printed else rotor.torque
        edges = [t for t in (rotor.contact_time, *self.start_times(rotor, printed)) if t < until]
        twist = np.array([[1.0, -1.0, 0.0], [0.0, 1.0, -1.0]])
        springs = np.array(self.stiffnesses)[:, None] * twist
        angles, speeds, found = np.zeros(3), np.zeros(3), []
        for moving, (begin, end) in enumerate(pairwise([*edges, until]), 1):
            inertias = np.array(self.inertias[:moving])
            scale = inertias**-0.5
            stiffness = (twist.T @ springs)[:moving, :moving]
            squares, vectors = np.linalg.eigh(scale[:, None] * stiffness * scale)
            ringing = slice(moving == 3, None)  # The whole machine's turning twists no shaft.
            rates = np.sqrt(squares[ringing])[:, None]
            shapes = (scale[:, None] * vectors)[:, ringing]  # Scaled so that each S of (11) is 1.
            count = min(max(int(50 * rates.max() * (end - begin)), 500), _MOST_SAMPLES)
            times, knots = np.linspace(begin, end, count), np.linspace(begin, end, 400)
            drive = np.interp(times, knots, [torque(time) for time in knots.tolist()])
            resisted = shapes[1:].T @ np.array(self.resistances[: moving - 1])
            forces = np.outer(shapes[0], drive) - resisted[:, None]
            # Eq. (18), for q′ + iβq.
            turned = np.exp(1j * rates * (times - begin))
            pushes = forces / turned
            integral = (pushes.cumsum(1) - (pushes + pushes[:, :1]) / 2) * (times[1] - times[0])
            q, rate = ((shapes.T @ (inertias * x[:moving]))[:, None] for x in (angles, speeds))
            swings = turned * (rate + 1j * rates * q + integral)
            turns = shapes @ (swings.imag / rates)
            angles[:moving], speeds[:moving] = turns[:, -1], shapes @ swings.real[:, -1]
            found.append(Stage(times, springs[:, :moving] @ turns))
        return found

    def _stage_end(
        self,
        stage: int,
        torque: Callable[[float], float],
        span: tuple[float, float],
        state: NDArray[np.float64],
    ) -> tuple[float, NDArray[np.float64]] | None:
        from scipy.integrate import solve_ivp  # Slow to load, and only this needs it.

        (j1, j2, _), (c12, c23) = self.inertias, self.stiffnesses

        def rates(time: float, y: NDArray[np.float64]) -> list[float]:
            second = (y[0] - y[1] - self.resistances[0]) / j2 if stage == 2 else 0.0
            return [c12 * (y[2] - y[3]), c23 * y[3], (torque(time) - y[0]) / j1, second]

        def breakaway(_: float, y: NDArray[np.float64]) -> float:
            return float(y[stage - 1] - self.resistances[stage - 1])

        breakaway.terminal = True  # type: ignore[attr-defined]
        period = math.tau / self.frequencies(stage)[-1]
        run = solve_ivp(rates, span, state, events=breakaway, rtol=1e-7, max_step=period / 8)
        return (float(run.t[-1]), run.y[:, -1].real) if run.status == 1 else None
