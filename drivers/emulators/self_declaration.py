"""The emulator's side of `drivers.recognition`: it owns up to being one."""

from drivers.links.link import Receiver
from drivers.recognition import MARK, QUESTION, TRANSACTION
from drivers.wiring import BusPlan


class Marking:
    """Stands between one host and a bus, out of reach of the faults that are put on the bus."""

    def __init__(self, plan: BusPlan | None, to_host: Receiver, to_bus: Receiver) -> None:
        """With no plan, it only passes bytes on."""
        self._to_host, self._to_bus = to_host, to_bus
        self._question = self._head = b""
        self._greets = plan is not None and not plan.first.profile.layout.marks_when_asked
        if plan and not self._greets:
            self._question = TRANSACTION if plan.is_plain_tcp else QUESTION

    def greet(self) -> None:
        """For a host that has just connected to a socket."""
        if self._greets:
            self._to_host(MARK)

    def receive(self, data: bytes) -> None:
        if question := self._question:
            data, self._head = self._head + data, b""
            if len(data) < len(question) and question.startswith(data):
                self._head = data
                return
            if data.startswith(question):
                self._to_host(MARK)
                data = data.removeprefix(QUESTION)
            # Other masters count their ids through ours. A serial line shows no new host, though.
            if question == TRANSACTION:
                self._question = b""
        if data:
            self._to_bus(data)
