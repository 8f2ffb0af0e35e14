"""A machine with and without each of its spring couplings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from knitrig.studies import structure
from knitrig.studies.analysis import trials
from knitrig.studies.analysis.braked import Braked
from knitrig.studies.analysis.tables import Chart, Table, figure
from knitrig.studies.variants import altered
from plant_models.couplings import LEAF_READING, Coupling, LeafCoupling
from plant_models.elements import Drivetrain
from plant_models.modes import natural_modes
from rig_configs.rig import Rig


def study(rig: Rig, plant: Drivetrain) -> Iterator[tuple[str, Table]]:
    """A table for each coupling."""
    for name, coupling in plant.couplings.items():
        key = "coupling" if len(plant.couplings) == 1 else f"coupling.{name}"
        yield key, _compare(rig, plant, name, coupling)


def _compare(rig: Rig, plant: Drivetrain, name: str, coupling: Coupling) -> Table:
    variants = {"with": plant}
    if coupling.shaft_stiffness:
        bare = altered(trials.changed(plant), "shaft", name, stiffness=coupling.shaft_stiffness)
        variants = {"without": bare, **variants}
    title = f'The spring coupling "{name}" (Pipa and Chaban, 2009), simulated as built'
    table, plants = Table(title, tuple(variants)), variants.values()
    stiffnesses = (each.shaft[name].stiffness for each in plants)
    table.add("stiffness", "Stiffness, with its shaft", "N*m/rad", *stiffnesses)
    lowest = (next((mode.frequency_hz for mode in natural_modes(each)), None) for each in plants)
    table.add("frequency", "Lowest natural frequency", "Hz", *lowest)
    _add_start(table, rig, list(plants), name)
    _add_stop(table, rig, list(plants), name)
    keys = {phase: key for phase in ("start", "stop") if (key := f"{phase}.{name}") in table.rows}
    if keys:
        _add_stress(table, coupling, max(table[key]["with"] for key in keys.values()))
    if keys and "without" in variants:
        gains = (f"{trials.change(*table[k].values())} at a {phase}" for phase, k in keys.items())
        table.notes.insert(0, f"The coupling changes its own peak by {', and by '.join(gains)}.")
    table.notes += (f"It cannot be built: {misfit}." for misfit in coupling.misfits())
    table.notes.append(
        "The paper gives no damping figure, so both columns have the same. Springs alone move "
        "the frequencies, and can raise a peak as well as lower it."
    )
    if isinstance(coupling, LeafCoupling):
        table.notes.append(LEAF_READING)
    return table


def _add_start(table: Table, rig: Rig, plants: list[Drivetrain], name: str) -> None:
    motor, speed = structure.only_motor(plants[0]), trials.target_speed(rig, plants[0])
    body = plants[0].shaft[name].between[1]
    if motor and speed and body in plants[0].inertia:
        switching = trials.Switching.of(rig, plants[0])
        runs = [trials.start(each, body, speed, switching) for each in plants]
        for shaft in plants[0].shaft:
            loads = (run.peaks[f"{shaft}.torque"] for run in runs)
            table.add(f"start.{shaft}", f"Start: peak in {shaft}", "N*m", *loads)


def _add_stop(table: Table, rig: Rig, plants: list[Drivetrain], name: str) -> None:
    machines = [found for each in plants if (found := Braked.find(rig, each))]
    if machines and machines[0].torque:
        mode = "disengage" if rig.stop.mode == "coast" else rig.stop.mode
        runs = [machine.stop(mode, machine.torque) for machine in machines]
        for shaft in plants[0].shaft:
            loads = (run.peaks[f"{shaft}.torque"] for run in runs)
            table.add(f"stop.{shaft}", f"Stop: peak in {shaft}", "N*m", *loads)
        table.add("angle", f"Stop: {machines[0].cylinder} turns", "rad", *(r.angle for r in runs))
        _add_curves(table, dict(zip(table.columns, machines, strict=True)), mode, name)


def _add_curves(table: Table, machines: dict[str, Braked], mode: str, name: str) -> None:
    """The stop, and its peak against a setting and against the value that the paper leaves out."""
    built = machines["with"]
    chart = Chart(f"{name} in a stop", ("time since the motor went off", "s"), ("torque", "N*m"))
    times = np.linspace(0, 2 * (built.lead + built.speed / built.model().deceleration), 801)
    for column, machine in machines.items():
        torque = machine.begin(mode, machine.torque).sample(times, [f"{name}.torque"])[:, 0]
        chart.add(column, "simulated", times, torque)
    table.charts["stop"] = chart
    leads, own = built.leads(), built.plant.shaft[name].damping
    peaks = [[replace(m, lead=x).peak(mode, name) for x in leads] for m in machines.values()]
    _add_curve(table, "lead", ("stop.lead", "s"), built.lead, leads, peaks)
    for lead, *loads in list(zip(leads, *peaks, strict=True))[10::10]:
        label = f"Stop, with a lead of {figure(lead, 's')}: peak in {name}"
        table.add(f"lead.{lead:.3g}", label, "N*m", *loads)
    if own:
        values = np.linspace(0, 4 * own, 9).tolist()
        peaks = [[_damped(m, name, x).peak(mode, name) for x in values] for m in machines.values()]
        _add_curve(table, "damping", ("the assumed damping", "N*m*s/rad"), own, values, peaks)


def _damped(machine: Braked, name: str, damping: float) -> Braked:
    return replace(machine, plant=altered(machine.plant, "shaft", name, damping=damping))


def _add_curve(
    table: Table,
    key: str,
    x: tuple[str, str],
    own: float,
    xs: list[float],
    peaks: list[list[float]],
) -> None:
    title = f"Its peak in a stop against {x[0]}"
    chart = table.charts[key] = Chart(title, x, ("peak torque", "N*m"), marks={"rig": own})
    for column, loads in zip(table.columns, peaks, strict=True):
        chart.add(column, "simulated", xs, loads)
    if len(peaks) == 2:
        ratios = np.divide(peaks[1], peaks[0])
        best, worst = (
            f"{trials.change(1.0, ratios[index])} at {figure(xs[index], x[1])}"
            for index in (int(ratios.argmin()), int(ratios.argmax()))
        )
        table.notes.append(
            f"The change at a stop hangs on {x[0]}: up to {figure(xs[-1], x[1])}, "
            f"it ranges from {best} to {worst}."
        )


def _add_stress(table: Table, coupling: Coupling, peak: float) -> None:
    torque, blank = peak * coupling.ratio, [None] * (len(table.columns) - 1)
    stress, allowed = coupling.stress(torque), coupling.allowed_stress
    table.add("twist", "Twist at its highest peak", "rad", *blank, torque / coupling.stiffness)
    verdict = "OVER" if stress > allowed else "Within"
    note = f"{verdict} the allowed {figure(allowed, 'Pa')}."
    if stress > allowed:
        note += f" Size it for {figure(torque, 'N*m')} with `knitrig size`."
    table.add("stress", "Stress at that peak", "Pa", *blank, stress, note=note)
