"""The states and phases of a run, read from the contacts and the speed."""

from controller.journal import Journal
from controller.settings import ControlSettings
from controller.states import PHASES, State, StateMachine
from controller.wiring import CLUTCH
from knitrig.bench.outside.referee import Referee
from knitrig_ground.events import Entered, PhaseEdge


class SeenStates(StateMachine):
    """It follows no table, since another's controller may go from anywhere to anywhere."""

    def __init__(self, settings: ControlSettings, referee: Referee, journal: Journal) -> None:
        super().__init__(journal)
        self._settings, self._referee = settings, referee
        self._speed: float | None = 0.0 if "speed" in settings.input else None
        self._restless_at = 0.0

    def see(self, time: float, speed: float | None = None) -> None:
        """After a contact has moved, or with the fastest of some new samples."""
        if speed is not None:
            self._speed = speed
        if self._referee.driven or (self._speed or 0.0) >= self._settings.safety.still:
            self._restless_at = time
        if self.state not in (State.OFFLINE, State.CONNECTING, State.FAULT):
            self.enter(self._seen(time), time)

    def enter(self, state: State, time: float) -> None:
        if state is self.state:
            return
        self.state, phase = state, PHASES.get(state)
        Entered(state.value).tell(self._journal, time)
        if phase != self.phase:
            if self.phase:
                PhaseEdge(self.phase, "end").tell(self._journal, time)
            if phase:
                PhaseEdge(phase, "begin").tell(self._journal, time)
            self.phase = phase
        self._moved.set()
        self._moved.clear()

    def _seen(self, time: float) -> State:
        acting = self._referee.acting
        if self._referee.driven:
            whole = all(acting.get(role, True) for role in CLUTCH)
            wanted = self._settings.start.speed or 0.0
            at_speed = whole if self._speed is None else self._speed >= wanted
            if at_speed or self.state is State.RUNNING:
                return State.RUNNING
            return State.STARTING if whole else State.PRETENSION
        if self.state is State.IDLE or time - self._restless_at >= self._settings.safety.still_for:
            return State.IDLE
        if acting.get("brake"):
            return State.BRAKING
        return State.DISENGAGING if self._referee.drive else State.COASTING
