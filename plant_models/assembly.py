"""Lays a drivetrain out in the solver's memory."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

from knitrig_ground.errors import suggest
from plant_models import geneva
from plant_models.elements import (
    GROUND,
    Drivetrain,
    Friction,
    Geneva,
    Inertia,
    Load,
    Motor,
    Shaft,
    Signal,
)
from plant_models.errors import PlantError
from plant_models.memory import Memory
from plant_models.quantities import Element, signal_points
from plant_models.solver.layout import DRAG, FREEWHEEL, GEAR, TERMS

_SPARE_EVENTS = 64


class Section(NamedTuple):
    """One coil, and the clutch or brake that it belongs to."""

    row: int
    friction: Friction


def same_layout(old: Element, new: Element) -> bool:
    """Whether two versions of an element differ only in what `Assembly.with_values` writes."""
    if isinstance(old, Shaft) and isinstance(new, Shaft):
        return old.between == new.between
    if isinstance(old, Inertia) and isinstance(new, Inertia):
        # Speeds decide which contacts begin stuck, and a resistance has a row of its own.
        return old.speed == new.speed and bool(old.resistance) == bool(new.resistance)
    if isinstance(old, Friction) and isinstance(new, Friction):
        return (
            old.capacity is None
            and (old.ends, old.spring_applied) == (new.ends, new.spring_applied)
            and list(old.sections or ()) == list(new.sections or ())
        )
    if isinstance(old, Motor) and isinstance(new, Motor):
        return (old.on, old.output) == (new.on, new.output)
    return False


def _initial_speeds(drivetrain: Drivetrain) -> dict[str, float]:
    try:
        return drivetrain.initial_speeds
    except ValueError as error:  # A study has varied a speed or a ratio.
        raise PlantError(f"plant.{error}") from None


class Assembly:
    """The row that each named thing has in the solver's tables, and the memory at time 0.

    Plants share it, so it is never changed once it is made.
    """

    def __init__(
        self, drivetrain: Drivetrain, accuracy: float, channels: Iterable[str] | None
    ) -> None:
        self.bodies = {GROUND: 0}
        self.shafts: dict[str, int] = {}
        self.contacts: dict[str, int] = {}
        self.motors: dict[str, list[int]] = {}
        self.sections: dict[str, list[Section]] = {}
        self.motor_rows: dict[str, int] = {}
        self.coil_rows: dict[str, list[int]] = defaultdict(list)
        self._rows: dict[str, list[dict[str, float]]] = defaultdict(list)
        self._points: list[tuple[float, float]] = []
        self._sources: dict[str, tuple[str, int, str, float]] = {}
        self._rated: dict[str, tuple[str, int, str, float]] = {}
        """The channels that are the rate of change of a series."""
        self._speeds = _initial_speeds(drivetrain)

        self._add_bodies(drivetrain)
        self._add_shafts(drivetrain)
        self._add_drives(drivetrain)
        self._add_contacts(drivetrain)
        for name, feed in drivetrain.geneva.items():
            self._add_feed(name, feed)
        self.channels: dict[str, int] = {}
        for name in drivetrain.channels if channels is None else channels:
            if name in self._rated and name not in self.channels:
                row = self._add("rates")
                self._sources[name] = ("rates", row, "value", self._rated[name][3])
            if name not in self._sources:
                mend = suggest(name, drivetrain.channels)
                raise PlantError(f"the plant has no channel {name!r}; {mend}")
            self.channels.setdefault(name, len(self.channels))
        self.wanted: dict[tuple[str, ...], bytes] = {}
        """Lists of channels as the solver takes them. Copies share it."""
        self.memory = self._write()
        self.memory.set(
            "core",
            0,
            accuracy=accuracy,
            # The fastest mode's angle in one step, at which the first term left out is that small.
            stride=(accuracy * math.factorial(TERMS)) ** (1 / TERMS),
            nonlinear=bool(drivetrain.geneva or drivetrain.centrifugal_clutch or drivetrain.load),
            geared=bool(drivetrain.gear),
        )
        for _, name, element in drivetrain.elements():
            self._write_values(name, element)

    def with_values(self, elements: Iterable[tuple[str, Element]]) -> "Assembly":
        """A copy in which these take the place of elements that have the `same_layout`."""
        twin = object.__new__(Assembly)
        twin.__dict__ = vars(self).copy()
        twin.memory = self.memory.copy()
        for name, element in elements:
            twin._write_values(name, element)
        return twin

    def _write_values(self, name: str, element: Element) -> None:
        if isinstance(element, Shaft):
            self._write_shaft(name, element)
        elif isinstance(element, Inertia):
            self._write_body(name, element)
        elif isinstance(element, Friction):
            self._write_friction(name, element)
        elif isinstance(element, Motor):
            self._write_motor(name, element)

    def _write_shaft(self, name: str, shaft: Shaft) -> None:
        slack = math.copysign(shaft.backlash / 2, shaft.torque) if shaft.torque else 0.0
        self.memory.set(
            "shafts",
            self.shafts[name],
            lever=1 / shaft.speed_ratio,
            stiffness=shaft.stiffness,
            damping=shaft.damping,
            half_gap=shaft.backlash / 2,
            twist=slack + shaft.torque / shaft.stiffness,
        )

    def _write_body(self, name: str, body: Inertia) -> None:
        row = self.bodies[name]
        self.memory.set("bodies", row, inertia=body.inertia, viscous=body.viscous)
        if body.resistance:
            row = self.contacts[name]
            self.memory.set(
                "contacts", row, static_ratio=body.static_ratio, constant=body.resistance
            )

    def _write_friction(self, name: str, friction: Friction) -> None:
        self.memory.set("contacts", self.contacts[name], static_ratio=friction.static_ratio)
        sections = self.sections = self.sections.copy()
        coils = zip(self.coil_rows.get(name, ()), (friction.sections or {}).items(), strict=True)
        for row, (output, torque) in coils:
            self.memory.set("coils", row, torque=torque)
            others = [section for section in sections.get(output, ()) if section.row != row]
            sections[output] = sorted([*others, Section(row, friction)])

    def _write_motor(self, name: str, motor: Motor) -> None:
        self.memory.set(
            "motors",
            self.motor_rows[name],
            start_torque=motor.start_torque,
            breakdown_torque=motor.breakdown_torque,
            breakdown_speed=motor.breakdown_speed,
            sync_speed=motor.sync_speed,
        )

    def _add(self, table: str, **fields: float) -> int:
        self._rows[table].append(fields)
        return len(self._rows[table]) - 1

    def _add_bodies(self, drivetrain: Drivetrain) -> None:
        self._add("bodies", inertia=1.0)
        for name in drivetrain.inertia:
            row = self.bodies[name] = len(self.bodies)
            self._add("bodies", node=row, speed=self._speeds[name])
            self._rated[f"{name}.acceleration"] = ("bodies", row, "speed", 1.0)
            self._sources[f"{name}.speed"] = ("bodies", row, "speed", 1.0)
            self._sources[f"{name}.angle"] = ("bodies", row, "angle", 1.0)

    def _add_shafts(self, drivetrain: Drivetrain) -> None:
        for name, shaft in drivetrain.shaft.items():
            first, second = self.bodies[shaft.between[0]], self.bodies[shaft.between[1]]
            row = self.shafts[name] = self._add("shafts", first=first, second=second)
            self._sources[f"{name}.torque"] = ("shafts", row, "torque", 1.0)

    def _add_drives(self, drivetrain: Drivetrain) -> None:
        for torque in drivetrain.torque.values():
            self._add_signal(torque.value, body=self.bodies[torque.on])
        for name, motor in drivetrain.motor.items():
            row = self.motor_rows[name] = self._add("motors", body=self.bodies[motor.on])
            self.motors.setdefault(motor.output, []).append(row)
            self._sources[f"{name}.torque"] = ("motors", row, "torque", 1.0)

    def _add_signal(self, signal: Signal, **target: int) -> None:
        first = len(self._points)
        self._points += signal_points(signal)
        self._add("signals", first=first, cursor=first, stop=len(self._points), **target)

    def _add_contacts(self, drivetrain: Drivetrain) -> None:
        # This is the order in which they take up a load that they could share.
        for name, gear in drivetrain.gear.items():
            self._add_contact(name, gear.between, True, kind=GEAR, ratio=gear.ratio, reported=True)
        for name, brake in drivetrain.brake.items():
            self._add_friction(name, brake)
        for name, body in drivetrain.inertia.items():
            if body.resistance:
                self._add_contact(name, (name, GROUND), True)
        for name, load in drivetrain.load.items():
            self._add_load(name, load)
        for name, clutch in drivetrain.clutch.items():
            self._add_friction(name, clutch)
        for name, shoes in drivetrain.centrifugal_clutch.items():
            factor, springs = shoes.speed_factor, shoes.spring_torque
            out = factor * self._speeds[shoes.between[0]] ** 2 >= springs
            self._add_contact(
                name,
                shoes.between,
                out,
                speed_factor=factor,
                spring_torque=springs,
            )
        for name, freewheel in drivetrain.freewheel.items():
            self._add_contact(name, freewheel.between, True, kind=FREEWHEEL)

    def _add_load(self, name: str, load: Load) -> None:
        first, body = len(self._points), self.bodies[load.on]
        self._points += load.curve
        table = {"first": first, "cursor": first, "stop": len(self._points)}
        if load.period:
            row = self._add("loads", body=body, period=load.period, **table)
            self._sources[f"{name}.torque"] = ("loads", row, "torque", 1.0)
        else:
            contact = self._add_contact(name, (load.on, GROUND), True, kind=DRAG)
            self._add("loads", body=body, contact=contact, **table)

    def _add_contact(self, name: str, ends: tuple[str, str], acting: bool, **fields: float) -> int:
        first, second = self.bodies[ends[0]], self.bodies[ends[1]]
        together = math.isclose(*(self._speeds.get(end, 0.0) for end in ends), rel_tol=1e-14)
        usual = {"reported": acting and together, "scale": 1.0, "ratio": 1.0, "static_ratio": 1.0}
        row = self.contacts[name] = self._add(
            "contacts", first=first, second=second, **usual | fields
        )
        self._sources[f"{name}.torque"] = ("contacts", row, "torque", 1.0)
        self._sources[f"{name}.heat"] = ("contacts", row, "heat", 1.0)
        return row

    def _add_friction(self, name: str, friction: Friction) -> None:
        capacity, level = friction.capacity, float(friction.spring_applied)
        acting = bool(level if capacity is None else signal_points(capacity)[0][1])
        contact = self._add_contact(name, friction.ends, acting)
        if capacity is not None:
            self._add_signal(capacity, contact=contact)
        for _ in friction.sections or ():
            row = self._add("coils", contact=contact, level=level, target=level)
            self.coil_rows[name].append(row)

    def _add_feed(self, name: str, feed: Geneva) -> None:
        radius, fed = feed.feed_radius, len(self.bodies)
        self.bodies[name] = self._add("bodies", node=fed, inertia=feed.zip_mass * radius**2)
        if feed.zip_friction:
            friction = feed.zip_friction * radius
            self._add_contact(
                name, (name, GROUND), True, static_ratio=feed.static_ratio, constant=friction
            )
        if feed.zip_pull:
            self._add_signal(-feed.zip_pull * radius, body=fed)
        row = self._add(
            "feeds",
            crank=self.bodies[feed.on],
            zip=fed,
            slots=feed.slots,
            crank_ratio=math.sin(math.pi / feed.slots),
            half_index=geneva.half_index(feed.slots),
            distance=feed.centre_distance,
            inertia=feed.wheel_inertia,
            stiffness=feed.zip_stiffness * radius**2,
            damping=feed.zip_damping * radius**2,
            origin=geneva.wheel_angle(feed.slots, feed.crank_angle),
            phase=feed.crank_angle,
        )
        for field in ("wheel_angle", "wheel_speed"):
            self._sources[f"{name}.{field}"] = ("feeds", row, field, 1.0)
        for field in ("pin_force", "pin_force_along", "pin_force_across"):
            self._sources[f"{name}.{field}"] = ("feeds", row, field, 1.0)
        self._sources[f"{name}.zip_force"] = ("feeds", row, "zip_torque", 1 / radius)
        self._sources[f"{name}.zip_position"] = ("bodies", fed, "angle", radius)
        self._sources[f"{name}.zip_speed"] = ("bodies", fed, "speed", radius)
        self._rated[f"{name}.wheel_acceleration"] = ("feeds", row, "wheel_speed", 1.0)
        self._rated[f"{name}.zip_acceleration"] = ("bodies", fed, "speed", radius)

    def _write(self) -> Memory:
        counts = {table: len(rows) for table, rows in self._rows.items()} | {
            "links": len(self.bodies),
            "points": len(self._points),
            "channels": len(self.channels),
            "events": len(self.contacts) + _SPARE_EVENTS,
        }
        memory = Memory.blank(counts)
        flat = list(chain.from_iterable(self._points))
        start = memory.word("points", 0, "time")
        memory.block[start : start + len(flat)] = flat
        for table, entries in self._rows.items():
            for row, fields in enumerate(entries):
                memory.set(table, row, **fields)
        for name, row in self.channels.items():
            table, source, field, scale = self._sources[name]
            if table == "rates":
                memory.set(table, source, offset=8 * memory.word(*self._rated[name][:3]))
            at = 0 if field == "heat" else 8 * memory.word(table, source, field)
            memory.set(
                "channels",
                row,
                offset=at,
                contact=source,
                scale=scale,
                low=math.inf,
                high=-math.inf,
            )
        return memory
