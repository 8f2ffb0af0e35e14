"""One journal for the controller, and any number of listeners behind it."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from controller.journal import Journal

log = logging.getLogger(__name__)


class Fanout:
    """A listener that fails is dropped, so that it can never break control."""

    def __init__(self) -> None:
        self._listeners: tuple[Journal, ...] = ()

    def add(self, listener: Journal) -> None:
        self._listeners += (listener,)

    def remove(self, listener: Journal) -> None:
        self._listeners = tuple(other for other in self._listeners if other is not listener)

    def samples(self, name: str, times: Sequence[float], values: Sequence[float]) -> None:
        for listener in self._listeners:
            try:
                listener.samples(name, times, values)
            except Exception as error:
                self._drop(listener, error)

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        for listener in self._listeners:
            try:
                listener.event(time, kind, data)
            except Exception as error:
                self._drop(listener, error)

    def _drop(self, listener: Journal, error: Exception) -> None:
        log.error("%s failed and gets no more samples: %r", type(listener).__name__, error)
        self.remove(listener)
