"""A braked mass with two branches: finding it in a plant, and simulating its stops."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from controller.settings import SafetySettings
from controller.testing.measures import first_crossing
from knitrig.studies import structure
from knitrig.studies.analysis import trials
from knitrig.studies.cycle.watch import halt
from knitrig.studies.variants import altered
from plant_models.elements import Drivetrain
from plant_models.papers.circular import Branch, CircularBraking
from plant_models.plant import Plant
from rig_configs.rig import Rig

_INSTANT = {"on_delay": 0.0, "off_delay": 0.0, "rise_time": 0.0, "fall_time": 0.0}


class Stop(NamedTuple):
    """A simulated stop: the time until the cylinder stays still, and its angle once at rest."""

    brake_torque: float
    time: float | None
    angle: float
    heat: float
    peaks: dict[str, float]
    first_stand: float | None
    """When its speed first reaches 0. A wound-up shaft may then kick it on."""


@dataclass(frozen=True)
class Braked:
    """A plant of the circular machine's form, and the speed that it is stopped from."""

    plant: Drivetrain
    brake: str
    branches: tuple[structure.Link, structure.Link]
    """As in the paper, the one with the larger J/T first. We call the other the cylinder."""
    speed: float
    lead: float
    safety: SafetySettings
    switching: trials.Switching = field(compare=False)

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
        lead, switching = rig.stop.lead if rig.output else 0.0, trials.Switching.of(rig, plant)
        return cls(plant, name, (first, second), speed, lead, rig.safety, switching)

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
        plant = altered(plant, "brake", static_ratio=1.0, **_INSTANT)
        return replace(self, plant=plant, lead=0.0, switching=trials.AT_ONCE)

    def begin(self, mode: str, torque: float, rise_time: float = 0.0) -> Plant:
        """Running steadily at time 0, when the motor goes off and the stop begins."""
        plant = altered(self.plant, "inertia", speed=self.speed)
        rise_time = max(rise_time, plant.brake[self.brake].rise_time)
        plant = altered(plant, "brake", rise_time=rise_time, **_coil("brake", torque, False))
        for name, clutch in self.plant.clutch.items():
            coil = _coil("clutch_1", structure.full_torque(clutch), True)
            plant = altered(plant, "clutch", name, **coil)
        for name, _, mass in self.branches:
            load = mass.resistance + plant.inertia[mass.bodies[0]].viscous * self.speed
            sign = 1 if plant.shaft[name].between[0] == self.body else -1
            plant = altered(plant, "shaft", name, torque=sign * load)
        plant = trials.changed(plant, motor={}, torque={})
        switching = self.switching.but("stop", mode=mode, lead=self.lead)
        return switching.begin("stop", plant, -self._release)

    @property
    def _release(self) -> float:
        """From the command to stop until the motor goes off."""
        return self.switching.link.lags.get(("motor", False), 0.0)

    def leads(self) -> list[float]:
        """Round the rig's own, closely enough to follow the shafts' ringing."""
        leads: list[float] = np.linspace(0, max(2 * self.lead, 0.06), 61).tolist()
        return leads

    def peak(self, mode: str, shaft: str) -> float:
        """Of one shaft in a stop."""
        running, safety = self.begin(mode, self.torque), self.safety
        halt(running, self.cylinder, safety.still, safety.still_for, trials.LONGEST_START)
        return trials.peaks(running)[f"{shaft}.torque"]

    def stop(self, mode: str, torque: float, rise_time: float = 0.0) -> Stop:
        running, body, safety = self.begin(mode, torque, rise_time), self.cylinder, self.safety
        again = running.copy()
        time, _ = halt(running, body, safety.still, safety.still_for, trials.LONGEST_START)
        times = np.linspace(0, running.time, 4001)
        stands = first_crossing([(times, again.sample(times, [f"{body}.speed"])[:, 0])], 0.0)
        angle = running.read(f"{body}.angle") + self._release * self.speed
        took = time + self._release if math.isfinite(time) else None
        heat, stood = running.read(f"{self.brake}.heat"), stands and stands + self._release
        return Stop(torque, took, angle, heat, trials.peaks(running), stood)


def _coil(output: str, torque: float, on: bool) -> dict[str, object]:
    # Spring-applied is the one way to have a coil acting fully from time 0.
    return {"capacity": None, "sections": {output: torque}, "spring_applied": on}
