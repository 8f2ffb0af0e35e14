"""What is allowed in a rig, but worth knowing before it runs."""

import math

from controller.testing.measure import MEASURES
from controller.wiring import DRIVE
from drivers.rack import Rack
from knitrig_ground.argument_names import passing
from knitrig_ground.errors import suggest
from knitrig_ground.sentences import quoted, saying
from knitrig_ground.units import describe, stated
from rig_configs.paths import Findings, Key, join_path, split_path
from rig_configs.rig import Rig
from rig_configs.sensor_limits import fastest_mode, largest_reading

_SAMPLES_PER_CYCLE = 10  # a sampled sine's peak is then at most 5 % low
_FULL_BUS = 0.8  # the rest is for switching, and for feeding the watchdog
_FAR_TOO_FAST = 4


def warnings(rig: Rig, physical: bool = True) -> list[str]:
    """A line for each. Those that concern only a physical bench can be left out."""
    if not rig.output:
        return []
    rack = Rack(rig.bus, rig.device, rig.profiles)
    found = [*_model(rig), *_slow_sensors(rig, rack), *_full_buses(rig, rack), *_blind_trips(rig)]
    found += [*_speeds_in_rpm(rig), *_counters(rig, rack)]
    found += _referred_twice(rig)
    if physical:
        found += [*_dead_man(rig), *_bench(rig), *_restarts(rig, rack), *_calibrations(rig)]
        found += [*_profiles(rig), *_left_as_set(rig)]
    return [
        saying("{name}: {what}", name=join_path(split_path(key)), what=quoted(said))
        for key, said in found
    ]


def _bench(rig: Rig) -> Findings:
    for role in DRIVE:
        if role in rig.output and rig.output[role].active_low:
            yield (
                ("output", role),
                saying(
                    "active-low, so a dead or unpowered module switches it on; wire it "
                    "through a normally-open contact"
                ),
            )
    if "estop" not in rig.input:
        yield (
            "input.estop",
            saying(
                "there is none, so the drive would restart when the hard-wired stop is "
                "released; wire a second contact of the stop to an input"
            ),
        )
    if "clutch_2" in rig.output and rig.output["clutch_2"].device != rig.output["clutch_1"].device:
        yield (
            "output.clutch_2",
            saying(
                "it is on another device than clutch_1, so one failure can leave it on "
                "alone, as can a restart in the last exchange before its edge; put "
                "both sections on one device"
            ),
        )
    watched = {trip.input for trip in rig.trip.values() if trip.above}
    if "torque" in rig.input and "torque" not in watched:
        yield (
            "input.torque",
            saying(
                'no trip watches it; add [trip.overload] with input = "torque" and a limit in above'
            ),
        )


def _restarts(rig: Rig, rack: Rack) -> Findings:
    """Wirings in which a device that restarts can still break an interlock for a moment."""
    wires = rig.output
    drive = {wires[role].device for role in ("motor", "clutch_1") if role in wires}
    name = wires["clutch_2"].device if "clutch_2" in wires else None
    is_shared = name and name == wires["clutch_1"].device
    if name and is_shared and not rig.profiles[name].layout.switches_together:
        yield (
            "output.clutch_2",
            saying(
                "{name} switches one relay at a time, so a restart just before this "
                "edge leaves it on alone; use a module that takes several relays in "
                "one frame",
                name=name,
            ),
        )
    brake = wires.get("brake")
    if brake and brake.level(False) and brake.device not in drive:
        yield (
            "output.brake",
            saying(
                "a restart of {device} applies it against the driving motor until the "
                "next read-back; put it on the motor's device",
                device=brake.device,
            ),
        )
    enable = wires.get("enable")
    if enable and enable.device not in drive and rack.devices[enable.device].can_pulse:
        yield (
            "output.enable",
            saying(
                "a restart of its device in the exchange before a renewal lets it "
                "close again with the drive's relays still on; put it on the motor's "
                "device"
            ),
        )


def _profiles(rig: Rig) -> Findings:
    for device, profile in rig.profiles.items():
        yield from ((("device", device, "profile"), text) for text in profile.layout.advice())


def _dead_man(rig: Rig) -> Findings:
    if "enable" in rig.output:
        return
    for name, profile in rig.profiles.items():
        roles = [role for role in DRIVE if role in rig.output and rig.output[role].device == name]
        if roles and not profile.has_watchdog:
            mend = saying("wire") if profile.can_pulse else saying("use a device with one, or add")
            yield (
                ("device", name),
                saying(
                    "no watchdog, so {roles} would stay on if this computer died; {mend} "
                    "an enable relay in their supply",
                    roles=", ".join(roles),
                    mend=mend,
                ),
            )


def _left_as_set(rig: Rig) -> Findings:
    """Outputs that nothing brings to their safe values once this program cannot."""
    for table, wires in (("auxiliary", rig.auxiliary), ("setpoint", rig.setpoint)):
        held = [n for n, wire in wires.items() if not rig.profiles[wire.device].has_watchdog]
        if held:
            yield (
                table,
                saying(
                    "no watchdog, so {held} would stay as last set if this computer died; "
                    "where that can do harm, feed the load through a relay that drops by "
                    "itself",
                    held=", ".join(held),
                ),
            )
    for name, wire in rig.auxiliary.items():
        if wire.level(wire.safe):
            yield (
                ("auxiliary", name),
                saying(
                    "its safe value needs a closed relay, which a dead module cannot give; "
                    "use the relay's other contact, with active_low = {safe}",
                    safe=str(wire.safe).lower(),
                ),
            )


def _calibrations(rig: Rig) -> Findings:
    for name, calibration in rig.calibrations.items():
        if calibration.is_emulated:
            yield (
                ("input" if name in rig.input else "calculated", name, "calibration"),
                saying(
                    "it was made on an emulator, and says nothing of the real sensor; "
                    "calibrate with {mode}",
                    mode=passing("mode", "hardware"),
                ),
            )


def _slow_sensors(rig: Rig, rack: Rack) -> Findings:
    for name, wire in rig.input.items():
        rate = 1 / rack.devices[wire.device].sample_period(wire.channel)
        frequency = fastest_mode(rig, name)
        if rate < (needed := _SAMPLES_PER_CYCLE * frequency):
            yield (
                ("input", name),
                saying(
                    "{rate} samples a second miss the peaks of its shaft, which rings at "
                    "{frequency}; use a sensor or a setting that gives {needed:.0f}",
                    rate=format(rate, ".4g"),
                    frequency=stated(frequency, "Hz", describe),
                    needed=needed,
                ),
            )


def _counters(rig: Rig, rack: Rack) -> Findings:
    for name, wire in rig.input.items():
        if not (wire.per_revolution and wire.wraps_at):
            continue
        period = rack.devices[wire.device].sample_period(wire.channel)
        step = math.tau / wire.per_revolution * wire.ratio
        if (fastest := step * wire.wraps_at / 2 / period) < _FAR_TOO_FAST * (rig.start.speed or 0):
            yield (
                ("input", name),
                saying(
                    "above {fastest}, or less after a lost reply, its wraps cannot be "
                    "counted; read it more often, or use a wider counter",
                    fastest=stated(fastest, "rad/s", describe),
                ),
            )
        slowest = step / (max(wire.window, period) + rig.safety.still_for)
        if name == "speed" and slowest > rig.safety.still:
            yield (
                ("input", name),
                saying(
                    "below {slowest} it may count nothing, so a turning machine can pass "
                    "for still; lengthen its window or safety.still_for",
                    slowest=stated(slowest, "rad/s", describe),
                ),
            )


def _full_buses(rig: Rig, rack: Rack) -> Findings:
    wires = rig.sensors.values()
    used = {
        device: [wire.channel for wire in wires if wire.device == device] for device in rig.device
    }
    for name, load in rack.bus_loads(used, rig.safety.read_back_period).items():
        if load > _FULL_BUS:
            yield (
                ("bus", name),
                saying(
                    "overloaded: reading takes {load:.0f} % of its time, so samples come "
                    "late; raise the baud, lengthen a poll_period, or move a device to "
                    "another bus",
                    load=load * 100,
                ),
            )


def _blind_trips(rig: Rig) -> Findings:
    for name, trip in rig.trip.items():
        if trip.above and trip.above >= (most := largest_reading(rig, trip.input)):
            yield (
                ("trip", name, "above"),
                saying(
                    "it can never trip at that level, since {input} reports at most "
                    "{most}, and trips there instead; lower the limit, or check the "
                    "sensor's decimals",
                    input=trip.input,
                    most=stated(most, rig.units[trip.input], describe),
                ),
            )


def _gearing(rig: Rig, name: str, rotor: str) -> float:
    """The speed of the shaft that an input is simulated by, over a rotor's; 1 if unknown."""
    wire, plant = rig.input.get(name), rig.plant
    if plant is None or wire is None or not (plant.gear or plant.belt):
        return 1.0
    from plant_models.referral import element_ratio, speed_ratios

    sensed, ratios = (wire.simulated_by or "").partition(".")[0], speed_ratios(plant, rotor)
    element = plant.shaft.get(sensed) or plant.gear.get(sensed)
    return abs(element_ratio(element, ratios) if element else ratios.get(sensed, 1.0))


def _referred_twice(rig: Rig) -> Findings:
    for motor in list(rig.plant.motor.values())[:1] if rig.plant else ():
        for name, wire in rig.input.items():
            if wire.ratio != 1 and abs(_gearing(rig, name, motor.on) - 1) > 1e-9:
                yield (
                    ("input", name, "ratio"),
                    saying(
                        "refers the sensor to the motor shaft, but {simulated_by} is as built, "
                        "behind its gears, so the bench and the simulation would differ; leave "
                        "it out",
                        simulated_by=wire.simulated_by,
                    ),
                )


def _speeds_in_rpm(rig: Rig) -> Findings:
    """With its "rpm" left out, a limit is 9.5 times too high, and never acts."""
    motors = rig.plant.motor.values() if rig.plant else ()
    speeds = (motor.sync_speed * _gearing(rig, "speed", motor.on) for motor in motors)
    usual = max(speeds, default=rig.start.speed)
    limits: list[tuple[Key, str, float | None]] = [("start.speed", "speed", rig.start.speed)]
    limits += [(("trip", name, "above"), t.input, t.above) for name, t in rig.trip.items()]
    limits += [
        (("test", name, "checks", index, key), check.input, getattr(check, key))
        for name, test in rig.test.items()
        for index, check in enumerate(test.checks)
        for key in ("max", "peak")
        if MEASURES[check.measure].unit is None
    ]
    for key, input_, limit in limits:
        if input_ == "speed" and usual and limit and limit > _FAR_TOO_FAST * usual:
            given, real = (stated(speed, "rad/s", describe) for speed in (limit, usual))
            yield (
                key,
                saying(
                    "{given} is far above the machine's {real}; a bare number is in rad/s, "
                    'so did you mean "{limit:g} rpm"?',
                    given=given,
                    real=real,
                    limit=limit,
                ),
            )


def _model(rig: Rig) -> Findings:
    for name in sorted(rig.plant.outputs - {*rig.output, *rig.auxiliary}) if rig.plant else ():
        mend = suggest(name, [*rig.output, *rig.auxiliary])
        yield (
            "plant",
            saying(
                'its output "{name}" is not wired, so it never comes on; {mend}',
                name=name,
                mend=mend,
            ),
        )
