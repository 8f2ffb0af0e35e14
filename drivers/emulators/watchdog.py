"""An emulated watchdog, which learns its commands from the profile's steps."""

import asyncio
from collections.abc import Callable, Sequence

from drivers.modbus.layout import Step, Watchdog


class EmulatedWatchdog:
    """It latches when it runs out, and only the disarming write clears it."""

    def __init__(self, spec: Watchdog, drop_outputs: Callable[[], None]) -> None:
        self.tripped = False
        self.addresses = {
            address for step in (*spec.arm, *spec.feed, *spec.disarm) for address in span(step)
        }
        self._spec, self._drop_outputs = spec, drop_outputs
        self._timeout = 0.0
        self._timer: asyncio.TimerHandle | None = None

    def heard(self, function: int, mask: int) -> None:
        """Any request, with the mask of the functions that feed."""
        if self._timer is not None and (self._spec.fed_by_any_request or mask >> function - 1 & 1):
            self._restart()

    def written(self, address: int, values: Sequence[int]) -> None:
        spec = self._spec
        if _is_last_write(spec.disarm, address, values):
            self.tripped = False
            self.close()
            return
        if any(step.write == "timeout" and step.address == address for step in spec.arm):
            self._timeout = values[0] * spec.tick
        fed = self._timer is not None and _is_last_write(spec.feed, address, values)
        if fed or _is_last_write(spec.arm, address, values):
            self._restart()

    def read(self, address: int) -> int | None:
        """The value of a register that shows its state. Reading feeds one that has no write."""
        for step in self._spec.feed:
            if step.expect is not None and address in span(step):
                if self._timer and all(each.write is None for each in self._spec.feed):
                    self._restart()
                if self.tripped:
                    return (step.expect + 1) & 0xFFFF
                return 0 if self._timer is None else step.expect
        return None

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _restart(self) -> None:
        self.close()
        if self._timeout and not self.tripped:
            self._timer = asyncio.get_running_loop().call_later(self._timeout, self._trip)

    def _trip(self) -> None:
        self.tripped, self._timer = True, None
        self._drop_outputs()


def span(step: Step) -> range:
    """The registers that a step touches."""
    count = len(step.write) if isinstance(step.write, tuple) else step.count
    return range(step.address, step.address + count)


def _is_last_write(steps: Sequence[Step], address: int, values: Sequence[int]) -> bool:
    step = next((step for step in reversed(steps) if step.write is not None), None)
    if step is None or step.address != address:
        return False
    return isinstance(step.write, str) or step.write in (tuple(values), values[0])
