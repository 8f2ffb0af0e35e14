"""Takes torque from a clutch or a brake as heat is put into it."""

import asyncio
from collections.abc import Mapping

from knitrig.simulation.sampler import Sampler
from rig_configs.wear import WearSettings

_PERIOD = 0.1


class Wear:
    """Looks at the plant's heat from time to time, until it is closed."""

    def __init__(self, rates: Mapping[str, WearSettings], sampler: Sampler) -> None:
        self._rates, self._sampler = rates, sampler
        self._heat = dict.fromkeys(rates, 0.0)
        self._timer: asyncio.TimerHandle | None = None
        if rates:
            self._look()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _look(self) -> None:
        for name, rate in self._rates.items():
            if (heat := self._sampler.read(f"{name}.heat")) > self._heat[name]:
                self._heat[name] = heat
                self._sampler.weaken(name, "wear", rate.left_after(heat))
        self._timer = asyncio.get_running_loop().call_later(_PERIOD, self._look)
