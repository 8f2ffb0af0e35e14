"""One recorded run at a station: a start by hand, a jog, or a test."""

import asyncio
import itertools
import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from controller.errors import Refused, RigFault
from controller.jog import Jog, jog_refusal
from controller.states import State
from controller.testing.faults import Clear
from controller.testing.runner import CheckFailed
from controller.testing.steps import injects_faults
from knitrig.bench.connection import Connection
from knitrig.bench.cycle_progress import CycleProgress
from knitrig.bench.fanout import Listener
from knitrig.bench.options import RunOptions
from knitrig.bench.recording import Recording
from knitrig.records.errors import RecordError
from knitrig.server.station.messages import Command, Prompt, RunStatus
from knitrig_ground.clock import now
from knitrig_ground.errors import InputError
from knitrig_ground.events import RunJudged, StepBegun, typed
from knitrig_ground.sentences import quoted, saying
from knitrig_ground.tasks import off_loop

log = logging.getLogger(__name__)

BY_HAND = "by hand"
_AT_REST = (State.IDLE, State.FAULT, State.OFFLINE)
_prompt_ids = itertools.count(1)


class Run(Listener):
    """It begins once the run before it is on disk. `begun` gives None, or why it did not."""

    def __init__(
        self,
        connection: Connection,
        command: Command,
        test: str | None,
        options: RunOptions,
        after: "Run | None",
        jog_to: float | None = None,
    ) -> None:
        self.jog: Jog | None = None
        self._jogged: str | None = command.arguments.get("output")
        self._jog_to = jog_to
        self.status = RunStatus(test, command.sender.client)
        self.active = True
        """Until the machine is at rest again; the record is finished after that."""
        self.begun: asyncio.Future[Refused | None] = connection.loop.create_future()
        self._connection, self._controller = connection, connection.controller
        self._command, self._options = command, options
        self._interrupted = False
        self._cycles = CycleProgress()
        self._steps: asyncio.Task[None] | None = None
        self._answer: asyncio.Future[bool] | None = None
        self.task: asyncio.Task[None] = asyncio.create_task(
            self._carry_out(after.task if after else None)
        )

    def interrupt(self, closing: bool = False) -> None:
        """Have it start nothing more. Stopping the machine is for the caller.

        A stop is the proper end of a start by hand, but the end of the program is not.
        """
        if self.active and (closing or self.status.test or not self.begun.done()):
            self._interrupted = True
            if self._steps:
                self._steps.cancel()

    def answer(self, prompt: int, yes: bool) -> None:
        asked = self.status.prompt
        if not asked or asked.id != prompt or not self._answer or self._answer.done():
            raise Refused("that question is not open", "no_prompt")
        self._answer.set_result(yes)
        self.status = replace(self.status, prompt=None)

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        if isinstance(step := typed(kind, data), StepBegun):
            number, total = step.number or 0, step.of or 0
            self.status = replace(
                self.status,
                step=step.text,
                step_detail=step.detail,
                step_number=number,
                steps=total,
            )
        self._cycles.see(time, step)
        if self._cycles.status is not self.status.cycles:
            self.status = replace(self.status, cycles=self._cycles.status)

    async def _carry_out(self, before: asyncio.Task[None] | None) -> None:
        if before:
            await asyncio.wait([before])
        connection, test = self._connection, self.status.test
        connection.restart_timing()
        title = test or (f"jog {self._jogged}" if self._jogged else BY_HAND)
        try:
            recording = await off_loop(lambda: Recording(connection, title, self._options))
        except (RecordError, InputError) as error:
            self.active, self.status = False, replace(self.status, verdict="fault")
            self.begun.set_result(
                Refused(quoted(error), "invalid" if self._options.resume else "record")
            )
            return
        self.status = replace(self.status, record=recording.path.name)
        connection.journal.add(self)
        try:
            await self._drive(recording)
        finally:
            connection.journal.remove(self)
            connection.journal.remove(recording)
            self.active = False
            await self._finish(recording)

    async def _drive(self, recording: Recording) -> None:
        controller, test = self._controller, self.status.test
        refusal = controller.start_refusal()
        if self._jogged:
            refusal = jog_refusal(controller, self._jogged, self._jog_to)
        elif test is None:
            refusal = refusal or controller.drive.interlock_refusal()
        if self._interrupted:
            refusal = Refused(saying("it was stopped before it began"), "stopped")
        # Judged again, since the last record and this one may have kept it waiting.
        refusal = controller.stale_refusal(self._command.as_of) or refusal
        self.begun.set_result(refusal)
        if refusal:
            recording.fail("start", quoted(refusal))
            return
        self._command.entry(refused=None).tell(recording, now())
        if self._jogged:
            self.jog = Jog(controller, self._jogged, self._jog_to)
        elif test is None:
            controller.begin_start()
        else:
            self._steps = asyncio.create_task(self._take_steps(test, recording))
            await asyncio.wait([self._steps])
            if controller.state not in _AT_REST:  # or it would outdate the state that says "idle"
                controller.begin_stop()
        if not self._options.outside:  # That machine is not ours to stop.
            await controller.drive.states.until(lambda state: state in _AT_REST)
        if test and (returning := controller.return_to_safe_values()):
            await asyncio.wait([returning])
        await controller.secured()
        await recording.campaign.settled()
        if test and injects_faults(self._connection.rig.test[test].steps):
            self._connection.injector.clear(Clear(clear="all"))

    async def _take_steps(self, test: str, recording: Recording) -> None:
        connection = self._connection
        runner = connection.runner(self._ask)
        try:
            with suppress(RigFault, CheckFailed):
                chosen = connection.rig.test[test]
                await runner.run(chosen.steps, recording.campaign, recording.plan(chosen))
        except Exception as error:
            recording.fail("steps", quoted(error if str(error) else repr(error)))

    async def _ask(self, question: str) -> bool:
        self._answer = self._connection.loop.create_future()
        self.status = replace(self.status, prompt=Prompt(next(_prompt_ids), question))
        try:
            return await self._answer
        finally:
            self.status = replace(self.status, prompt=None)

    async def _finish(self, recording: Recording) -> None:
        test, fault = self.status.test, self._controller.fault
        checks = self._connection.rig.test[test].checks if test else ()
        interrupted = self._interrupted and not (fault and fault.cause == "abort")
        try:
            recording.read_plant()
            result = await off_loop(lambda: recording.finish(checks, interrupted))
        except Exception as error:
            log.error("The record %s could not be finished: %r", recording.path, error)
            self.status = replace(self.status, verdict="fault")
        else:
            judged = tuple(result.summary()["checks"])
            name = result.record.name  # Another, if a file took the record's place.
            self.status = replace(self.status, verdict=result.verdict, checks=judged, record=name)
        verdict = RunJudged(test, self.status.verdict, self.status.record)
        verdict.tell(self._connection.journal, now())
