"""What a bus needs to know of a protocol. No I/O."""

from abc import ABC, abstractmethod

from drivers.exchange.request import RefusedError


class Framing(ABC):
    """Frames one request at a time, and finds its reply among whatever arrives."""

    overhead = 0
    """The bytes that a frame adds to a request or a reply."""
    doubtful = False
    """A fitting reply came, but may have been an earlier request's."""
    echoes = False
    """The adapter hands back what is sent."""

    @abstractmethod
    def frame(self, unit: int, request: bytes, now: float) -> bytes:
        """The bytes to send. From now on, `feed` looks for the reply to them."""

    @abstractmethod
    def feed(self, data: bytes) -> bytes | None:
        """The reply to the last request, once it is whole."""

    @abstractmethod
    def reply_size(self, request: bytes) -> int:
        """The usual size of the reply; 0 if none is due."""

    @property
    @abstractmethod
    def is_answering(self) -> bool:
        """Something other than an echo has come since the last request."""

    @abstractmethod
    def describe(self, unit: int, request: bytes) -> str:
        """A request in words."""

    @abstractmethod
    def diagnose(self) -> str:
        """The likely cause of a time-out, as what to check."""

    def refusal(self, reply: bytes) -> RefusedError | None:
        """Why the device refused, if this reply says that it did."""
        return None

    def overhear(self, data: bytes) -> None:  # noqa: B027 - most replies show where they begin
        """Note bytes that came while no reply was awaited."""

    def give_up(self, until: float) -> bool:
        """Note a time-out, and say whether the line must stay quiet until then."""
        return True

    def reset(self) -> None:  # noqa: B027 - most protocols learn nothing
        """Forget what was learnt of an adapter, since the next may be another."""
