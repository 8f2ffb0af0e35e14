"""Whether the controller has come, and is still there. It has no I/O and no clock."""

from collections.abc import Sequence

from controller.testing.outside import OutsideSettings
from drivers.emulators.bus import Activity
from knitrig.bench.outside.program import Program
from knitrig_ground.sentences import joined, quoted, saying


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
            how = (
                saying("on signal {status}", status=-status)
                if status < 0
                else saying("with status {status}", status=status)
            )
            if status or needed or self.came_at is None:
                if needed:
                    how = saying("{how} and left the drive on", how=how)
                elif self.came_at is None:
                    how = saying("{how} before it connected", how=how)
                last = (
                    saying("its last line: {line}", line=line)
                    for line in map(quoted, program.last_lines[-1:])
                )
                return joined([saying("its program ended {how}", how=how), *last])
        if self.came_at is None:
            return (
                saying("it never connected; check its ports, baud and unit ids") if ending else None
            )
        if not needed:
            self._excused_at = time
            return None
        if ending and not self.attached:
            return saying("it went away and left the drive on")
        quiet = time - max(self._excused_at, *(bus.heard_at for bus in self._buses))
        if quiet > self._settings.silence:
            return saying(
                "it sent nothing for {quiet:.1f} s with the drive on (outside.silence)", quiet=quiet
            )
        return None
