"""An emulation served on ports, and paced by the wall clock."""

import asyncio
import selectors
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from drivers.emulators.serving import Reach, serve
from knitrig.simulation.emulation import Emulation
from knitrig_ground.clock import now
from knitrig_ground.latency import prompt
from plant_models.errors import PlantError
from rig_configs.rig import Rig

T = TypeVar("T")
PACE = 0.001
_MOST_BEHIND = 100


@dataclass
class Served:
    """A running emulation, and the port of each of its buses."""

    emulation: Emulation
    ports: dict[str, str]
    steps: int = 0
    worst_lag: float = 0.0
    """The furthest that a step of the plant fell behind the wall clock."""
    lost_steps: int = 0
    """Those that came over 0.1 s late, and so do not count as `steps`."""

    @property
    def overrides(self) -> dict[tuple[str, ...], Any]:
        """What turns the rig into one that uses these ports. A pty refuses parity."""
        changes: dict[tuple[str, ...], Any] = {}
        for name, port in self.ports.items():
            changes["bus", name, "port"] = port
            if "://" not in port:
                changes["bus", name, "parity"] = "none"
        return changes


def run_paced(main: Coroutine[Any, Any, T]) -> T:
    """Run in a loop over select(), whose timers are good to microseconds; epoll's are to 1 ms."""
    with asyncio.Runner(
        loop_factory=lambda: asyncio.SelectorEventLoop(selectors.SelectSelector())
    ) as runner:
        return runner.run(main)


@asynccontextmanager
async def served(
    rig: Rig, seed: int, marked: bool = True, reach: Reach | None = None
) -> AsyncIterator[Served]:
    if rig.plant is not None:
        # Loading the solver takes a while, and must be over before the devices' clocks start.
        from plant_models.plant import Plant

        Plant(rig.plant).advance(PACE)
    with prompt():
        emulation = Emulation(rig, seed)
        try:
            async with serve(emulation.rack, marked=marked, reach=reach) as ports:
                running = Served(emulation, dict(ports))
                pacing = asyncio.create_task(_pace(running))
                try:
                    yield running
                finally:
                    pacing.cancel()
                    await asyncio.wait([pacing])
        finally:
            await emulation.close()


async def _pace(running: Served) -> None:
    """Any read or sample also brings the plant up to its own instant."""
    due = now()
    while True:
        due += PACE
        await asyncio.sleep(due - now())
        try:
            running.emulation.machine.sampler.catch_up()
        except PlantError as error:
            running.emulation.on_failure(error)
            return
        lag = max(now() - due, 0.0)
        behind = int(lag / PACE)  # The plant has just taken these steps too.
        running.steps += 1 + min(behind, _MOST_BEHIND)
        running.lost_steps += max(behind - _MOST_BEHIND, 0)
        running.worst_lag = max(running.worst_lag, lag)
        due += behind * PACE
