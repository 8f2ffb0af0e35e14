"""A Geneva feed over many revolutions."""

import math
from collections.abc import Iterator

import numpy as np

from knitrig.studies import structure
from knitrig.studies.analysis import trials
from knitrig.studies.analysis.engagement import add_engagement
from knitrig.studies.analysis.tables import Array, Chart, Table, figure
from knitrig.studies.cycle.watch import halt
from knitrig.studies.variants import altered
from plant_models.elements import Drivetrain, Geneva
from plant_models.errors import PlantError
from plant_models.papers import geneva
from plant_models.plant import Plant
from rig_configs.rig import Rig

REVOLUTIONS = 40
_SAMPLES = 1440
"""In each revolution."""
_CHANNELS = ("wheel_angle", "wheel_speed", "zip_position", "pin_force")
_PARTS = ("pin_force_along", "pin_force_across")
_RINGING = (
    "The closed form turns the crank steadily. In the simulation it rings on its shaft, "
    "struck by the step in acceleration as the pin enters."
)
Trace = dict[str, Array]


def study(rig: Rig, plant: Drivetrain) -> Iterator[tuple[str, Table]]:
    """Tables for each feed, if the plant has a speed to run at."""
    for name, feed in plant.geneva.items():
        suffix = "" if len(plant.geneva) == 1 else f".{name}"
        if (speed := structure.running_speed(plant, feed.on)) is None:
            raise PlantError(f"nothing turns plant.geneva.{name}; add a motor or an initial speed")
        run_up, steady, running = _run(plant, name, feed, speed, trials.Switching.of(rig, plant))
        table = _compare(feed, speed, steady)
        add_engagement(table, running, name, speed)
        yield f"geneva{suffix}", table
        yield f"feed{suffix}", _accuracy(feed, run_up, steady)
        # A reversing clutch is there for the feed, and has no part in a start or a stop.
        started = plant.clutch and trials.engaged(plant) == plant.clutch
        if started and plant.motor and (target := trials.target_speed(rig, plant)):
            yield f"remedy{suffix}", _remedy(rig, plant, name, target)


def _run(
    plant: Drivetrain, name: str, feed: Geneva, speed: float, switching: trials.Switching
) -> tuple[Trace, Trace, Plant]:
    """The feed's channels and the crank's `phase` and `speed`, from time 0 and then at speed."""
    reached = trials.start(plant, feed.on, 0.9 * speed, switching).time if plant.motor else 0.0
    if reached is None:
        raise PlantError(f"plant.geneva.{name} does not come up to speed; drive it harder")
    running, turn = trials.switched_on(plant, switching), math.tau / speed
    channels = [f"{feed.on}.angle", f"{feed.on}.speed"]
    channels += (f"{name}.{channel}" for channel in (*_CHANNELS, *_PARTS))

    def trace(turns: float) -> Trace:
        times = running.time + np.linspace(0, turns * turn, int(min(turns, 200) * _SAMPLES) + 1)
        columns = running.sample(times, channels).T
        found = dict(zip(("phase", "speed", *_CHANNELS, *_PARTS), columns, strict=True))
        return found | {"phase": found["phase"] + feed.crank_angle, "time": times}

    reached -= switching.link.start_lag if plant.motor else 0.0  # By the plant's clock.
    run_up, steady = trace(1.5 * reached / turn + 4), trace(REVOLUTIONS + 1)
    if steady["speed"].min() <= 0:
        raise PlantError(f"the crank of plant.geneva.{name} stalls or runs back; drive it harder")
    return run_up, steady, running


def _compare(feed: Geneva, speed: float, trace: Trace) -> Table:
    table = Table(f"The Geneva feed, in Orlovsky's model, at {figure(speed, 'rad/s')}")
    slots, half = feed.slots, geneva.half_index(feed.slots)
    own = (slots, feed.step) == (6, 1.8e-3)
    note = "The paper's 17.19 is 10000 times too large for its step of 1.8 mm." if own else ""
    radii = (geneva.PRINTED_FEED_RADIUS if own else None, feed.feed_radius, None)
    table.add("feed_radius", "Feed for each radian of the wheel", "m", *radii, note=note)
    note = (
        "The stiffness is printed as 1.67e-4 N/m, at which the zip would not follow the wheel; "
        "we read 1.67e4."
    )
    stiffnesses = (geneva.PRINTED_ZIP_STIFFNESS if own else None, feed.zip_stiffness)
    rates = (each and math.sqrt(each / feed.zip_mass) for each in stiffnesses)
    table.add("zip_frequency", "The zip rings at", "rad/s", *rates, None, note=note * own)
    index = 2 * half / speed
    moving = float(np.mean(np.cos(trace["phase"]) > math.cos(half)))
    turn = math.tau / float(trace["speed"].mean())
    table.add("index_time", "An index lasts", "s", index, index, moving * turn)
    dwell = math.tau / speed - index
    table.add("dwell_time", "A dwell lasts", "s", dwell, dwell, (1 - moving) * turn)
    ratio, top = geneva.largest_ratio(slots), (trace["wheel_speed"] / trace["speed"]).max()
    table.add("ratio", "Top wheel speed over the crank's", "×", ratio, ratio, top)
    push = geneva.largest_acceleration(slots) * speed**2
    seen = np.abs(np.diff(trace["wheel_speed"]) / np.diff(trace["time"])).max()
    table.add("acceleration", "Top wheel acceleration", "rad/s^2", push, push, seen, note=_RINGING)
    angles = np.linspace(-half, half, 1001)[1:-1]
    force = max(abs(geneva.pin_force(feed, speed, angle)) for angle in angles)
    seen = np.abs(trace["pin_force"]).max()
    table.add("pin_force", "Peak pin force", "N", None, force, seen, note=_RINGING)
    for key in _PARTS:
        label = f"  {key.rpartition('_')[2]} the crank"
        table.add(key, label, "N", None, None, np.abs(trace[key]).max())
    table.notes.append(
        "The printed equations of motion cannot be run: the wheel's energy lacks its ½, the term "
        "in the crank's speed squared is garbled, and friction has the sign of the crank's angle."
    )
    return table


def _accuracy(feed: Geneva, run_up: Trace, steady: Trace) -> Table:
    table = Table("Feed accuracy, simulated: the worst revolution", ("run_up", "at_speed"))
    both = (_errors(feed, run_up), _errors(feed, steady))
    table.add("revolutions", "Revolutions", "rev", *(len(errors["lag"]) for errors in both))
    labels = {
        "step_error": f"Error in a step of {figure(feed.step, 'm')}",
        "lag": "The zip lags the wheel in mid-dwell by",
        "dwell_motion": "Motion during the dwell",
        "needle_motion": "  in its middle half",
    }
    for key, label in labels.items():
        # Anything under 0.1 nm is the solver's rounding.
        worst = (max(np.abs(errors[key]).round(10), default=None) for errors in both)
        table.add(key, label, "m", *worst)
    errors = both[0]["step_error"]
    chart = Chart("The error in each step of the run-up", ("step", ""), ("error", "m"))
    chart.add("zip", "simulated", np.arange(len(errors)) + 1, errors)
    table.charts["step_error"] = chart
    table.notes.append(
        "The first step stretches the zip against its friction, and so falls short. The zip must "
        "stand still while the needles are in it, which we assume is the middle half of the dwell."
    )
    return table


def _errors(feed: Geneva, trace: Trace) -> Trace:
    """Each figure, for each dwell whose middle is in the trace."""
    phase, position = np.maximum.accumulate(trace["phase"]), trace["zip_position"]
    dwell = math.pi - geneva.half_index(feed.slots)
    first = math.ceil((phase[0] - math.pi) / math.tau)
    middles = np.arange(math.pi + first * math.tau, phase[-1] - dwell, math.tau)
    stitches = np.interp(middles, phase, position)

    def motion(reach: float) -> Array:
        spans = np.searchsorted(phase, np.add.outer(middles, (-reach, reach)))
        return np.array([np.ptp(position[begin : max(end, begin + 1)]) for begin, end in spans])

    return {
        "step_error": np.diff(stitches) - feed.step,
        "lag": np.interp(middles, phase, trace["wheel_angle"]) * feed.feed_radius - stitches,
        "dwell_motion": motion(dwell),
        "needle_motion": motion(dwell / 2),
    }


def _remedy(rig: Rig, plant: Drivetrain, name: str, speed: float) -> Table:
    variants = {"no_clutch": trials.locked(plant), "clutch": plant}
    starts = {
        key: trials.start(each, plant.geneva[name].on, speed) for key, each in variants.items()
    }
    table = trials.start_table("Start, simulated as built", plant, speed, starts)
    forces = (run.peaks[f"{name}.pin_force"] for run in starts.values())
    table.add("pin_force", "Peak pin force", "N", *forces)
    if plant.brake and "brake" in plant.outputs:
        turns = (_turns_to_stop(rig, each, plant.geneva[name].on) for each in variants.values())
        table.add("stitches", "Stitches sewn during a stop", "", *turns)
    table.notes.append(
        "The paper's clutch is there to couple the feed, in place of a stepper motor. "
        "The loads come from the indexing at full speed."
    )
    return table


def _turns_to_stop(rig: Rig, plant: Drivetrain, crank: str) -> float | None:
    """Turns of the crank from cutting the drive at the running speed, and braking at once."""
    plant = altered(plant, "inertia", speed=structure.running_speed(plant))
    solid = {name: clutch for name, clutch in plant.clutch.items() if clutch.capacity is not None}
    turning = trials.changed(plant, clutch=solid)
    running = trials.AT_ONCE.but("stop", mode="disengage").begin("stop", turning)
    _, angle = halt(running, crank, rig.safety.still, rig.safety.still_for, trials.LONGEST_START)
    return angle / math.tau if math.isfinite(angle) else None
