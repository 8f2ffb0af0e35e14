"""A drive that starts one resisting mass through a soft belt."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from knitrig.studies import structure
from knitrig.studies.analysis import trials
from knitrig.studies.analysis.tables import Chart, Table, figure
from plant_models.elements import AppliedTorque, Drivetrain, Signal
from plant_models.papers.glove import LIMITED_TORQUE, GloveStart
from plant_models.plant import Plant
from rig_configs.rig import Rig

_RIGID = 10
"""The paper leaves out a belt that is this many times stiffer than the other."""
_SLIP = (
    "Eq. (4) takes A = T2 − T1, but the belt carries T2 at breakaway, which gives A = T2 − a. "
    'The paper\'s "loads fall by 2 times" comes from that slip.'
)
_OPEN = "The paper leaves the pretension and its delay open; they decide the result."


def study(rig: Rig, plant: Drivetrain) -> Iterator[tuple[str, Table]]:
    """Its tables, if the plant has this form."""
    source = _source(plant)
    if source is None or plant.centrifugal_clutch or plant.geneva:
        return
    body, torque = source
    if not (chain := structure.chain_from(plant, body)):
        return
    *stiff, belt = chain
    ahead = [structure.mass_of(plant, body), *(link.mass for link in stiff)]
    if any(link.stiffness < _RIGID * belt.stiffness for link in stiff):
        return
    if sum(mass.resistance for mass in ahead) * _RIGID >= belt.mass.resistance:
        return
    model = GloveStart(
        drive_inertia=sum(mass.inertia for mass in ahead),
        machine_inertia=belt.mass.inertia,
        stiffness=belt.stiffness,
        resistance=belt.mass.resistance,
    )
    capacities = map(structure.full_torque, plant.clutch.values())
    limited = min(min(capacities, default=LIMITED_TORQUE * model.resistance), torque)
    play = sum(shaft.backlash for shaft in plant.shaft.values()) / 2
    table = _compare(model, torque, limited)
    _add_pretension(table, model, limited, play)
    table.charts = {"belt": _belt(model, torque, limited), "delay": _delays(model, limited)}
    yield "start", table
    if plant.clutch and (speed := trials.target_speed(rig, plant)):
        yield "remedy", _remedy(rig, plant, model, belt, speed)


def _source(plant: Drivetrain) -> tuple[str, float] | None:
    """The driven body and its starting torque."""
    if motor := structure.only_motor(plant):
        return motor.on, motor.start_torque
    if len(plant.torque) == 1 and not plant.motor:
        (applied,) = plant.torque.values()
        value = applied.value
        return applied.on, value[-1][1] if isinstance(value, tuple) else value
    return None


def _run(model: GloveStart, torque: Signal, time: float, play: float = 0.0) -> Plant:
    drive = {"start": AppliedTorque(on="drive", value=torque)}
    running = Plant(trials.changed(model.drivetrain(play), torque=drive))
    running.advance(time)
    return running


def _peak(model: GloveStart, total: float, first: float = 0.0, delay: float = 0.0) -> float:
    steps = ((0.0, first), (delay, first), (delay, total))
    return trials.peaks(_run(model, steps, delay + 6 * model.best_delay()))["belt.torque"]


def _compare(model: GloveStart, full: float, limited: float) -> Table:
    table = Table(
        "Start, in the two-mass model of Pipa and Chaban, 2015: a torque step, and no damping"
    )
    time = model.breakaway_time(full)
    moved = trials.first_move(_run(model, full, 2 * time), "machine")
    table.add("breakaway", f"Breakaway, started at {figure(full, 'N*m')}", "s", time, time, moved)
    loads = []
    for key, torque in (("peak", full), ("limited_peak", limited)):
        loads.append((model.peak(torque, printed=True), model.peak(torque), _peak(model, torque)))
        table.add(
            key, f"Peak torque, started at {figure(torque, 'N*m')}", "N*m", *loads[-1], note=_SLIP
        )
    ratios = (high / low for high, low in zip(*loads, strict=True))
    table.add("reduction", "Reduction by the lower torque", "×", *ratios, note=_SLIP)
    for key, torque in (("pretensioned_peak", full), ("pretensioned_limited_peak", limited)):
        simulated = _peak(model, torque, model.pretension_limit(), model.best_delay())
        label = f"Peak torque, pretensioned, then {figure(torque, 'N*m')}"
        table.add(key, label, "N*m", None, model.pretensioned_peak(torque), simulated, note=_OPEN)
    ratios_with_both = (loads[0][1] / model.pretensioned_peak(limited), loads[0][2] / simulated)
    table.add("full_reduction", "Reduction by both", "×", None, *ratios_with_both, note=_OPEN)
    return table


def _add_pretension(table: Table, model: GloveStart, total: float, play: float) -> None:
    limit, crest = model.pretension_limit(play), model.best_delay(play)
    highest = _edge(
        lambda torque: _run(model, torque, 1.5 * crest, play).read("machine.angle") == 0,
        model.resistance,
    )
    times = np.linspace(0, 1.5 * crest, 15001)
    wound = _run(model, highest, 0.0, play).sample(times, ["belt.torque"])
    note = _OPEN
    if play:
        note = (
            f"With half the gap, {figure(play, 'rad')}, to take up. With all of it open, they are "
            f"{figure(model.pretension_limit(2 * play), 'N*m')} and "
            f"{figure(model.best_delay(2 * play), 's')}. The other rows have no backlash."
        )
    table.add("pretension_limit", "Section 1 at most", "N*m", None, limit, highest, note=note)
    table.add("best_delay", "Best delay", "s", None, crest, times[wound.argmax()], note=note)
    first = model.pretension_limit()
    for key, part in (("early_peak", 0.5), ("late_peak", 2.0)):
        delay = part * model.best_delay()
        loads = (model.two_section_peak(first, total, delay), _peak(model, total, first, delay))
        table.add(
            key, f"Peak torque, section 2 at {figure(delay, 's')}", "N*m", None, *loads, note=_OPEN
        )


def _belt(model: GloveStart, *torques: float) -> Chart:
    title = "The belt after a torque step; as printed, it jumps at breakaway"
    chart = Chart(title, ("time", "s"), ("torque", "N*m"))
    end = model.breakaway_time(min(torques)) + 2 * math.tau / model.frequency
    times = np.linspace(0, end, 401)
    for torque in dict.fromkeys(torques):
        subject = f"started at {figure(torque, 'N*m')}"
        for source in ("printed", "corrected"):
            loads = [model.belt_torque(torque, t, source == "printed") for t in times.tolist()]
            chart.add(subject, source, times, loads)
        run = _run(model, torque, 0.0)
        chart.add(subject, "simulated", times, run.sample(times, ["belt.torque"])[:, 0])
    return chart


def _delays(model: GloveStart, total: float) -> Chart:
    first, crest = model.pretension_limit(), model.best_delay()
    title = "The peak against the delay, which the paper leaves open"
    chart = Chart(title, ("delay", "s"), ("peak torque", "N*m"), marks={"crest": crest})
    subject = f"{figure(first, 'N*m')}, then {figure(total, 'N*m')}"
    delays = np.linspace(0, 2 * crest, 41).tolist()
    chart.add(subject, "printed", delays, [model.peak(total, printed=True)] * len(delays))
    chart.add(
        subject, "corrected", delays, [model.two_section_peak(first, total, d) for d in delays]
    )
    chart.add(subject, "simulated", delays, [_peak(model, total, first, d) for d in delays])
    return chart


def _edge(holds: Callable[[float], bool], high: float) -> float:
    """The largest value from 0 to `high` that holds, by halving."""
    low = 0.0
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _remedy(
    rig: Rig, plant: Drivetrain, model: GloveStart, belt: structure.Link, speed: float
) -> Table:
    machine, delay = belt.mass.bodies[-1], rig.start.delay
    staged = "clutch_2" in plant.outputs
    starts = {
        "no_clutch": trials.start(trials.locked(plant), machine, speed),
        "both_sections_at_once" if staged else "whole_clutch": trials.start(plant, machine, speed),
    }
    best, least = _best_delay(plant, model, belt.shaft) if staged else (None, None)
    if best is not None:
        delay = best if delay is None else delay
        starts["two_sections"] = trials.start(plant, machine, speed, trials.two_sections(delay))
    table = trials.start_table("Start, simulated as built", plant, speed, starts)
    if best is not None and delay is not None:
        alone = trials.switched_on(plant, trials.two_sections(trials.LONGEST_START))
        alone.advance(4 * model.best_delay(plant.shaft[belt.shaft].backlash))
        moved = alone.read(f"{machine}.angle")
        table.add("delay", "Delay", "s", None, 0.0, delay)
        table.add("best_delay", "Best delay", "s", None, None, best)
        table.add("best_peak", "Peak torque at that delay", "N*m", None, None, least)
        note = "Section 1 is too strong: the paper's rule is that the machine must not move."
        label = "Section 1 alone moves the machine"
        table.add("creep", label, "rad", None, None, moved, note=note if moved else "")
    return table


def _best_delay(plant: Drivetrain, model: GloveStart, belt: str) -> tuple[float, float]:
    """The delay with the lowest peak, and that peak: a scan of the first swing, then two closer."""
    crest = model.best_delay(plant.shaft[belt].backlash)

    def peak(delay: float) -> float:
        running = trials.switched_on(plant, trials.two_sections(delay))
        running.advance(delay + 3 * crest)
        return trials.peaks(running)[f"{belt}.torque"]

    best, reach = crest, crest
    for _ in range(3):
        delays = np.linspace(max(best - reach, 0.0), best + reach, 13).tolist()
        (least, best), reach = min((peak(delay), delay) for delay in delays), reach / 6
    return best, least
