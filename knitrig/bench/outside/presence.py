"""Whether the controller has come, and is still there. It has no I/O and no clock."""

from collections.abc import Sequence

from controller.testing.outside import OutsideSettings
from drivers.emulators.bus import Activity
from knitrig.bench.outside.program import Program


class Presence:
    """`buses` are those on which a controller must speak; a stream needs no request."""

    def __init__(self, settings: OutsideSettings, buses: Sequence[Activity]) -> None:
        self.program: Program | None = None
        self.came_at: float | None = None
        self._settings, self._buses = settings, buses
        self._excused_at = 0.0

    @property
    def attached(self) -> bool:
        return any(bus.hosts for bus in self._buses)

    def arrives(self, time: float, moved_a_contact: bool) -> bool:
        """True once: at the first request that a device answered or obeyed. Junk is none."""
        if self.came_at is None and (moved_a_contact or any(b.answered for b in self._buses)):
            self.came_at = time
            return True
        return False

    def loss(self, time: float, needed: bool, ending: bool = False) -> str | None:
        """Why there is no controller. It is `needed` while it drives, and can reach its ports."""
        program = self.program
        if program and (status := program.status) is not None:
            how = f"on signal {-status}" if status < 0 else f"with status {status}"
            if status or needed or self.came_at is None:
                never = " before it connected" if self.came_at is None else ""
                when = " and left the drive on" if needed else never
                last = "".join(f"; its last line: {line}" for line in program.last_lines[-1:])
                return f"its program ended {how}{when}{last}"
        if self.came_at is None:
            return "it never connected; check its ports, baud and unit ids" if ending else None
        if not needed:
            self._excused_at = time
            return None
        if ending and not self.attached:
            return "it went away and left the drive on"
        quiet = time - max(self._excused_at, *(bus.heard_at for bus in self._buses))
        if quiet > self._settings.silence:
            return f"it sent nothing for {quiet:.1f} s with the drive on (outside.silence)"
        return None
