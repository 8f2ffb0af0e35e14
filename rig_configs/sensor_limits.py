"""What a rig asks of a sensor, and what the sensor can give."""

import math

from drivers.wiring import Member
from rig_configs.rig import Rig

# A shaft that holds less of a mode's strain energy than this hardly shows that mode.
_FELT = 0.05


def fastest_mode(rig: Rig, name: str) -> float:
    """The highest natural frequency in Hz that twists an input's shaft; 0 if none is known."""
    sensed, plant = (rig.input[name].simulated_by or "").partition(".")[0], rig.plant
    if plant is None or sensed not in plant.shaft:
        return 0.0
    from plant_models.modes import natural_modes

    for frequency, shape in reversed(natural_modes(plant)):
        energy = {
            zip_: feed.zip_stiffness * (feed.feed_radius * shape[zip_]) ** 2
            for zip_, feed in plant.geneva.items()
        }
        for each, shaft in plant.shaft.items():
            first, second = (shape.get(end, 0.0) for end in shaft.between)
            energy[each] = shaft.stiffness * (first / shaft.speed_ratio - second) ** 2
        if energy[sensed] > _FELT * sum(energy.values()):
            return frequency
    return 0.0


def largest_reading(rig: Rig, name: str) -> float:
    """The largest magnitude that fits an input's frame or register; infinite if unknown."""
    wire = rig.sensors.get(name)
    if wire is None or wire.per_revolution:
        return math.inf
    profile = rig.profiles[wire.device]
    channel = profile.inputs[wire.channel]
    if not channel.unit:
        return 1.0
    counts = profile.layout.span(wire.channel)
    step = Member(wire.device, rig.device[wire.device], profile).step(wire.channel)
    _, gain, offset = rig.sensing[name]
    return max(abs((count * step + channel.offset) * gain + offset) for count in counts)
