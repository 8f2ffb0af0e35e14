"""Turns the stop signals into an orderly way out, with calls that Windows has too."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# SIGBREAK is Windows' closed console, where there is no SIGHUP.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class _Here(threading.local):
    guards = 0
    borrowed: "StopSignals | None" = None


_here = _Here()


class StopSignals:
    """The first stop signal that came, and who must hear of it."""

    def __init__(self) -> None:
        self.number: int | None = None
        self._listeners: list[Callable[[], object]] = []
        self._guarding = False

    @contextmanager
    def calling(self, listener: Callable[[], object]) -> Iterator[None]:
        """From here on no signal raises. The listener runs in a signal handler."""
        self._guarding = True
        self._listeners.append(listener)
        _here.guards += 1
        try:
            yield
        finally:
            _here.guards -= 1
            self._listeners.remove(listener)

    def handle(self, number: int, _: FrameType | None) -> None:
        if self.number is not None:
            return
        self.number = number
        if not self._guarding:
            raise KeyboardInterrupt
        for listener in tuple(self._listeners):
            listener()


_active: list[StopSignals] = []


def borrow(signals: StopSignals) -> None:
    """Have this thread hear the signals of another, which waits for it."""
    _here.borrowed = signals


def guarding_here() -> bool:
    """Whether this thread has something in its charge, such as an open bench."""
    return _here.guards > 0


@contextmanager
def stop_signals(pass_on: bool = True) -> Iterator[StopSignals]:
    """Catch the stop signals. Blocks may nest, and the outermost passes a signal on as it ends."""
    if threading.current_thread() is not threading.main_thread():
        yield _here.borrowed or StopSignals()
        return
    if _active:
        yield _active[0]
        return
    caught = StopSignals()
    before = {number: signal.signal(number, caught.handle) for number in _SIGNALS}
    _active.append(caught)
    try:
        yield caught
    finally:
        _active.clear()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if pass_on and caught.number is not None:
            signal.raise_signal(caught.number)


@contextmanager
def like_ctrl_c() -> Iterator[list[int]]:
    """For work that drives no rig: a stop signal that would kill raises instead, and is listed.

    One that is ignored, as under nohup, stays so.
    """
    came: list[int] = []

    def interrupt(number: int, _: FrameType | None) -> None:
        came.append(number)
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    deadly = [number for number in _SIGNALS if ours and signal.getsignal(number) is signal.SIG_DFL]
    for number in deadly:
        signal.signal(number, interrupt)
    try:
        yield came
    finally:
        for number in deadly:
            signal.signal(number, signal.SIG_DFL)
