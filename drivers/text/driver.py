"""The driver of every sensor that answers a request with a line of text."""

from collections.abc import Collection
from functools import partial

from drivers.channels import Input
from drivers.device import SilenceError, Urgency
from drivers.exchange.bus import Bus
from drivers.exchange.driver import Decoder, ExchangeDriver, Reading
from drivers.exchange.request import RefusedError
from drivers.marks import Mark, to_si
from drivers.text.layout import TextLayout
from drivers.wiring import Member
from knitrig_ground.clock import now


class TextDriver(ExchangeDriver):
    """One request brings all its inputs."""

    _forgiven_once = (RefusedError,)

    def __init__(self, member: Member, layout: TextLayout, bus: Bus) -> None:
        super().__init__(member, bus)
        self._layout = layout
        self._request = (layout.request or "").encode()
        self._template = layout.template()
        self._choose_period()

    async def start(self) -> None:
        if self._layout.live_request:
            await self.stop()
            await self._choose_request(self._layout.live_request.encode())
        await super().start()

    async def _choose_request(self, live: bytes) -> None:
        """A gauge that cannot be asked for its live reading is read by its display, and says so."""
        if self._request == live:
            return
        try:
            await self._read(live, Urgency.TIMED)
            self._request = live
        except (RefusedError, SilenceError) as error:
            if isinstance(error, RefusedError):  # which is an answer, and no fault of the line
                self.health.errors -= 1
                self.health.last_error = ""
            for outlet in self._outlets.values():
                outlet.mark(Mark(now(), now(), "held"))

    def _readings(self, channels: Collection[str]) -> list[Reading]:
        decoders: dict[str, Decoder] = {
            name: partial(self._number, index, self._member.step(name), each)
            for index, (name, each) in enumerate(self._inputs.items())
            if name in channels
        }
        return [Reading(self._request, decoders)] if decoders else []

    def _number(self, index: int, step: float, spec: Input, reply: bytes) -> float | None:
        row = self._template.parse(reply)
        return None if row is None else to_si(row[index], step, spec.offset, spec.ends)
