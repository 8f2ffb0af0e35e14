"""What a rig asks of a sensor, and what the sensor can give."""

import math

from drivers.wiring import Member
from rig_configs.rig import Rig

# A shaft that holds less of a mode's strain energy than this hardly shows that mode.
_FELT = 0.05
_REGISTER_RANGES = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (0, 2**16 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (0, 2**32 - 1),
}
_DYN_200_RANGES = {"torque": (-0xFFFF, 0xFFFF), "speed": (0, 0x7FFF)}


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
            energy[each] = shaft.stiffness * (first - second) ** 2
        if energy[sensed] > _FELT * sum(energy.values()):
            return frequency
    return 0.0


def largest_reading(rig: Rig, name: str) -> float:
    """The largest magnitude that fits an input's frame or register; infinite if unknown."""
    wire = rig.input[name]
    profile = rig.profiles[wire.device]
    channel = profile.inputs[wire.channel]
    counts: tuple[float, float] | None = None
    if not channel.unit:
        return 1.0
    if profile.stream and profile.stream.frame == "dyn-200":
        counts = _DYN_200_RANGES[wire.channel]
    elif profile.modbus and profile.modbus.input[wire.channel].decimals_address is None:
        counts = _REGISTER_RANGES.get(profile.modbus.input[wire.channel].type)
    elif profile.modbus:
        return math.inf
    low, high = counts or channel.ends
    counts = max(low, channel.ends[0]), min(high, channel.ends[1])
    step = Member(wire.device, rig.device[wire.device], profile).step(wire.channel)
    _, gain, offset = rig.sensing[name]
    return max(abs((count * step + channel.offset) * gain + offset) for count in counts)
