"""Runs a real-time emulation in a child process, which shares no interpreter lock with control."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any, Self

from drivers.links.link import LinkOpener
from drivers.settings import BusSettings
from knitrig.simulation.damage import Damage
from knitrig.simulation.machine import require_simulable
from knitrig.simulation.probe import ModelSink
from knitrig.simulation.realtime import run_paced, served
from knitrig_ground.processes import Child, Parent
from knitrig_ground.sentences import quoted
from plant_models.errors import PlantError
from rig_configs.loader import rig_from
from rig_configs.rig import Rig

_ENDING_TIME = 1.0


class ChildEmulation:
    """The parent's end."""

    def __init__(self, child: Child, buses: Mapping[str, BusSettings]) -> None:
        self.buses = buses
        self.links: Mapping[str, LinkOpener] = {}
        self._child = child
        self._truth: dict[str, dict[str, Any]] | None = None
        self._failure: str | None = None
        self.on_failure: Callable[[PlantError], object] = lambda error: None
        self._sink: ModelSink | None = None
        self._listening = asyncio.create_task(self._listen())

    @classmethod
    async def start(cls, rig: Rig, seed: int) -> Self:
        require_simulable(rig)
        child = await Child.start(__name__)
        try:
            child.send((rig, seed))
            overrides = await child.receive()
            if not isinstance(overrides, dict):
                raise PlantError(overrides or "the emulator ended before it was ready")
            return cls(child, rig_from(rig.document.override(overrides), rig).bus)
        except BaseException:
            await child.end(0)
            raise

    def set_damage(self, damage: Damage, on: bool) -> None:
        self._child.send((damage, on))

    def probe(self, sink: ModelSink) -> None:
        self._sink = sink

    def truth(self) -> dict[str, dict[str, Any]] | None:
        """Known once it has closed. Raises PlantError if the plant could not go on."""
        if self._failure:
            raise PlantError(self._failure)
        return self._truth

    async def close(self) -> None:
        if self._sink:  # Samples are on their way, and none may be cut in half.
            self._child.send(None)
            await asyncio.wait([self._listening], timeout=_ENDING_TIME)
        self._listening.cancel()
        await asyncio.wait([self._listening])
        self._hear(await self._child.end(_ENDING_TIME))

    async def _listen(self) -> None:
        while (message := await self._child.receive()) is not None:
            self._hear(message)

    def _hear(self, message: object) -> None:
        if isinstance(message, dict):
            self._truth = message
        elif isinstance(message, tuple) and self._sink:
            self._sink(*message)
        elif isinstance(message, str) and self._failure is None:
            self._failure = message
            self.on_failure(PlantError(message))


async def _serve(parent: Parent, rig: Rig, seed: int) -> None:
    orders: asyncio.Queue[tuple[Damage, bool] | None] = asyncio.Queue()
    async with served(rig, seed, marked=False) as running:  # The parent knows what it started.
        parent.listen(orders.put_nowait)
        parent.send(running.overrides)
        running.emulation.on_failure = lambda error: parent.send(quoted(error))
        if rig.probed:
            running.emulation.probe(lambda *samples: parent.send(samples))
        while order := await orders.get():
            running.emulation.set_damage(*order)
        running.emulation.end_probe()
        parent.send(running.emulation.truth() or {})


def _main() -> None:
    parent = Parent()
    try:
        if order := parent.receive():
            run_paced(_serve(parent, *order))
    except PlantError as error:
        parent.send(quoted(error))


if __name__ == "__main__":
    _main()
