"""How far a campaign has come, and how long the rest will take."""

from dataclasses import dataclass, field, replace

from knitrig_ground.events import CampaignPlanned, CycleDone, CycleEdge, Event


@dataclass(frozen=True)
class CycleStatus:
    """A campaign's cycles, counted from 1."""

    planned: int
    done: int
    first_failed: int | None = None
    block: int = 1
    """That of the newest row."""
    time_left: float | None = None
    """In seconds, at this run's mean pace, as of the newest row. None before the first."""
    last: dict[str, float | None] = field(default_factory=dict)
    """The newest row's figures."""
    units: dict[str, str] = field(default_factory=dict)


class CycleProgress:
    """Follows a run's events, on whichever clock the time left is wanted in."""

    def __init__(self) -> None:
        self.status: CycleStatus | None = None
        self._began: tuple[float, int] | None = None

    def see(self, time: float, event: Event | None) -> None:
        match event:
            case CampaignPlanned(planned=planned, done=done, units=units):
                self.status = CycleStatus(planned, done, event.first_failed, units=units)
                self._began = None
            case CycleEdge(cycle=cycle) if self._began is None:
                self._began = time, cycle - 1
            case CycleDone(cycle=cycle) if self.status and self._began:
                pace = (time - self._began[0]) / max(cycle - self._began[1], 1)
                self.status = replace(
                    self.status,
                    done=cycle,
                    first_failed=self.status.first_failed or (cycle if event.failed else None),
                    block=event.block,
                    time_left=pace * max(self.status.planned - cycle, 0),
                    last=event.figures,
                )
