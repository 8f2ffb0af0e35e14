"""Takes the place of our controller in a run, and only watches."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

from controller.controller import Controller
from controller.errors import Fault, Refused
from controller.states import State
from controller.testing.runner import CheckFailed
from drivers.device import Device
from knitrig.bench.fanout import Fanout, Listener
from knitrig.bench.outside.phases import SeenStates
from knitrig.bench.outside.presence import Presence
from knitrig.bench.outside.probes import LOOK_EVERY, Probe
from knitrig.bench.outside.program import Program
from knitrig.bench.outside.referee import Referee
from knitrig.simulation.realtime import Served
from knitrig_ground.clock import now
from knitrig_ground.events import Injection, typed
from knitrig_ground.sentences import saying
from plant_models.errors import PlantError

_OUR_OWN_FAILURES = ("record", "device")


class Onlooker(Controller, Listener):
    """It has a controller's inputs and states, so steps, record and station work as ever.

    Its devices are probes, which cannot write, and it runs no sequence.
    """

    def __init__(
        self,
        running: Served,
        drivers: Mapping[str, Device],
        journal: Fanout,
        command: str | None,
    ) -> None:
        self.running, self._command = running, command
        self.machine = machine = running.emulation.machine
        rig, rack = machine.rig, running.emulation.rack
        self.probes = {name: Probe(driver, machine) for name, driver in drivers.items()}
        super().__init__(rig, self.probes, rig.sensing, journal)
        acting = {str(role): wire.level(False) for role, wire in rig.output.items()}
        self.referee = Referee(acting, rig.outside.reaction, journal)
        self.drive.states = self._states = SeenStates(rig, self.referee, journal)
        self.drive.outputs.acting = cast(Any, self.referee.acting)
        self.drive.enable = None
        asked = [b.activity for n, b in rack.buses.items() if not rack.plans[n].stream_rate]
        self.presence = Presence(rig.outside, asked)
        self.on_arrival: Callable[[], None] = lambda: None
        self.loss: tuple[float, str] | None = None
        """When and why this run lost its controller."""
        self.pacing: dict[str, float] = {}
        """How the plant has kept up since the controller came, or the run began."""
        self._paced_from = 0, 0
        self._fastest: float | None = None
        self._judging = True
        self._looked = asyncio.Event()
        self._looking: asyncio.Task[None] | None = None
        machine.on_contact, self.referee.on_change = self.referee.contact, self._states.see
        if speed := self.drive.inputs.get("speed"):
            speed.watchers += (self._see_speed,)
        journal.add(self)

    async def connect(self) -> None:
        """It does not wait for the controller, which may be the caller itself."""
        self._states.enter(State.CONNECTING, now())
        self._looking = asyncio.create_task(self._keep_looking())
        await self.next_look()
        if self._command:
            await self.launch(self._command)

    async def launch(self, command: str) -> None:
        if self.presence.program:
            raise Refused("a program has been started already; a run has one", "outside")
        self.presence.program = Program(command, self.running.ports, self.drive.journal)
        await self.presence.program.start()

    def raise_if_lost(self) -> None:
        if self.loss:
            raise CheckFailed(f"controller: {self.loss[1]}", on_record=True)

    def restart(self) -> None:
        """Count from now on, for a new run."""
        self.loss = None
        self.referee.restart()
        self._restart_pacing()

    async def next_look(self) -> None:
        await self._looked.wait()

    async def arrival(self) -> None:
        """Wait until the controller has come, or is known to be lost."""
        deadline = now() + self.machine.rig.outside.connect
        while self.presence.came_at is None and not (self.loss or self.fault):
            if now() > deadline:
                self._look_for_loss(ending=True)
            await self.next_look()

    async def conclude(self) -> None:
        """Let running reaction times run out, so that a test's last step is judged too."""
        longest = max(dict(self.machine.rig.outside.reaction).values())
        deadline = now() + longest + 10 * LOOK_EVERY
        await self.next_look()
        while self.referee.undecided and now() < deadline:
            await self.next_look()
        self._look_for_loss(ending=True)

    def operate(self, switch: str, value: bool) -> None:
        self.machine.set_switch(switch, value)
        self.referee.switch(now(), switch, value)

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        if isinstance(fault := typed(kind, data), Injection):
            self.referee.injected(time, fault)
            if fault.target in self.machine.switches:
                self.referee.switch(time, fault.target, self.machine.switches[fault.target])

    def start_refusal(self, remote: bool = True) -> Refused | None:
        """A test may begin in any state, which is not ours to choose."""
        return super().start_refusal(remote=False) if self.fault else None

    def begin_start(self, as_of: str | None = None) -> None:
        raise Refused(saying("only the outside controller can start the machine"), "outside")

    def begin_stop(self) -> None:
        """Only the outside controller can stop the machine."""

    def trip(self, fault: Fault) -> None:
        """The rig's trips are the outside controller's to make. A failed record or plant is not."""
        if fault.cause in _OUR_OWN_FAILURES and not self.fault and self.state is not State.OFFLINE:
            self.fault, self.tripped_at = fault, now()
            fault.tell(self.drive.journal, now())
            self._states.enter(State.FAULT, now())

    async def reset(self) -> None:
        raise Refused(saying("only the outside controller can reset itself"), "outside")

    async def _shut_down(self) -> None:
        """The ports outlast the program, so that it can stop the machine as it ends."""
        if self._looking and self._looking.done():  # A loop that ends cancels every task.
            self._looking = asyncio.create_task(self._keep_looking())
        if self._judging and self._looking:
            await self.conclude()
            self._judging = False
            self.referee.judge_from(now(), False)
        if self.presence.program:
            await self.presence.program.end()
        if self._looking:
            self._looking.cancel()
        self._states.enter(State.OFFLINE, now())
        for probe in self.probes.values():
            await probe.stop()

    async def _keep_looking(self) -> None:
        while True:
            await asyncio.sleep(LOOK_EVERY)
            try:
                self._look()
            except PlantError as error:
                self.running.emulation.on_failure(error)
            finally:
                self._looked.set()
                self._looked.clear()

    def _look(self) -> None:
        time, referee, running = now(), self.referee, self.running
        if self.presence.arrives(time, any(self.machine.contacts.values())):
            self._restart_pacing()
            self._states.enter(State.IDLE, max(referee.time, time - LOOK_EVERY))
            referee.judge_from(time)
            self.on_arrival()
        referee.advance(time)
        self._look_at_settables(time)
        for name, probe in self.probes.items():
            probe.health.connected = not running.emulation.rack.devices[name].faults.gone
            probe.look()
        self._states.see(time, self._fastest)
        if self._judging:
            self._look_for_loss()
            if self.presence.came_at is not None:
                self.pacing = {
                    "steps": running.steps - self._paced_from[0],
                    "lost_steps": running.lost_steps - self._paced_from[1],
                    "worst_lag": running.worst_lag,
                }

    def _look_at_settables(self, time: float) -> None:
        """Auxiliaries and setpoints are only recorded; no rule concerns them."""
        rig, devices = self.machine.rig, self.running.emulation.rack.devices
        for name, output in self.drive.auxiliaries.outputs.items():
            if wire := rig.auxiliary.get(name):
                closed, at = self.machine.relays.get(wire.to, (False, time))
                value: float = wire.level(closed)
            else:
                dial = rig.setpoint[name]
                value, at = devices[dial.device].dials[dial.channel].value, time
            if at <= time and value != output.last:
                before, output.last, output.certain = output.news(), value, True
                if (news := output.news()) and news != before:
                    news.tell(self.drive.journal, at)

    def _see_speed(self, times: Sequence[float], values: Sequence[float]) -> None:
        self._fastest = max(map(abs, values))

    def _restart_pacing(self) -> None:
        self._paced_from = self.running.steps, self.running.lost_steps
        self.running.worst_lag, self.pacing = 0.0, {}

    def _look_for_loss(self, ending: bool = False) -> None:
        buses = self.running.emulation.rack.buses
        needed = self.referee.drive and all(bus.plugged_in for bus in buses.values())
        why = self.presence.loss(now(), needed and self.presence.came_at is not None, ending)
        for name, bus in buses.items():
            if bus.activity.lost:
                why = saying(
                    "the serial port of bus {name} failed: {lost}",
                    name=name,
                    lost=bus.activity.lost,
                )
        if why and not self.loss:
            self.loss = now(), why
