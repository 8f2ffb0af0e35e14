"""One journal for the controller, and any number of listeners behind it."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from knitrig_ground.virtual_loop import involved, settle

log = logging.getLogger(__name__)


class Listener:
    """Follows a run as it goes: override what you want to hear. Times are the event loop's.

    It is called from control, so it must not wait. One that raises hears no more.
    """

    _is_patient = False
    """Whether its `samples` only stores them, so that they may come late and in larger batches."""

    def samples(self, name: str, times: Sequence[float], values: Sequence[float]) -> None:
        """A batch of an input's samples."""

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        """An event, of the kinds that a record has."""

    def traffic(self, time: float, bus: str, direction: str, data: bytes) -> None:
        """Bytes on a wire, if the run's options ask for `traffic`."""


class Fanout:
    """A listener that fails is dropped, so that it can never break control."""

    def __init__(self) -> None:
        self._listeners: tuple[Listener, ...] = ()

    @property
    def is_patient(self) -> bool:
        return all(
            getattr(each, "_is_patient", False)
            or getattr(getattr(each, "samples", None), "__func__", None) is Listener.samples
            for each in self._listeners
        )

    def add(self, listener: Listener) -> None:
        self._listeners += (listener,)

    def remove(self, listener: Listener) -> None:
        self._listeners = tuple(other for other in self._listeners if other is not listener)

    def samples(self, name: str, times: Sequence[float], values: Sequence[float]) -> None:
        for listener in self._listeners:  # not by _tell, since this runs for every burst
            try:
                listener.samples(name, times, values)
            except BaseException as error:
                self._drop(listener, error)

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        settle()  # The samples up to an event come before it, and a listener may read inputs.
        involved(self._tell, ("event", time, kind, data), {})  # So may a timer that it sets.

    def traffic(self, time: float, bus: str, direction: str, data: bytes) -> None:
        self._tell("traffic", time, bus, direction, data)

    def _tell(self, method: str, *arguments: object) -> None:
        for listener in self._listeners:
            try:
                getattr(listener, method)(*arguments)
            except BaseException as error:
                self._drop(listener, error)

    def _drop(self, listener: Listener, error: BaseException) -> None:
        """Even for sys.exit or pytest.fail, which would tear through the safe routine."""
        if isinstance(error, KeyboardInterrupt):  # Not the listener's; an open bench has none.
            raise error
        log.error("%s failed and hears no more: %r", type(listener).__name__, error)
        self.remove(listener)
