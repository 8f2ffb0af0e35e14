"""Braking a circular machine, with and without its motor."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from knitrig.studies.analysis.braked import Braked
from knitrig.studies.analysis.tables import Array, Chart, Table, figure
from knitrig.studies.analysis.trials import change
from plant_models.elements import Drivetrain
from plant_models.errors import PlantError
from plant_models.modes import natural_modes
from plant_models.papers.circular import Swing
from rig_configs.rig import Rig

RAMP = 0.025
"""The rise time of the ramped brake; assumed."""
_SLIPS = "Eqs. (14) to (18) and (22) to (26) have slips of sign and index."
_BOUND = (
    "The bound of eq. (27) adds both amplitudes, and holds only while all three masses turn. "
    "The simulated figure is the peak of the whole stop."
)


def study(rig: Rig, plant: Drivetrain) -> Iterator[tuple[str, Table]]:
    """Its tables, if the plant has this form."""
    built = Braked.find(rig, plant)
    if built is None:
        return
    if not built.torque:
        raise PlantError(f"plant.brake.{built.brake} gives no torque; give it some")
    ideal = built.ideal()
    yield "braking", _compare(ideal)
    since = f"from {figure(built.speed, 'rad/s')}"
    yield "stops", _stops(f"Stops {since}, simulated in the paper's model", ideal)
    if built != ideal:
        title = f"Stops {since}, simulated as built: with damping, coil lags and the stop's lead"
        table = _stops(title, built)
        if built.cut_off_inertia and not plant.couplings:  # A coupling has its own such chart.
            table.charts["lead"] = _leads(built)
        yield "remedy", table


def _compare(machine: Braked) -> Table:
    table = Table(
        "Braking with the drive disengaged, in the model of Zdorenko and Zashchepkina, 2018: "
        "a brake that acts at once, and no damping"
    )
    model, stop = machine.model(), machine.stop("disengage", machine.torque)
    bodies = (machine.body, *(link.mass.bodies[0] for link in machine.branches))
    note = (
        "Eq. (1), in seconds for each rad/s. The paper prints 0.14e-3, 5.91e-3 and 1.18e-3 as "
        "inertias; we assume that they are these ratios."
    )
    for body, ratio in zip(bodies, model.stop_ratios, strict=True):
        table.add(f"{body}.ratio", f"J/T of {body}", "s^2", ratio, ratio, None, note=note)
    modes = natural_modes(machine.plant, "slipping")[::-1]
    for key, rate, mode in zip(("fast", "slow"), model.frequencies, modes, strict=True):
        found = math.tau * mode.frequency_hz
        table.add(f"{key}_frequency", f"Frequency, {key}", "rad/s", rate, rate, found)
    for link, *swings in zip(machine.branches, model.swings(True), model.swings(), strict=True):
        shaft, fitted = link.shaft, _fit(machine, link.shaft, link.mass.resistance)
        for key in ("mean", "fast", "slow"):
            values = (swing and getattr(swing, key) for swing in (*swings, fitted))
            label = f"{shaft}: {key} {'torque' if key == 'mean' else 'amplitude'}"
            table.add(f"{shaft}.{key}", label, "N*m", *values, note="" if key == "mean" else _SLIPS)
        loads = [*(swing.bound for swing in swings), stop.peaks[f"{shaft}.torque"]]
        table.add(f"{shaft}.bound", f"{shaft}: largest torque", "N*m", *loads, note=_BOUND)
        factors = (load / link.mass.resistance for load in loads)
        table.add(f"{shaft}.overload", f"{shaft}: overload factor", "×", *factors, note=_BOUND)
        table.charts[shaft] = _swings(machine, shaft, *swings)
    return table


def _braked(machine: Braked, shaft: str, swings: int) -> tuple[Array, Array, float]:
    """A shaft's torque over so many slow swings, and when the first mass stands, if one does."""
    model, running = machine.model(), machine.begin("disengage", machine.torque)
    span = min(machine.speed / model.deceleration, swings * math.tau / model.frequencies[1])
    times = np.linspace(0, span, 100 * swings + 1)
    torque = running.sample(times, [f"{shaft}.torque"])[:, 0]
    halts = (event.time for event in running.take_events() if event.state == "stuck")
    return times, torque * np.sign(torque[0]), next(halts, math.inf)


def _waves(machine: Braked, times: Array) -> Array:
    """The terms of eq. (13): a mean and two cosines."""
    waves: Array = np.cos(np.outer(times, (0, *machine.model().frequencies)))
    return waves


def _swings(machine: Braked, shaft: str, printed: Swing, corrected: Swing) -> Chart:
    times, torque, halt = _braked(machine, shaft, 8)
    title = f"{shaft} in a stop: eq. (13), which holds while all three masses turn"
    marks = {"one stands": halt} if halt < math.inf else {}
    chart = Chart(title, ("time since the brake came on", "s"), ("torque", "N*m"), marks=marks)
    turning = times[times <= halt]
    for source, swing in (("printed", printed), ("corrected", corrected)):
        chart.add(shaft, source, turning, _waves(machine, turning) @ swing[:3])
    chart.add(shaft, "simulated", times, torque)
    return chart


def _leads(machine: Braked) -> Chart:
    shaft, leads = machine.branches[1].shaft, machine.leads()
    title = f"The peak in {shaft} against the stop's lead, as built"
    chart = Chart(title, ("stop.lead", "s"), ("peak torque", "N*m"), marks={"rig": machine.lead})
    for mode in ("brake", "disengage"):
        peaks = [replace(machine, lead=lead).peak(mode, shaft) for lead in leads]
        chart.add(mode, "simulated", leads, peaks)
    return chart


def _fit(machine: Braked, shaft: str, resistance: float) -> Swing | None:
    """The mean and the two cosines in the simulated torque, before any mass has stopped."""
    times, torque, halt = _braked(machine, shaft, 4)
    if (turning := times < halt).sum() < 10:
        return None
    mean, fast, slow = np.linalg.lstsq(_waves(machine, times[turning]), torque[turning])[0]
    return Swing(mean, fast, slow, resistance)


def _stops(title: str, machine: Braked) -> Table:
    torque, stops = machine.torque, {}
    if machine.cut_off_inertia:
        stops["brake"] = machine.stop("brake", torque)
    stops["disengage"] = machine.stop("disengage", torque)
    smaller = machine.model().equal_stop_torque(machine.cut_off_inertia)
    if machine.cut_off_inertia and smaller > 0:
        stops["smaller_brake"] = machine.stop("disengage", smaller)
    stops["ramped_brake"] = machine.stop("disengage", torque, RAMP)
    table, runs = Table(title, tuple(stops)), stops.values()
    table.add("brake_torque", "Brake torque", "N*m", *(run.brake_torque for run in runs))
    table.add("time", "Stopping time", "s", *(run.time for run in runs))
    table.add("first_stand", "  it first stands after", "s", *(run.first_stand for run in runs))
    table.add("angle", f"{machine.cylinder} turns", "rad", *(run.angle for run in runs))
    table.add("heat", "Brake heat", "J", *(run.heat for run in runs))
    for shaft, _, mass in machine.branches:
        loads = [run.peaks[f"{shaft}.torque"] for run in runs]
        table.add(f"{shaft}.peak", f"Peak torque in {shaft}", "N*m", *loads)
        factors = (load / mass.resistance for load in loads)
        table.add(f"{shaft}.overload", "  over its running torque", "×", *factors)
    table.notes += _verdicts(table, machine)
    return table


def _verdicts(table: Table, machine: Braked) -> Iterator[str]:
    base, *others = table.columns
    shaft = machine.branches[1].shaft
    names = {
        "disengage": "Disengaging",
        "smaller_brake": "Disengaging with the smaller brake",
        "ramped_brake": f"Disengaging with a rise time of {figure(RAMP, 's')}",
    }
    for column in others:
        angle, heat, load = (
            change(table[key][base], table[key][column])
            for key in ("angle", "heat", f"{shaft}.peak")
        )
        yield f"{names[column]}, against {base}: angle {angle}, heat {heat}, {shaft} {load}."
