"""Three masses in a row behind a centrifugal clutch."""

import math
from collections.abc import Iterator
from itertools import pairwise, takewhile

import numpy as np

from knitrig.studies import structure
from knitrig.studies.analysis import trials
from knitrig.studies.analysis.tables import Chart, Table, figure
from plant_models.elements import Clutch, Drivetrain
from plant_models.modes import natural_modes
from plant_models.papers.warp import CentrifugalStart, Stage, ThreeStages
from plant_models.plant import Plant
from rig_configs.rig import Rig

_TIME, _TORQUE = ("time since the motor came on", "s"), ("torque", "N*m")
_CONSTANTS = "As printed, C1 is divided by the shoe's radius, and C2 lacks the number of shoes."
_FIRST_LINE = "Eq. (3) prints Ts + C2 as a product. Both columns use the corrected C1 and C2."
_SECOND_LINE = "N′ in eq. (3) must be positive. Both columns use the corrected C1 and C2."
_SERIES = (
    "The integral (19) is a truncated series, here with corrected constants. The corrected column "
    "integrates the stage's equations, which assume that a mass that has started keeps moving."
)
_PRINCIPAL = (
    "Eqs. (20), (36) and (57), by principal coordinates. As printed, (26), (35), (38), (44) and "
    "(47) cannot be run, so the printed column has them corrected, and keeps the series (19). "
    "A mass that sticks again makes the simulation differ."
)
_ROOTS = {
    1: "",
    2: "Eq. (26) gives the square of the frequency.",
    3: "Eq. (44) gives the square too, and has a sum under its root where a difference belongs.",
}


def study(rig: Rig, plant: Drivetrain) -> Iterator[tuple[str, Table]]:
    """Its tables, if the plant has this form."""
    motor = structure.only_motor(plant)
    if motor is None or len(plant.centrifugal_clutch) != 1 or plant.clutch or plant.geneva:
        return
    ((name, shoes),) = plant.centrifugal_clutch.items()
    chain = structure.chain_from(plant, motor.on)
    if shoes.between[0] != motor.on or not chain or motor.on in plant.shaft[chain[0].shaft].between:
        return
    if speed := trials.target_speed(rig, plant):
        last = chain[-1].mass.bodies[0]
        variants = {"rigid_start": trials.locked(plant), "centrifugal_clutch": plant}
        starts = {key: trials.start(each, last, speed) for key, each in variants.items()}
        yield "remedy", trials.start_table("Start, simulated as built", plant, speed, starts)
    rotor = CentrifugalStart(
        motor=motor, rotor_inertia=plant.inertia[motor.on].inertia, clutch=shoes
    )
    plain = trials.undamped(plant)
    yield "clutch", _clutch(plain, name, rotor)
    if len(chain) == 2 and all(link.mass.resistance for link in chain):
        yield "stages", _stages(plain, rotor, chain)


def _clutch(plant: Drivetrain, name: str, rotor: CentrifugalStart) -> Table:
    table = Table("The centrifugal clutch, in the model of Chaban and Pipa, 2012")
    printed, corrected = rotor.constants(True), rotor.constants()
    table.add("c1", "C1", "N*m*s^2", printed[0], corrected[0], None, note=_CONSTANTS)
    table.add("c2", "C2", "N*m", printed[1], corrected[1], None, note=_CONSTANTS)
    touch, knee = rotor.contact_time, rotor.breakdown_time
    running = trials.switched_on(plant)
    times = np.linspace(0, 2 * (knee if knee < math.inf else touch + 1), 20001)
    speeds, torques = running.sample(times, [f"{rotor.motor.on}.speed", f"{name}.torque"]).T
    first = int((torques > 0).argmax())
    contact = (rotor.contact_speed(True), rotor.contact_speed(), speeds[first])
    table.add("contact_speed", "The shoes touch at", "rad/s", *contact, note=_CONSTANTS)
    table.add("contact_time", "  after", "s", None, touch, times[first])
    passed = times[speeds >= rotor.motor.breakdown_speed]
    reached = passed[0] if len(passed) else None
    table.add("breakdown_time", "The motor reaches its second line after", "s", None, knee, reached)
    span = min(knee - touch, 1.0)
    instants = {f"first_line_{n}": (touch + span * n / 4, _FIRST_LINE) for n in (1, 2, 3)}
    if knee < math.inf:
        instants |= {f"second_line_{n}": (knee + span * n / 8, _SECOND_LINE) for n in (1, 2, 3)}
    for key, (time, note) in instants.items():
        values = (rotor.torque(time, True), rotor.torque(time), np.interp(time, times, torques))
        table.add(key, f"Clutch torque at {figure(time, 's')}", "N*m", *values, note=note)
    chart = Chart("The clutch's torque while it slips: eqs. (1) and (2)", _TIME, _TORQUE)
    for source in ("printed", "corrected"):
        loads = [rotor.torque(time, source == "printed") for time in times[::50].tolist()]
        chart.add(name, source, times[::50], loads)
    chart.add(name, "simulated", times[::50], torques[::50])
    table.charts["clutch"] = chart
    running.advance(max(running.time, trials.LONGEST_START / 4))
    locks = (e.time for e in running.take_events() if (e.element, e.state) == (name, "stuck"))
    note = "The closed forms hold only while the clutch slips."
    table.add("lock_time", "The clutch locks after", "s", None, None, next(locks, None), note=note)
    return table


def _stages(plant: Drivetrain, rotor: CentrifugalStart, chain: list[structure.Link]) -> Table:
    table, (belt, linkage) = Table("The three stages of the start, with no damping"), chain
    model = ThreeStages(
        inertias=(
            plant.inertia[rotor.clutch.between[1]].inertia,
            belt.mass.inertia,
            linkage.mass.inertia,
        ),
        stiffnesses=(belt.stiffness, linkage.stiffness),
        resistances=(belt.mass.resistance, linkage.mass.resistance),
    )
    bodies = [link.mass.bodies[0] for link in chain]
    printed, corrected = ([*model.start_times(rotor, flag), None, None] for flag in (True, False))
    running = trials.switched_on(plant)
    running.advance(min(rotor.settled_time + 1, trials.LONGEST_START))
    for index, body in enumerate(bodies):
        times = (printed[index], corrected[index], trials.first_move(running, body))
        table.add(f"{body}.start", f"Stage {index + 2}: {body} starts", "s", *times, note=_SERIES)
        if times[-1] is None:
            table.notes.append(f"The clutch is too weak to start {body}.")
    _add_torques(table, plant, rotor, model, chain, running)
    for stage in (1, 2, 3):
        held = {body: Clutch(on=body, capacity=0.0) for body in bodies[stage - 1 :]}
        modes = natural_modes(trials.changed(plant, clutch=held, centrifugal_clutch={}))
        rates = zip(model.frequencies(stage, True), model.frequencies(stage), modes, strict=True)
        for number, (as_printed, rate, mode) in enumerate(rates, 1):
            key, label = f"frequency_{stage}_{number}", f"Stage {stage}: frequency {number}"
            found = math.tau * mode.frequency_hz
            table.add(key, label, "rad/s", as_printed, rate, found, note=_ROOTS[stage])
    for time, body, state in running.take_events():
        if body in bodies and state == "stuck":
            table.notes.append(f"In the simulation {body} sticks again at {figure(time, 's')}.")
            break
    return table


def _add_torques(
    table: Table,
    plant: Drivetrain,
    rotor: CentrifugalStart,
    model: ThreeStages,
    chain: list[structure.Link],
    run: Plant,
) -> None:
    """The peak of each shaft in each stage, while the clutch slips. `run` has been through them."""
    moves = (trials.first_move(run, link.mass.bodies[0]) for link in chain)
    edges, period = [0.0, *takewhile(bool, moves)], math.tau / model.frequencies(3)[0]
    begun = max(time or 0.0 for time in (*edges, min(rotor.settled_time, run.time)))
    events = run.copy().take_events()
    locks = (e.time for e in events if e.element in plant.centrifugal_clutch and e.state == "stuck")
    until = min(begun + 5 * period, next((t for t in locks if t > rotor.contact_time), math.inf))
    running, channels = trials.switched_on(plant), [f"{link.shaft}.torque" for link in chain]
    starts = [time for time in edges if time is not None and time < until]
    spans = (np.linspace(*span, 4001) for span in pairwise([*starts, until]))
    found = {
        "printed": model.stages(rotor, until, printed=True),
        "corrected": model.stages(rotor, until),
        "simulated": [Stage(times, running.sample(times, channels).T) for times in spans],
    }
    marks = {f"stage {number}": time for number, time in enumerate(starts[1:], 2)}
    for index, (shaft, *_) in enumerate(chain):
        for stage in range(index, 3):
            peaks = (
                abs(each[stage].torques[index]).max() if stage < len(each) else None
                for each in found.values()
            )
            label = f"Stage {stage + 1}: peak torque in {shaft}"
            table.add(f"{shaft}.peak_{stage + 1}", label, "N*m", *peaks, note=_PRINCIPAL)
        title = f"{shaft} through the stages: eqs. {'(20), ' * (not index)}(36) and (57)"
        chart = table.charts[shaft] = Chart(title, _TIME, _TORQUE, marks=marks)
        for source, stages in found.items():
            if stages:
                times, torques = (np.hstack(parts) for parts in zip(*stages, strict=True))
                chart.add(shaft, source, times, torques[index])
