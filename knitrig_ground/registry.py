"""The door by which strategies, device families, measures and plants come in, ours included."""

import logging
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Generic, TypeVar

from knitrig_ground.errors import InputError, shown

T = TypeVar("T")
log = logging.getLogger(__name__)

REGISTRIES: dict[str, "Registry[Any]"] = {}
"""By entry-point group."""
OURS = ("controller", "drivers", "knitrig", "knitrig_ground", "plant_models", "rig_configs")


class Registry(Mapping[str, T], Generic[T]):
    """Things of one kind by name: those given to `register`, and those of an entry-point group.

    `vet` raises TypeError, with the mend, for a thing that is not of this kind.
    """

    changes = 0
    """Counts what was added to any registry, for those who keep what they derive from them."""
    packages: ClassVar[set[str]] = set()
    """Those whose entry points have been loaded."""

    def __init__(self, kind: str, group: str, vet: Callable[[str, Any], None]) -> None:
        self.kind, self.group, self._vet = kind, group, vet
        self.module = _caller()
        self.broken: dict[str, str] = {}
        """Why each entry point that could not be loaded is missing."""
        self._things: dict[str, T] = {}
        self._homes: dict[str, str] = {}
        self._searched = False
        REGISTRIES[group] = self

    def register(self, name: str, thing: T, home: str | None = None) -> None:
        """A name may be given again only by its own module, as when a notebook's cell is rerun."""
        if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_-]{0,63}", name)):
            mend = "use small letters, digits, - and _"
            raise InputError(f"{shown(name)} cannot name a {self.kind}; {mend}")
        try:
            self._vet(name, thing)
        except TypeError as error:
            raise InputError(f"the {self.kind} {shown(name)} {error}") from None
        home = home or _caller()
        if self._things.get(name) is thing:
            return
        if (owner := self._homes.get(name, home)) != home:
            raise InputError(f"{owner} has the {self.kind} {shown(name)}; choose another name")
        self.enter(name, home, thing)

    def enter(self, name: str, home: str, thing: T) -> None:
        """Without checks, for what another process has checked."""
        self._things[name], self._homes[name] = thing, home
        self.broken.pop(name, None)
        Registry.changes += 1

    def unregister(self, name: str) -> None:
        del self._things[name], self._homes[name]
        Registry.changes += 1

    def plugins(self) -> dict[str, tuple[str, T]]:
        """What is not ours, of those loaded so far, each with the module that gave it."""
        homes = self._homes.items()
        return {n: (home, self._things[n]) for n, home in homes if package_of(home) not in OURS}

    def why_not(self, name: object) -> str:
        """The message for a name that is not here."""
        known = ", ".join(map(shown, self))
        if isinstance(name, str) and name in self.broken:
            return f"{self.broken[name]}; mend or reinstall it, or use one of: {known}"
        return f"{shown(name)} is not a choice here; use one of: {known}"

    def __getitem__(self, name: str) -> T:
        if name not in self._things:
            self._search()
        return self._things[name]

    def __iter__(self) -> Iterator[str]:
        self._search()
        return iter(self._things)

    def __len__(self) -> int:
        self._search()
        return len(self._things)

    def __hash__(self) -> int:  # It stands in annotations, which are hashed.
        return hash(self.group)

    def __eq__(self, other: object) -> bool:
        return self is other

    def _search(self) -> None:
        if self._searched:
            return
        self._searched = True
        from importlib.metadata import entry_points

        for point in sorted(entry_points(group=self.group), key=lambda point: point.name):
            try:
                self.packages.add(package_of(point.module))
                self.register(point.name, point.load(), point.module)
            except (Exception, SystemExit) as error:  # It must not take the others down.
                package = point.dist.name if point.dist else point.module
                self.broken[point.name] = (
                    f"the {self.kind} {shown(point.name)} of the package {package} could not be "
                    f"loaded ({type(error).__name__}: {error})"
                )
                log.warning("%s", self.broken[point.name])


def package_of(module: str) -> str:
    return module.partition(".")[0]


def _caller() -> str:
    """The module that called, through any `register_...`. A thing may not know who made it."""
    frame = sys._getframe(2)
    while frame.f_back and frame.f_code.co_name.startswith("register_"):
        frame = frame.f_back
    return str(frame.f_globals.get("__name__"))
