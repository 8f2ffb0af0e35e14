"""What a plant of any other kind must offer, and the registry of those kinds.

An entry is one table that is a whole plant. Our own elements are many tables that join into one,
so they are no entry, though `Plant` meets `Dynamics` and can stand behind one.
"""

import inspect
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Protocol

from annotated_types import Ge, Le, Unit

from knitrig_ground.registry import Registry
from plant_models.quantities import Element


class Dynamics(Protocol):
    """A plant in motion, from time 0 with every output at 0. All numbers are in SI.

    If it also has `copy()`, the studies use that; otherwise they run a new one up to the instant.
    """

    def set(self, output: str, value: float) -> None:
        """From now on an output has this value; a switch has 1 while it acts."""

    def advance(self, to: float) -> None:
        """Move on to a later instant, in seconds since time 0."""

    def read(self, channel: str) -> float:
        """A channel's value now."""


class PlantModel(Element):
    """A kind of plant. Its fields are its settings, under `[plant.KIND.NAME]`."""

    outputs: ClassVar[Mapping[str, str]] = {}
    """The rig's outputs that drive it, each with its SI unit, which is empty for a switch."""
    channels: ClassVar[Mapping[str, str]] = {}
    """What can be read, each with its SI unit. A rig calls them `NAME.CHANNEL`."""

    max_step: Annotated[float, Unit("s"), Ge(1e-6), Le(1)] = 1e-3
    """The most that it is advanced by at once, and so how finely its peaks are seen."""

    @abstractmethod
    def start(self) -> Dynamics:
        """A new one at time 0. The same settings and outputs must give the same run."""


def implied_angles(model: PlantModel) -> dict[str, str]:
    """The speed behind each angle that the studies need, and that the model leaves to us."""
    speeds = [name for name in model.channels if name.rpartition(".")[2] == "speed"]
    angles = {f"{s.removesuffix('speed')}angle": s for s in speeds if model.channels[s] == "rad/s"}
    return {angle: speed for angle, speed in angles.items() if angle not in model.channels}


RESERVED: set[str] = set()
"""The names of the elements' tables."""


def _vet(name: str, thing: Any) -> None:
    if not (isinstance(thing, type) and issubclass(thing, PlantModel)):
        raise TypeError("is not a subclass of knitrig.PlantModel; give the class itself")
    if inspect.isabstract(thing):
        raise TypeError("has no start; write `def start(self)`, which returns it at time 0")
    for key, example in (("outputs", '{"motor": ""}'), ("channels", '{"speed": "rad/s"}')):
        if not isinstance(getattr(thing, key, None), Mapping | property):
            raise TypeError(f"gives no units for its {key}; write as in {key} = {example}")
    if not thing.channels:
        raise TypeError('has no channels; write as in channels = {"speed": "rad/s"}')
    if name in RESERVED:
        raise TypeError("is named like one of the elements; choose another name")


PLANTS: Registry[type[PlantModel]] = Registry("plant", "knitrig.plants", _vet)


def register_plant(kind: str, model: type[PlantModel]) -> None:
    """Let a rig say `[plant.KIND.NAME]`. A package can use the entry points `knitrig.plants`."""
    PLANTS.register(kind, model)
