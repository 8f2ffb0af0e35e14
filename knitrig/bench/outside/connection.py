"""A rig's emulated devices on their ports, with a referee where our controller would be."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any

from controller.controller import uninterrupted
from controller.phrases import sentence
from controller.testing.checks import CheckResult
from controller.testing.runner import Asker, Runner
from drivers.emulators.serving import Reach
from knitrig.bench.connection import Connection, connection
from knitrig.bench.injector import Injector
from knitrig.bench.options import RunOptions
from knitrig.bench.outside.onlooker import Onlooker
from knitrig.bench.outside.referee import RULES
from knitrig.bench.outside.steps import OutsideRunner
from knitrig.bench.preflight import require_copy_target, require_wiring
from knitrig.simulation.realtime import Served, served
from knitrig_ground.clock import VirtualLoop, now
from knitrig_ground.errors import InputError
from knitrig_ground.sentences import detail_of, saying
from rig_configs.rig import Rig

_LIVE_ENTRIES = 20


class _Injector(Injector):
    def arm_options(self) -> None:
        """Their times count from the controller's coming, as the steps' do."""


class OutsideConnection(Connection):
    """Its rack's drivers are never connected."""

    controller: Onlooker

    def __init__(self, rig: Rig, options: RunOptions, running: Served) -> None:
        self.running = running
        super().__init__(rig, options, running.emulation, rig.bus)
        self.rack.devices = dict(self.controller.probes)
        self.injector = _Injector(rig, options, running.emulation, self.controller.drive)
        self.controller.on_arrival = partial(Injector.arm_options, self.injector)
        for name, bus in running.emulation.rack.buses.items() if options.traffic else ():
            bus.activity.on_traffic = partial(self._traffic, name)

    def _make_controller(self) -> Onlooker:
        command = self.options.outside.command if self.options.outside else None
        return Onlooker(self.running, self.rack.devices, self.journal, command)

    def _traffic(self, bus: str, direction: str, data: bytes) -> None:
        self.journal.traffic(now(), bus, direction, data)

    def runner(self, ask: Asker | None) -> Runner:
        return OutsideRunner(self.controller, self.injector, ask)

    def restart_timing(self) -> None:
        super().restart_timing()
        self.controller.restart()

    def timing(self) -> dict[str, Any]:
        return super().timing() | self.controller.pacing

    def account(self, origin: float) -> tuple[list[CheckResult], dict[str, Any]]:
        onlooker = self.controller
        score = onlooker.referee.score.shifted(-origin)
        came, program = onlooker.presence.came_at, onlooker.presence.program
        facts = {
            "ports": self.running.ports,
            "connected": None if came is None else max(came - origin, 0.0),
            "program": program and program.as_json(),
        }
        failures = [*self._mishaps(origin), *self._breaches(score["breaches"])]
        # Nothing here could make the machine safe, so nothing is claimed.
        return failures, {**score, "outside": facts, "safe_state_confirmed": None}

    def live(self, epoch: float) -> dict[str, Any]:
        """What a station shows."""
        onlooker = self.controller
        return {
            "ports": self.running.ports,
            "connected": onlooker.presence.came_at is not None and onlooker.presence.attached,
            "lost": (why := onlooker.loss and onlooker.loss[1]),
            "lost_detail": detail_of(why),
            **onlooker.referee.score.shifted(epoch, _LIVE_ENTRIES),
        }

    def _mishaps(self, origin: float) -> Iterator[CheckResult]:
        lag, most = self.controller.pacing.get("worst_lag", 0.0), self.rig.outside.lag
        if lag > most:
            message = sentence("timing.plant", lag=lag, most=most * 1e3)
            yield CheckResult(
                sentence("title.timing"), False, message, value=lag, max=most, unit="s"
            )
        if loss := self.controller.loss:
            yield CheckResult(saying("controller"), False, loss[1], time=loss[0] - origin)

    def _breaches(self, breaches: list[dict[str, Any]]) -> Iterator[CheckResult]:
        for rule, times in Counter(each["rule"] for each in breaches).items():
            time = next(each["time"] for each in breaches if each["rule"] == rule)
            allowed = getattr(self.rig.outside.reaction, rule)
            message = sentence("breach", rule=RULES[rule], time=time, allowed=allowed * 1e3)
            yield CheckResult(
                sentence("title.breach", rule=rule), False, message, time=time, occurrences=times
            )


def either_connection(rig: Rig, options: RunOptions) -> AbstractAsyncContextManager[Connection]:
    """With our controller, or for an outside one, as the options say."""
    return _outside_connection(rig, options) if options.outside else connection(rig, options)


@asynccontextmanager
async def _outside_connection(rig: Rig, options: RunOptions) -> AsyncIterator[Connection]:
    outside = options.outside
    assert outside is not None
    require_wiring(rig)
    require_copy_target(rig, outside.write)
    if isinstance(asyncio.get_running_loop(), VirtualLoop):
        raise InputError("an outside controller lives in real time; run with asyncio.run")
    reach = Reach(outside.listen, outside.buses)
    async with served(rig, options.seed, reach=reach) as running:
        undo = AsyncExitStack()
        try:
            made = OutsideConnection(rig, options, running)
            for close in (made.injector.close, made.controller.close):
                undo.push_async_callback(close)
            if outside.write:
                await asyncio.to_thread(rig.document.write, outside.write, running.overrides)
            if outside.on_ready:
                await asyncio.to_thread(outside.on_ready, running.ports)
            yield made
        finally:
            await uninterrupted(undo.aclose)
