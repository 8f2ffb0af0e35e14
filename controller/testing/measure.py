"""What a measure is, and the registry of them."""

import inspect
import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, ClassVar

from controller.model import Settings
from controller.phrases import sentence
from controller.testing.measures import Figure, Unmeasurable, Wave
from knitrig_ground.registry import Registry
from knitrig_ground.sentences import quoted
from knitrig_ground.units import to_si

LIMITS = ("min", "max", "peak")
_OF_EVERY_CHECK = (
    "input",
    "name",
    "measure",
    "window",
    "stop",
    "drift",
    "drift_from",
    "block",
    *LIMITS,
)


class Measure(Settings):
    """A figure of one input over one window. Its fields are its keys in a check."""

    unit: ClassVar[str | None] = None
    """The SI unit of its value; None for the input's own."""
    title: ClassVar[str] = ""
    """What results call it, with `{}` for the input."""
    during: ClassVar[str | None] = None
    """The phase or state that it is taken over, if the check names none."""
    signed: ClassVar[bool] = True
    """Whether it can be negative."""
    of_speed: ClassVar[bool] = False
    """Whether its input must be a speed."""
    monotone: ClassVar[bool] = False
    """A higher sample never lowers it, so clipping on one side may be harmless."""
    final: ClassVar[bool] = False
    """Nothing after the time of its `Figure` can change it."""
    limits: ClassVar[tuple[str, ...]] = LIMITS
    """Which of `min`, `max` and `peak` a check may give."""

    @abstractmethod
    def of(self, wave: Wave) -> float | Figure | list[Figure]:
        """Its value; of a list, the worst counts. Raise `Unmeasurable` if there is none."""

    def also_reads(self) -> str | None:
        """A phase beyond its window whose samples it rests on."""
        return None


def take(name: str, measure: Measure, wave: Wave) -> Sequence[Figure]:
    """Finite figures. Whatever is wrong with the measure is raised as Unmeasurable."""
    try:
        found: Any = measure.of(wave)
        listed = found if isinstance(found, list) and found else [found]
        figures = [Figure(each) if isinstance(each, Real) else each for each in listed]  # type: ignore[arg-type]
        if all(isinstance(each, Figure) and math.isfinite(each.value) for each in figures):
            return [_plain(*each) for each in figures]
    except Unmeasurable:
        raise
    except (Exception, SystemExit) as error:
        raise Unmeasurable(
            sentence("measure.raised", name=name, error=quoted(repr(error)))
        ) from error
    raise Unmeasurable(sentence("measure.no_number", name=name, found=f"{found!r:.60}"))


def highest(name: str, measure: Measure, waves: Iterable[Wave]) -> float:
    """Over several windows, or the lowest if it takes only a `min`; NaN if there is none."""
    figures = (figure for wave in waves for figure in take(name, measure, wave))
    worst = min if measure.limits == ("min",) else max
    return worst((figure.value for figure in figures), default=math.nan)


def _plain(value: float, time: float | None, levels: tuple[float, ...]) -> Figure:
    """NumPy's numbers cannot all be recorded."""
    return Figure(float(value), time if time is None else float(time), tuple(map(float, levels)))


def _vet(name: str, thing: Any) -> None:
    if not (isinstance(thing, type) and issubclass(thing, Measure)):
        raise TypeError("is not a subclass of knitrig.Measure; give the class itself")
    if inspect.isabstract(thing):
        raise TypeError("has no value; write `def of(self, wave)`")
    for key in thing.model_fields.keys() & {*_OF_EVERY_CHECK, *Measure.__class_vars__}:
        raise TypeError(f"has the key {key}, which is taken; choose another name")
    try:
        if thing.unit and to_si(f"1 {thing.unit}", None) != 1:
            raise ValueError
    except (ValueError, KeyError):
        raise TypeError(f'has the unit {thing.unit!r}; give one in SI, as "N*m/s"') from None


MEASURES: Registry[type[Measure]] = Registry("measure", "knitrig.measures", _vet)


def register_measure(name: str, measure: type[Measure]) -> None:
    """Let a check's `measure` name one. A package can use the entry points `knitrig.measures`."""
    MEASURES.register(name, measure)
