"""The state machine: one table, and the phase of a run that each state belongs to."""

import asyncio
from collections.abc import Callable
from enum import StrEnum
from typing import Literal

from controller.errors import Refused
from controller.journal import Journal
from knitrig_ground.clock import now
from knitrig_ground.events import Entered, PhaseEdge

Moment = Literal[
    "idle", "unwinding", "pretension", "starting", "running", "disengaging", "braking", "coasting"
]
"""The states of a start and a stop, as a rig file names them."""


class State(StrEnum):
    OFFLINE = "offline"
    CONNECTING = "connecting"
    IDLE = "idle"
    UNWINDING = "unwinding"
    PRETENSION = "pretension"
    STARTING = "starting"
    RUNNING = "running"
    DISENGAGING = "disengaging"
    BRAKING = "braking"
    COASTING = "coasting"
    SERVICING = "servicing"
    FAULT = "fault"
    CLOSING = "closing"


TABLE: dict[State, dict[str, State]] = {
    State.OFFLINE: {"connect": State.CONNECTING},
    State.CONNECTING: {"ready": State.IDLE},
    State.IDLE: {"start": State.UNWINDING, "service": State.SERVICING},
    State.SERVICING: {"stop": State.DISENGAGING},
    State.UNWINDING: {
        "pretension": State.PRETENSION,
        "engage": State.STARTING,
        "stop": State.DISENGAGING,
    },
    State.PRETENSION: {"engage": State.STARTING, "stop": State.DISENGAGING},
    State.STARTING: {"at speed": State.RUNNING, "stop": State.DISENGAGING},
    State.RUNNING: {"stop": State.DISENGAGING},
    State.DISENGAGING: {"brake": State.BRAKING, "coast": State.COASTING},
    State.BRAKING: {"still": State.IDLE},
    State.COASTING: {"still": State.IDLE},
    State.FAULT: {"reset": State.CONNECTING},
    State.CLOSING: {"closed": State.OFFLINE},
}
FROM_ANY_STATE = {"trip": State.FAULT, "close": State.CLOSING}

PHASES = {
    State.PRETENSION: "start",
    State.STARTING: "start",
    State.RUNNING: "run",
    State.DISENGAGING: "stop",
    State.BRAKING: "stop",
    State.COASTING: "stop",
}


class StateMachine:
    """Holds the state, moves it by the table alone, and reports each move."""

    def __init__(self, journal: Journal) -> None:
        self.state = State.OFFLINE
        self.phase: str | None = None
        self._journal = journal
        self._moved = asyncio.Event()

    def allows(self, event: str) -> bool:
        return event in TABLE[self.state] or event in FROM_ANY_STATE

    def fire(self, event: str) -> None:
        if not self.allows(event):
            raise Refused(f"cannot {event} while the rig is {self.state}")
        self.state = TABLE[self.state].get(event) or FROM_ANY_STATE[event]
        Entered(self.state.value).tell(self._journal, now())
        if event not in FROM_ANY_STATE:  # After those, the safe routine marks its own stop.
            self.enter_phase(PHASES.get(self.state))
        self._moved.set()
        self._moved.clear()

    def enter_phase(self, phase: str | None) -> None:
        if phase == self.phase:
            return
        if self.phase:
            PhaseEdge(self.phase, "end").tell(self._journal, now())
        if phase:
            PhaseEdge(phase, "begin").tell(self._journal, now())
        self.phase = phase

    async def until(self, reached: Callable[[State], bool]) -> None:
        while not reached(self.state):
            await self._moved.wait()
