"""What a bus needs to know of a protocol. No I/O."""

from abc import ABC, abstractmethod
from collections.abc import Hashable

from drivers.device import Heard
from drivers.exchange.request import RefusedError


class Framing(ABC):
    """Frames one request at a time, and finds its reply among whatever arrives."""

    overhead = 0
    """The bytes that a frame adds to a request or a reply."""
    echoes = False
    """The adapter hands back what is sent."""
    _buffer = b""

    @abstractmethod
    def frame(self, unit: int, request: bytes, now: float) -> bytes:
        """The bytes to send. From now on, `feed` looks for the reply to them."""

    @abstractmethod
    def feed(self, data: bytes) -> bytes | None:
        """The next reply that fits the last request, once it is whole. Each is given once.

        A shallow copy must be able to go on with this after the original has framed another.
        """

    @abstractmethod
    def reply_size(self, request: bytes) -> int:
        """The usual size of the reply; 0 if none is due."""

    @property
    def is_answering(self) -> bool:
        """Something other than an echo has come since the last request."""
        return bool(self._buffer)

    @abstractmethod
    def describe(self, unit: int, request: bytes) -> str:
        """A request in words."""

    @abstractmethod
    def diagnose(self) -> str:
        """The likely cause of a time-out, as what to check."""

    def heard(self) -> Heard:
        """What came before a time-out, where the protocol can tell."""
        return "nothing"

    def refusal(self, reply: bytes) -> RefusedError | None:
        """Why the device refused, if this reply says that it did."""
        return None

    def overhear(self, data: bytes) -> None:  # noqa: B027 - most replies show where they begin
        """Note bytes that came while no reply was awaited."""

    def look(self, unit: int, request: bytes) -> Hashable:
        """Equal for requests whose replies cannot be told apart; None if each has its own id."""
        return unit, request

    def wire_size(self, size: int) -> int:
        """The bytes of the frame around a request or a reply of this size."""
        return size + self.overhead

    def reset(self) -> None:  # noqa: B027 - most protocols learn nothing
        """Forget what was learnt of an adapter, since the next may be another."""
