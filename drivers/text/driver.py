"""The driver of every sensor that answers a request with a line of text."""

from collections.abc import Collection
from functools import partial

from drivers.exchange.bus import Bus
from drivers.exchange.driver import Decoder, ExchangeDriver, Reading
from drivers.exchange.request import RefusedError
from drivers.text.layout import TextLayout
from drivers.wiring import Member


class TextDriver(ExchangeDriver):
    """One request brings all its inputs."""

    def __init__(self, member: Member, layout: TextLayout, bus: Bus) -> None:
        super().__init__(member, bus)
        self._request = (layout.request or "").encode()
        self._template = layout.template()
        self._choose_period(layout.poll_period)

    def _readings(self, channels: Collection[str]) -> list[Reading]:
        decoders: dict[str, Decoder] = {
            name: partial(self._number, index, self._member.step(name), each.offset)
            for index, (name, each) in enumerate(self._inputs.items())
            if name in channels
        }
        return [Reading(self._request, decoders)] if decoders else []

    def _number(self, index: int, step: float, offset: float, reply: bytes) -> float | None:
        row = self._template.read(reply)
        return None if row is None else row[index] * step + offset

    async def _probe(self) -> None:
        try:
            await super()._probe()
        except RefusedError:
            # Opening a port can leave junk in front of the first request, or of its reply.
            await super()._probe()
