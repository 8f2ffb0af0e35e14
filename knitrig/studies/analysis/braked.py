"""A braked mass with two branches: finding it in a plant, and simulating its stops."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from knitrig.studies.analysis import structure, trials
from plant_models.elements import Drivetrain, Friction
from plant_models.papers.circular import Branch, CircularBraking
from plant_models.plant import Plant
from rig_configs.rig import Rig

_INSTANT = {"on_delay": 0.0, "off_delay": 0.0, "rise_time": 0.0, "fall_time": 0.0}


class Stop(NamedTuple):
    """A simulated stop: the time until the cylinder first stands, and its angle once at rest."""

    brake_torque: float
    time: float | None
    angle: float
    heat: float
    peaks: dict[str, float]


@dataclass(frozen=True)
class Braked:
    """A plant of the circular machine's form, and the speed that it is stopped from."""

    plant: Drivetrain
    brake: str
    branches: tuple[structure.Link, structure.Link]
    """As in the paper, the one with the larger J/T first. We call the other the cylinder."""
    speed: float
    lead: float

    @classmethod
    def find(cls, rig: Rig, plant: Drivetrain) -> Self | None:
        speed = structure.running_speed(plant)
        if len(plant.brake) != 1 or len(plant.shaft) != 2 or not speed:
            return None
        ((name, brake),) = plant.brake.items()
        body = brake.ends[0]
        if body not in plant.inertia or plant.geneva or plant.centrifugal_clutch:
            return None
        links = structure.links_of(plant, structure.mass_of(plant, body))
        on_brake = all(body in shaft.between for shaft in plant.shaft.values())
        if not on_brake or len({link.mass for link in links}) != 2:
            return None
        driven = {motor.on for motor in plant.motor.values()}
        for _, _, (bodies, _, resistance) in links:
            if not resistance or len(bodies) > 1 or bodies[0] in driven:
                return None
        first, second = sorted(links, key=lambda link: -link.mass.inertia / link.mass.resistance)
        return cls(plant, name, (first, second), speed, rig.stop.lead if rig.output else 0.0)

    @property
    def body(self) -> str:
        return self.plant.brake[self.brake].ends[0]

    @property
    def cylinder(self) -> str:
        return self.branches[1].mass.bodies[0]

    @property
    def torque(self) -> float:
        return structure.full_torque(self.plant.brake[self.brake])

    @property
    def cut_off_inertia(self) -> float:
        """What the clutch takes off the brake."""
        hub = structure.mass_of(self.plant, self.body)
        return hub.inertia - self.plant.inertia[self.body].inertia

    def model(self) -> CircularBraking:
        """The paper's model, with the clutch open."""
        first, second = (
            Branch(inertia=mass.inertia, stiffness=stiffness, resistance=mass.resistance)
            for _, stiffness, mass in self.branches
        )
        inertia = self.plant.inertia[self.body].inertia
        return CircularBraking(
            braked_inertia=inertia, brake_torque=self.torque, branches=(first, second)
        )

    def ideal(self) -> Self:
        """As the paper has it: no damping, and a brake and a clutch that act at once."""
        plant = trials.undamped(trials.locked(self.plant))
        brake = plant.brake[self.brake].model_copy(update=_INSTANT | {"static_ratio": 1.0})
        return replace(self, plant=trials.changed(plant, brake={self.brake: brake}), lead=0.0)

    def begin(self, engaged: bool, torque: float, rise_time: float = 0.0) -> Plant:
        """Running steadily at time 0, when the motor goes off and the stop begins."""
        plant = self.plant
        brake = _coil(plant.brake[self.brake], "brake", torque, False)
        brake = brake.model_copy(update={"rise_time": max(rise_time, brake.rise_time)})
        clutches = {
            name: _coil(clutch, "clutch", structure.full_torque(clutch), True)
            for name, clutch in plant.clutch.items()
        }
        shafts = {}
        for name, _, mass in self.branches:
            load = mass.resistance + plant.inertia[mass.bodies[0]].viscous * self.speed
            sign = 1 if plant.shaft[name].between[0] == self.body else -1
            shafts[name] = plant.shaft[name].model_copy(update={"torque": sign * load})
        bodies = {n: b.model_copy(update={"speed": self.speed}) for n, b in plant.inertia.items()}
        tables = {"inertia": bodies, "shaft": shafts, "brake": {self.brake: brake}}
        running = Plant(trials.changed(plant, motor={}, torque={}, clutch=clutches, **tables))
        if clutches and not engaged:
            running.switch("clutch", False)
        running.switch("brake", True, at=self.lead)
        return running

    def stop(self, engaged: bool, torque: float, rise_time: float = 0.0) -> Stop:
        running, model = self.begin(engaged, torque, rise_time), self.model()
        # Twice as long as the resistances would take with no brake.
        coasting = (model.inertia + self.cut_off_inertia) * self.speed / model.resistance
        end = min(2 * coasting + 0.5, trials.LONGEST_START)
        times = np.linspace(0, end, 20001)
        still = running.sample(times, [f"{self.cylinder}.speed"])[:, 0] <= 0
        time = float(times[still.argmax()]) if still.any() else None
        angle, heat = running.read(f"{self.cylinder}.angle"), running.read(f"{self.brake}.heat")
        return Stop(torque, time, angle, heat, trials.peaks(running))


def _coil(friction: Friction, output: str, torque: float, on: bool) -> Friction:
    # Spring-applied is the one way to have a coil acting fully from time 0.
    coil = {"capacity": None, "sections": {output: torque}, "spring_applied": on}
    return friction.model_copy(update=coil)
