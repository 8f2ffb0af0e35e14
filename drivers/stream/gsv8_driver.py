"""The GSV-8, which is told its rate before it streams."""

import asyncio
import math
import struct

from drivers.device import Identity, SilenceError
from drivers.links.port import Port
from drivers.stream import gsv8
from drivers.stream.driver import StreamDriver
from drivers.stream.layout import StreamLayout
from drivers.wiring import BusPlan
from knitrig_ground.sentences import saying

_DRAIN = 0.1  # the maker's advice: wait this long after stopping it
_RATE_TOLERANCE = 0.01
_GOOD_CODES = (0, 1)


class GsvDriver(StreamDriver):
    """Replies come in between measurements, and one command is under way at a time."""

    def __init__(self, plan: BusPlan, layout: StreamLayout, port: Port) -> None:
        self._channels = [each.channel for each in layout.input_channels.values()]
        super().__init__(plan, lambda: gsv8.GsvFramer(self._channels), port)
        self._timeout = plan.settings.timeout
        self._replies = gsv8.GsvFramer(self._channels)
        self._replied: asyncio.Event | None = None
        self._commanding = asyncio.Lock()

    async def start(self) -> None:
        await self.stop()
        self._require_open()
        await self._command(saying("stopping its stream"), gsv8.STOP)
        await asyncio.sleep(_DRAIN)
        wanted = 1 / self._period
        if not math.isclose(await self._rate(), wanted, rel_tol=_RATE_TOLERANCE):
            await self._command(
                saying("setting {wanted:g} Hz", wanted=wanted),
                gsv8.WRITE_RATE,
                struct.pack(">f", wanted),
            )
            if not math.isclose(rate := await self._rate(), wanted, rel_tol=_RATE_TOLERANCE):
                raise self._note(
                    saying(
                        "it makes {rate:g} Hz of {wanted:g}; set that rate",
                        rate=rate,
                        wanted=wanted,
                    )
                )
        await self._command(saying("starting its stream"), gsv8.START)
        await super().start()

    async def identify(self) -> Identity:
        await self.connect()
        loop = asyncio.get_running_loop()
        asked, rate = loop.time(), await self._rate()
        round_trip = loop.time() - asked
        try:
            found = await self._listen(1 / rate if rate >= 1 else 1.0)
        except SilenceError:
            found = Identity(problems=["its stream is stopped; a run starts it"])
        found.round_trip, found.details["rate"] = round_trip, f"{rate:g} Hz"
        return found

    async def _rate(self) -> float:
        payload = await self._command(saying("reading its rate"), gsv8.READ_RATE)
        if len(payload) != 4:
            raise self._note(saying("its rate is no number; check that it is a GSV-8"))
        return float(struct.unpack(">f", payload)[0])

    async def _command(self, what: str, command: int, payload: bytes = b"") -> bytes:
        async with self._commanding:
            self._require_open()
            self._replies, self._replied = gsv8.GsvFramer(self._channels), asyncio.Event()
            self._port.write(gsv8.request(command, payload))
            try:
                async with asyncio.timeout(self._timeout):
                    await self._replied.wait()
            except TimeoutError:
                self.health.timeouts += 1
                silence = saying(
                    "no reply to {what} on {label}; check its power and the port",
                    what=what,
                    label=self._port.label,
                )
                raise self._note(silence, SilenceError) from None
            finally:
                self._replied = None
            code, answer = self._replies.replies[0]
        if code not in _GOOD_CODES:
            raise self._note(
                saying(
                    "{what} was refused with 0x{code}; see its manual",
                    what=what,
                    code=format(code, "02X"),
                )
            )
        self.health.exchanges += 1
        return answer

    def can_foresee(self) -> bool:
        return self._replied is None and super().can_foresee()

    def _receive(self, data: bytes) -> None:
        if self._replied is not None:
            self._replies.feed(data)
            if self._replies.replies:
                self._replied.set()
        super()._receive(data)
