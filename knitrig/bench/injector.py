"""Brings faults on a simulated rig at a time or in a state, and takes them away again."""

import asyncio
import math

from controller.drive import Drive
from controller.errors import Refused
from controller.phrases import sentence
from controller.testing.faults import Clear, Inject
from controller.testing.runner import outcome
from knitrig.bench.options import RunOptions
from knitrig.bench.preflight import not_on_hardware, plan_injections
from knitrig.simulation.damage import Damage
from knitrig.simulation.emulation import FarSide
from knitrig_ground.clock import now
from knitrig_ground.events import Injection
from rig_configs.fault_targets import choose_target
from rig_configs.rig import Rig

# Several of these may strike one device, which stays silent until the last is cleared.
_SILENCING = ("sensor-gone", "device-gone")


class Injector:
    """Every fault that comes or goes is put on record."""

    def __init__(
        self, rig: Rig, options: RunOptions, far_side: FarSide | None, drive: Drive
    ) -> None:
        self.active: list[Damage] = []
        self.last_injected: float | None = None
        self._planned = plan_injections(rig, options)
        self._rig, self._far_side, self._drive = rig, far_side, drive
        self._armed: dict[asyncio.Task[None], Damage] = {}
        self._due: dict[Damage, float] = {}

    @property
    def due(self) -> float:
        """When the last fault came, or will come if its time is running; else minus infinity."""
        return max(self._due.values(), default=-math.inf)

    def arm_options(self) -> None:
        """Arm the faults that the run was asked for."""
        for step in self._planned:
            self.inject(step)

    def inject(self, step: Inject) -> None:
        if self._far_side is None:
            raise Refused(not_on_hardware())
        damage = Damage(step.inject, choose_target(self._rig, step.inject, step.target), step.size)
        # The state is looked at here, since the next step may leave it before a task first runs.
        if step.when in (None, self._drive.states.state):
            self._due[damage] = now() + step.after
            if not step.after:
                self._set(damage, True)
                return
            step = step.model_copy(update={"when": None})
        task = asyncio.create_task(self._later(step, damage))
        self._armed[task] = damage
        task.add_done_callback(self._armed.pop)

    def clear(self, step: Clear) -> None:
        def meant(damage: Damage) -> bool:
            return step.clear in ("all", damage.fault) and step.target in (None, damage.target)

        for task, damage in self._armed.items():
            if meant(damage):
                task.cancel()
        for damage in [*filter(meant, self.active)]:
            self._set(damage, False)
        self._due = {damage: due for damage, due in self._due.items() if not meant(damage)}

    async def close(self) -> None:
        for task, damage in self._armed.items():
            if not task.cancelling() and task.cancel():
                name = sentence("step.inject", fault=damage.fault, target=damage.target)
                outcome(name, False, sentence("inject.never")).tell(self._drive.journal, now())
        if self._armed:
            await asyncio.wait(self._armed)

    async def _later(self, step: Inject, damage: Damage) -> None:
        await self._drive.states.until(lambda state: step.when in (None, state))
        self._due[damage] = now() + step.after
        if step.after:
            await asyncio.sleep(step.after)
        self._set(damage, True)

    def _set(self, damage: Damage, on: bool) -> None:
        assert self._far_side is not None
        self.active = [other for other in self.active if other[:2] != damage[:2]] + [damage] * on
        self.last_injected = now() if on else None
        self._far_side.set_damage(damage, on)
        for other in self.active if not on and damage.fault in _SILENCING else ():
            if other.fault in _SILENCING:
                self._far_side.set_damage(other, True)
        Injection(*damage, on).tell(self._drive.journal, now())
