"""The commands of all clients, behind one lease and the controller's interlocks."""

import asyncio
from dataclasses import replace
from pathlib import Path
from typing import cast

from controller.errors import Refused, RigFault
from controller.jog import Jog, ended, jog_refusal
from controller.phrases import phrase
from controller.states import State
from controller.testing.faults import Clear, Inject
from controller.testing.steps import Set
from knitrig.bench.connection import Connection
from knitrig.bench.preflight import not_on_hardware, plan_test
from knitrig.records.schema import SUFFIX
from knitrig.server.station.kept_settings import KeptSettings
from knitrig.server.station.lease import Lease
from knitrig.server.station.messages import Command, CommandName, Refusal, Sender
from knitrig.server.station.run import Run
from knitrig_ground.clock import now
from knitrig_ground.errors import InputError, unknown
from knitrig_ground.sentences import quoted
from knitrig_ground.tasks import off_loop
from rig_configs.steps_and_checks import jog_value, make_step

_LABELS = ("operator", "serial", "notes")
_MOVING = ("start", "test", "answer", "output", "jog", "hold")


class Station:
    """Once it is made, `close` must follow."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.lease = Lease(connection.rig.dashboard.lease, self._lease_ended)
        self.run: Run | None = None
        self.kept = KeptSettings(
            connection.rig, Path(connection.options.out), connection.measured_on
        )
        self._saving = asyncio.Lock()
        self._controller = connection.controller
        self._closing = False
        if not connection.options.outside:
            self.kept.restore()
            connection.rig = self._controller.drive.settings = self.kept.rig

    @property
    def jog(self) -> Jog | None:
        """The one under way."""
        jog = self.run.jog if self.run else None
        return jog if jog and jog.active else None

    async def execute(self, command: Command) -> Refusal | None:
        """Carry a command out, or say why not. A start or a test returns once it has begun."""
        self.lease.renew(command.sender.client)
        refusal = None
        try:
            await self._execute(command)
        except Refused as error:
            refusal = Refusal(error.code, quoted(error))
        except RigFault as error:
            refusal = Refusal("latched", f"the fault is still there: {error}")
        except InputError as error:
            refusal = Refusal("invalid", quoted(error))
        if refusal or command.name != "hold":
            command.entry(refusal.reason if refusal else None).tell(self.connection.journal, now())
        return refusal

    def refusal(self, name: CommandName) -> Refused | None:
        """Why even the lease's holder, at the bench, would be refused now."""
        run = self.run if self.run and self.run.active else None
        if name in ("stop", "abort"):
            return None
        if self._closing:
            return Refused("the program is ending", "closing")
        if name in ("inject", "clear") and self.connection.far_side is None:
            return Refused(not_on_hardware(), "hardware")
        if name not in ("start", "test", "set", "reset", "output", "jog"):
            return None
        if self.connection.options.outside and name != "test":
            return Refused("an outside controller drives this machine", "outside")
        if run and run.status.test:
            return Refused(f"the test {run.status.test} is running", "test_running")
        if name == "reset":
            return None
        if name == "output":
            return self._controller.set_refusal_now()
        if name != "set" and (refusal := self._controller.start_refusal(remote=False)):
            return refusal
        busy = self._controller.state is not State.IDLE and not self.connection.options.outside
        if (run and not run.begun.done()) or busy:
            return Refused("the rig is not idle", "not_idle")
        return self._controller.drive.interlock_refusal() if name == "start" else None

    def remote_refusal(self) -> Refused | None:
        return self._controller.permit_refusal() if self.connection.far_side is None else None

    async def close(self) -> None:
        """Make the rig safe, and finish the record."""
        self._closing = True
        if self.run:
            self.run.interrupt(closing=True)
        await self._controller.close()
        self.lease.end()
        if self.run and not self.run.task.cancelled():
            await self.run.task

    async def _execute(self, command: Command) -> None:
        name, sender = command.name, command.sender
        arguments = {key: value for key, value in command.arguments.items() if key != "as_of"}
        if name in ("stop", "abort"):
            self._halt(abort=name == "abort")
            return
        self._require_fresh(command)
        self.lease.require(sender.client)
        if refusal := self.refusal("set" if name == "revert" else name):
            raise refusal
        run = move = None
        match name:
            case "start" | "test" | "jog":
                run = self._begin(command)
            case "hold":
                if self.jog is None:
                    raise ended()
                self.jog.renew()
            case "output":
                arguments["set"] = arguments.pop("output")
                change = cast(Set, make_step(self.connection.rig, name, **arguments))
                remote = self._is_remote(sender)
                move = self._controller.begin_set(change.set, change.points, remote)
            case "answer":
                if self.run is None:
                    raise Refused("no question is open", "no_prompt")
                self.run.answer(arguments["prompt"], arguments["yes"])
                # The test may go on to a start, at the word of whoever answered.
                self._controller.drive.remote |= self._is_remote(sender)
            case "set":
                self.kept.change(arguments, sender)
            case "revert":
                self.kept.revert()
            case "inject":
                step = make_step(self.connection.rig, name, **arguments)
                self.connection.injector.inject(cast(Inject, step))
            case "clear":
                step = make_step(self.connection.rig, name, **arguments)
                self.connection.injector.clear(cast(Clear, step))
        self.lease.take(sender.client)
        if name == "release":
            self.lease.end()
        elif name == "reset":
            await self._reset()
        elif name in ("set", "revert"):
            await self._keep_settings()
        elif move:
            await self._controller.follow(move, background=True)
        elif run and (refusal := await asyncio.shield(run.begun)):
            raise refusal

    def _require_fresh(self, command: Command) -> None:
        if command.name == "answer" and not command.arguments["yes"]:
            return  # A no ends the test, so like a stop it is never too late.
        if refusal := self._controller.stale_refusal(command.as_of):
            raise refusal
        required = self.connection.rig.safety.require_as_of and command.name in _MOVING
        if required and command.as_of is None:
            raise Refused("this rig has safety.require_as_of; send the state's as_of too", "stale")

    def _halt(self, abort: bool) -> None:
        if self.run:
            self.run.interrupt()
        (self._controller.abort if abort else self._controller.begin_stop)()

    def _begin(self, command: Command) -> Run:
        connection, arguments = self.connection, command.arguments
        test = arguments["test"] if command.name == "test" else None
        if test is not None:
            if test not in connection.rig.test:
                raise InputError(unknown("test", test, connection.rig.test))
            plan_test(connection.rig, test, connection.options)
        remote = self._is_remote(command.sender)
        if remote and (refusal := self.remote_refusal()):
            raise refusal
        self._controller.drive.remote = remote
        to = None
        if command.name == "jog":
            to = jog_value(connection.rig, arguments["output"], arguments.get("to"), "jog")
            if refusal := jog_refusal(self._controller, arguments["output"], to):
                raise refusal
        labels = {key: arguments[key] for key in _LABELS if arguments.get(key)}
        options = replace(connection.options, **labels)
        if (name := arguments.get("resume")) is not None:
            options = replace(options, resume=_record_named(name, Path(options.out)))
        self.run = Run(connection, command, test, options, self.run, to)
        return self.run

    async def _keep_settings(self) -> None:
        self.connection.rig = self._controller.drive.settings = self.kept.rig
        async with self._saving:
            await off_loop(self.kept.save)

    async def _reset(self) -> None:
        """The run that tripped keeps its own verdict, so it ends first."""
        fault, aborts = self._controller.fault, self._controller.aborts
        if fault and self.run:
            await asyncio.wait([self.run.task])
        if aborts != self._controller.aborts:
            self._controller.raise_if_latched()
        if fault is self._controller.fault and not self._closing:
            await self._controller.reset()

    def _is_remote(self, sender: Sender) -> bool:
        return sender.remote and self.connection.far_side is None

    def _lease_ended(self, holder: str) -> None:
        run = self.run if self.run and self.run.active else None
        if self._closing or (run and run.status.test):
            return
        if run:
            self._controller.drive.note(phrase("lease_ended", client=holder))
            self._halt(abort=False)
        self._controller.return_to_safe_values()


def _record_named(name: str, folder: Path) -> Path:
    """By its name alone, so that none leads out of the folder."""
    if not name.endswith(SUFFIX) or set(name) & set("/\\:\0"):
        raise InputError("resume: give the name of a record, as /api/runs lists it")
    return folder / name
