"""Working one output, or inching the machine, for as long as the command is renewed."""

import asyncio
from functools import partial

from controller import servicing
from controller.controller import Controller
from controller.errors import Refused
from controller.model import LONGEST_TIME
from controller.phrases import phrase
from controller.states import State
from knitrig_ground.clock import now
from knitrig_ground.errors import unknown
from knitrig_ground.sentences import saying

MACHINE = "machine"
"""In place of an output: the rig's own start, and its own stop when the jog ends."""

_AT_REST = (State.IDLE, State.FAULT, State.CLOSING, State.OFFLINE)


class Jog:
    """A jog that has begun. It ends in a stop when `safety.jog_timeout` passes with no `renew`.

    Once it has ended, for whatever reason, no renewal brings it back.
    """

    def __init__(
        self,
        controller: Controller,
        output: str,
        to: float | None = None,
        as_of: str | None = None,
    ) -> None:
        self.output = output
        """What it works."""
        self._controller, self._drive = controller, controller.drive
        if refusal := controller.stale_refusal(as_of) or jog_refusal(controller, output, to):
            raise refusal
        role = next((role for role in self._drive.outputs.acting if role == output), None)
        if output == MACHINE or (role == "motor" and "clutch_1" not in self._drive.outputs.acting):
            controller.begin_start()
        elif role:
            controller.begin_service(partial(servicing.exercise, role=role, duration=LONGEST_TIME))
        else:
            controller.begin_set(output, _points(controller, output, to), for_now=True)
            controller.begin_service(lambda _: asyncio.sleep(LONGEST_TIME))
        self._drive.note(phrase("jog", output=output))
        self._halts = controller.stops, controller.tripped_at
        self._timer = self._wind_up()

    @property
    def active(self) -> bool:
        """False from the first stop, abort, trip or missed renewal."""
        controller = self._controller
        unhalted = self._halts == (controller.stops, controller.tripped_at)
        return unhalted and controller.state not in _AT_REST

    def renew(self) -> None:
        """Keep it going. Raises Refused if it has ended, and RigFault if the rig has tripped."""
        self._controller.raise_if_latched()
        self._timer.cancel()
        refusal = self._controller.permit_refusal() if self._drive.remote else None
        if refusal or now() > self._timer.when():  # The timer itself may have been held up.
            self._end()
        if not self.active:
            raise refusal or ended()
        self._timer = self._wind_up()

    def _wind_up(self) -> asyncio.TimerHandle:
        timeout = self._drive.settings.safety.jog_timeout
        return asyncio.get_running_loop().call_later(timeout, self._end)

    def _end(self) -> None:
        if self.active:
            self._controller.begin_stop()


def ended() -> Refused:
    return Refused("the jog has ended; begin another if it is still wanted", "not_jogging")


def jog_refusal(controller: Controller, output: str, to: float | None) -> Refused | None:
    """Why a jog would be refused now."""
    drive = controller.drive
    names = [MACHINE, *drive.outputs.acting, *drive.auxiliaries.outputs]
    if output not in names:
        return Refused(unknown("output", output, names), "invalid")
    if output in drive.auxiliaries.outputs:
        points = _points(controller, output, to)
        misfit = drive.auxiliaries.misfit(output, points)
        return misfit or controller.start_refusal() or controller.set_refusal(output, points)
    if to is not None:
        return Refused(saying("{output} takes no value; leave it out", output=output), "invalid")
    return controller.start_refusal() or drive.interlock_refusal(
        None if output == MACHINE else output
    )


def _points(controller: Controller, output: str, to: float | None) -> list[tuple[float, float]]:
    """Unless told, a switch goes to the state that is not its safe one."""
    return [(0.0, not controller.drive.auxiliaries.outputs[output].safe if to is None else to)]
