"""Random trees of every kind of element, each made from a seed."""

import random

from tests.plant_models.models import build

DURATION = 1.0


def random_plant(seed, decades=1.0, exotic=True):
    """A drivetrain and its switch times. Half have round numbers, which makes exact ties."""
    dice = random.Random(seed)
    round_numbers = dice.random() < 0.5

    def size(typical):
        if round_numbers:
            return typical * dice.choice([0.5, 1.0, 1.0, 2.0])
        return typical * 10 ** dice.uniform(-decades, decades)

    def maybe(typical):
        return size(typical) if dice.random() < 0.5 else 0.0

    def instants(count):
        return sorted(
            round(dice.uniform(0, DURATION), 1 if round_numbers else 9) for _ in range(count)
        )

    def friction(**ends):
        ends["static_ratio"] = dice.choice([1.0, 1.0, 1.3])
        if dice.random() < 0.5:
            return ends | {"capacity": [[time, maybe(2.0)] for time in instants(3)]}
        lags = {key: maybe(0.02) for key in ("on_delay", "off_delay", "rise_time", "fall_time")}
        sections = {dice.choice("xyz"): size(2.0) for _ in range(2)}
        return ends | lags | {"sections": sections, "spring_applied": dice.random() < 0.3}

    kinds = [
        "inertia",
        "shaft",
        "clutch",
        "brake",
        "torque",
        "motor",
        "centrifugal_clutch",
        "geneva",
    ]
    plant = {kind: {} for kind in kinds}
    for index in range(dice.randint(1, 7)):
        name = f"body{index}"
        plant["inertia"][name] = {
            "inertia": size(0.02),
            "resistance": maybe(1.0),
            "static_ratio": dice.choice([1.0, 1.2]),
            "viscous": maybe(0.01),
            "speed": dice.choice([0, 0, 1, -1]) * size(5.0),
        }
        if dice.random() < 0.3:
            plant["brake"][f"brake{index}"] = friction(on=name)
        if index == 0 or dice.random() < 0.3:
            value = [[time, dice.choice([1, -1]) * maybe(4.0)] for time in instants(4)]
            plant["torque"][f"push{index}"] = {"on": name, "value": value}
        if exotic and dice.random() < 0.15:
            plant["motor"][f"motor{index}"] = _motor(name, size(3.0))
        if exotic and dice.random() < 0.1:
            plant["geneva"][f"feed{index}"] = _feed(name, dice.randint(3, 8), size, maybe)
        if index:
            ends = dice.sample([name, f"body{dice.randrange(index)}"], 2)
            joint = dice.random()
            if joint < 0.55:
                plant["shaft"][f"shaft{index}"] = {
                    "between": ends,
                    "stiffness": size(50.0),
                    "damping": maybe(0.1),
                    "backlash": maybe(0.05),
                    "torque": dice.choice([0, 0, 1, -1]) * size(1.0),
                }
            if exotic and joint > 0.9:
                plant["centrifugal_clutch"][f"shoes{index}"] = _shoes(ends, size(2.0), maybe(5.0))
            elif joint > 0.5:
                plant["clutch"][f"clutch{index}"] = friction(between=ends)
    drivetrain = build(**plant)
    return drivetrain, {output: instants(3) for output in sorted(drivetrain.outputs)}


def random_train(seed, decades=1.0):
    """Such a plant with gears, belts, freewheels and loads, and loops that clutches close."""
    drivetrain, switches = random_plant(seed, decades)
    plant, dice = drivetrain.model_dump(exclude_none=True), random.Random(-seed)
    bodies = plant["inertia"]

    def ratio():
        return dice.choice([-1.0, 2.0, 0.5, 1.0, dice.uniform(0.3, 3), -dice.uniform(0.3, 3)])

    def wheel(name, **keys):
        bodies[name] = {"inertia": 0.01 * dice.choice([1, 10 ** dice.uniform(-1, 1)]), **keys}
        return name

    for name in [name for name in plant["shaft"] if dice.random() < 0.5]:
        plant["belt"][name] = plant["shaft"].pop(name) | {"ratio": ratio()}
    for index, body in enumerate(trunk := list(bodies)):
        for branch in range(dice.choice([0, 1, 1, 2])):
            geared = wheel(f"wheel{index}_{branch}", resistance=dice.choice([0, 0.3]))
            plant["gear"][f"gear_{geared}"] = {
                "between": dice.sample([body, geared], 2),
                "ratio": ratio(),
            }
            if dice.random() < 0.6:
                capacity = [[0.2, dice.choice([0, 3.0])], [dice.uniform(0.2, 1), dice.random() * 6]]
                ends = dice.sample([geared, dice.choice(trunk)], 2)
                plant["clutch"][f"loop_{geared}"] = {
                    "between": ends,
                    "capacity": capacity,
                    "static_ratio": dice.choice([1.0, 1.3]),
                }
        if dice.random() < 0.4:
            other = dice.choice([*trunk, "ground", None, None])
            if other in (None, body):
                other = wheel(f"rider{index}", resistance=dice.choice([0, 0.2]))
            ends = dice.sample([body, other], 2)
            ends.sort(key=lambda end: bodies.get(end, {}).get("speed", 0))
            plant["freewheel"][f"pawl{index}"] = {"between": ends}
        if dice.random() < 0.3:
            table = [[0, dice.choice([0, 0.4])], [2.0, dice.random()], [9.0, 2 * dice.random()]]
            plant["load"][f"fan{index}"] = {"on": body, "by_speed": table}
        if dice.random() < 0.3:
            table = [[0, 0.5], [0.3, -dice.random()], [0.5, 2.0], [0.8, dice.choice([0.5, 0])]]
            plant["load"][f"cam{index}"] = {"on": body, "by_angle": table}
    return build(**plant), switches


def _motor(body, torque):
    torques = {"start_torque": torque, "breakdown_torque": 1.2 * torque, "rated_torque": torque / 2}
    return {"on": body, "output": "x", "rated_speed": 28.0, "sync_speed": 30.0, **torques}


def _shoes(ends, mass, spring):
    sizes = {"shoes": 3, "shoe_radius": 0.05, "drum_radius": 0.07, "friction": 0.3}
    return {"between": ends, "shoe_mass": mass, "spring_force": spring, **sizes}


def _feed(body, slots, size, maybe):
    return {
        "on": body,
        "slots": slots,
        "centre_distance": 0.05,
        "wheel_inertia": maybe(0.002),
        "step": 0.02,
        "zip_mass": size(0.5),
        "zip_stiffness": size(1e4),
        "zip_damping": maybe(5.0),
        "zip_friction": maybe(10.0),
        "zip_pull": maybe(5.0),
    }
