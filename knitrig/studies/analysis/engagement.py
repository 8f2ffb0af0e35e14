"""One engagement of a Geneva feed, as in Orlovsky's fig. 3, and the wear that it leaves."""

import math
from itertools import islice

import numpy as np

from knitrig.studies.analysis.tables import Array, Chart, Table
from plant_models.elements import Geneva
from plant_models.papers import geneva
from plant_models.plant import Plant

_WEAR = (
    "The paper judges wear by the pin's force, and gives no law. We assume Archard's: depth goes "
    "as force times sliding distance, for a thin pin that does not roll, and a slot that keeps "
    "its shape."
)
_TIME = ("time since the pin entered", "s")
_MOTION = {"angle": "rad", "speed": "rad/s", "acceleration": "rad/s^2"}
_FORCES = {
    "pin_force": "whole",
    "pin_force_along": "along the crank",
    "pin_force_across": "across the crank",
}
_BINS = 45


def add_engagement(table: Table, running: Plant, name: str, speed: float) -> None:
    """The next whole engagement of a plant that runs at about this speed."""
    plant = running.drivetrain
    feed = plant.geneva[name]
    turn = math.tau / min(speed, running.read(f"{feed.on}.speed"))
    joined = (shaft.between for shaft in plant.shaft.values() if feed.on in shaft.between)
    bodies = [*islice((end for ends in joined for end in ends if end != feed.on), 1), feed.on]
    moving = {body: f"{body}." for body in bodies} | {"wheel": f"{name}.wheel_"}
    channels = [prefix + key for prefix in moving.values() for key in _MOTION]
    channels += (f"{name}.{key}" for key in _FORCES)
    times = running.time + np.linspace(0, 3 * turn, 9001)
    seen = dict(zip(channels, running.sample(times, channels).T, strict=True))
    half, phase = geneva.half_index(feed.slots), seen[f"{feed.on}.angle"] + feed.crank_angle
    phase -= math.tau * math.ceil((phase[0] + half) / math.tau)
    inside, angles = abs(phase) < half, np.linspace(-half, half, 401) * (1 - 1e-9)
    times, steady = times[inside] - np.interp(-half, phase, times), (angles + half) / speed
    forms = geneva.wheel_angle, geneva.wheel_ratio, geneva.wheel_acceleration
    for power, ((key, unit), form) in enumerate(zip(_MOTION.items(), forms, strict=True)):
        title = f"Fig. 3{'abc'[power]}: {key}s in an engagement; the closed form's crank is steady"
        chart = table.charts[key] = Chart(title, _TIME, (key, unit))
        for subject, prefix in moving.items():
            values = seen[prefix + key][inside]
            chart.add(subject, "simulated", times, values - values[0] * (key == "angle"))
        for source in ("printed", "corrected")[power == 2 :]:  # It prints no acceleration.
            chart.add("wheel", source, steady, [form(feed.slots, a) * speed**power for a in angles])
    forces = np.array([geneva.pin_force(feed, speed, angle) for angle in angles])
    chart = table.charts["pin_force"] = Chart("Fig. 3d: the pin's force", _TIME, ("force", "N"))
    for key, subject in _FORCES.items():
        chart.add(subject, "simulated", times, seen[f"{name}.{key}"][inside])
    chart.add("whole", "corrected", steady, forces)
    passes = {
        "corrected": (angles, forces),
        "simulated": (phase[inside], seen[f"{name}.pin_force"][inside]),
    }
    _add_wear(table, feed, passes)


def _add_wear(table: Table, feed: Geneva, passes: dict[str, tuple[Array, Array]]) -> None:
    title = "Relative wear along the slot, assuming Archard's law and a thin pin that does not roll"
    chart = Chart(title, ("distance from the wheel's axis", "m"), ("depth over the deepest", ""))
    deepest = []
    for source, (angles, forces) in passes.items():
        radii, walls = geneva.slot_wear(feed, angles, forces, _BINS)
        for subject, depths in zip(("driving wall", "braking wall"), walls, strict=True):
            chart.add(subject, source, radii, depths)
        deepest.append(radii[walls.max(axis=0).argmax()])
    label = "The slot wears most, from the wheel's axis, at"
    table.add("wear_radius", label, "m", None, *deepest, note=_WEAR)
    table.charts["wear"] = chart
