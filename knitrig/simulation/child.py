"""Runs a real-time emulation in a child process, which shares no interpreter lock with control.

The parent writes the pickled rig, then a JSON line for each fault. The child writes a JSON line
when it is ready and one at its end, which comes when its input closes, be the parent alive or not.
"""

import asyncio
import json
import pickle
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from drivers.links.link import LinkOpener
from drivers.settings import BusSettings
from knitrig.simulation.damage import Damage
from knitrig.simulation.machine import require_simulable
from knitrig.simulation.realtime import run_paced, served
from plant_models.errors import PlantError
from rig_configs.loader import rig_from
from rig_configs.rig import Rig

_ENDING_TIME = 5.0
_LONGEST_LINE = 2**24
# A Ctrl-C must not reach the child, which has to outlast the controller's safe stop.
_OWN_GROUP: dict[str, Any] = (
    {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
    if sys.platform == "win32"
    else {"start_new_session": True}
)


class ChildEmulation:
    """The parent's end."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin and process.stdout
        self.process, self._input, self._output = process, process.stdin, process.stdout
        self.buses: Mapping[str, BusSettings] = {}
        self.links: Mapping[str, LinkOpener] = {}
        self._truth: dict[str, dict[str, Any]] | None = None

    @classmethod
    async def start(cls, rig: Rig, seed: int) -> Self:
        require_simulable(rig)
        pipe = asyncio.subprocess.PIPE
        command = (sys.executable, "-P", "-m", __name__)
        child = cls(
            await asyncio.create_subprocess_exec(
                *command, stdin=pipe, stdout=pipe, limit=_LONGEST_LINE, **_OWN_GROUP
            )
        )
        try:
            child._input.write(pickle.dumps((rig, seed)))
            ready = await child._read()
            if "overrides" not in ready:
                raise PlantError(ready.get("error", "the emulator ended before it was ready"))
            overrides = {tuple(path): value for path, value in ready["overrides"]}
            child.buses = rig_from(rig.document.override(overrides), rig).bus
        except BaseException:
            await child.close()
            raise
        return child

    def set_damage(self, damage: Damage, on: bool) -> None:
        if not self._input.is_closing():
            self._input.write(json.dumps([damage, on]).encode() + b"\n")

    def truth(self) -> dict[str, dict[str, Any]] | None:
        """Known once it has closed."""
        return self._truth

    async def close(self) -> None:
        self._input.close()
        with suppress(TimeoutError):
            async with asyncio.timeout(_ENDING_TIME if self.buses else 0):
                self._truth = (await self._read()).get("truth")
                await self.process.wait()
        if self.process.returncode is None:
            with suppress(ProcessLookupError):
                self.process.kill()
        await self.process.wait()

    async def _read(self) -> dict[str, Any]:
        line = await self._output.readline()
        return dict(json.loads(line)) if line else {}


def _tell(**message: object) -> None:
    with suppress(OSError):
        print(json.dumps(message), flush=True)


async def _serve(rig: Rig, seed: int) -> None:
    loop, ended = asyncio.get_running_loop(), asyncio.Event()
    async with served(rig, seed) as running:

        def listen() -> None:
            for line in sys.stdin.buffer:
                damage, on = json.loads(line)
                loop.call_soon_threadsafe(running.emulation.set_damage, Damage(*damage), on)
            loop.call_soon_threadsafe(ended.set)

        threading.Thread(target=listen, daemon=True).start()
        _tell(overrides=list(running.overrides.items()))
        await ended.wait()
        _tell(truth=running.emulation.truth())


if __name__ == "__main__":
    try:
        run_paced(_serve(*pickle.load(sys.stdin.buffer)))
    except PlantError as error:
        _tell(error=str(error))
