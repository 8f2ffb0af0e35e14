"""The driver of every SCPI instrument.

PyVISA is not used: it blocks, so an off could not overtake a query, and it has no virtual time.
"""

import asyncio
from collections.abc import Mapping

from drivers.device import DeviceError, Identity, SilenceError, Urgency
from drivers.exchange.request import RefusedError, Request
from drivers.links.port import Port
from drivers.scpi.layout import ScpiLayout
from drivers.text.commands import Command, LineDriver
from drivers.wiring import BusPlan
from knitrig_ground.clock import now, running_loop
from knitrig_ground.sentences import joined, saying
from knitrig_ground.units import stated

NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?[AVW]?"
_LEVEL = r"(?i)\+?(0|1|on|off)"
_WHO = Command("*IDN?", r"([^,]*[A-Za-z][^,]*,.*)")
_MOST_TRIES = 4


class ScpiDriver(LineDriver):
    """SCPI acknowledges nothing, so each command is followed by its query, and repeated if lost."""

    _forgiven_once = (RefusedError, SilenceError)  # Some drop the first line on a new connection.

    def __init__(self, plan: BusPlan, port: Port) -> None:
        self._scpi = plan.first.layout(ScpiLayout)
        super().__init__(plan, port)
        self._who = self._learn_command(_WHO)
        self._switched = {line: order for order, line in self._orders.items()}
        self._identity = ""

    def switch(self, channel: str, on: bool) -> Command:
        return Command(self._scpi.switching(channel, on))

    def ask_output(self, channel: str) -> Command:
        return Command(self._scpi.asking(channel), _LEVEL)

    def ask_input(self, channel: str) -> Command:
        return Command(self._scpi.input[channel].query, NUMBER)

    def adjust(self, channel: str, raw: float) -> Command:
        spec = self._scpi.setpoint[channel]
        return Command(spec.command.replace("{}", f"{raw:z.{spec.places}f}"))

    def ask_setpoint(self, channel: str) -> Command:
        return Command(self._scpi.setpoint[channel].query, NUMBER)

    async def connect(self) -> None:
        await super().connect()
        for text in self._scpi.setup:
            await self._read(self._learn_command(Command(text)), Urgency.TIMED)

    async def _read_anything(self) -> None:
        self._identity = (await self._read(self._who, Urgency.TIMED)).decode("latin-1").strip()
        if self._scpi.model.casefold() not in self._identity.casefold():
            problem = saying(
                "it is {identity}, and no {model}",
                identity=ascii(self._identity[:80]),
                model=self._scpi.model,
            )
            raise self._failed(
                RefusedError(saying("{problem}; check the port and the profile", problem=problem))
            )

    async def identify(self) -> Identity:
        found = await super().identify()
        found.details["identity"] = ascii(self._identity)[1:-1]
        return found

    async def write(
        self,
        levels: Mapping[str, bool],
        urgency: Urgency,
        at: float | None = None,
        not_after: float | None = None,
    ) -> float:
        write = super().write
        if urgency is not Urgency.SAFETY or len(levels) < 2 or any(levels.values()):
            return await write(levels, urgency, at, not_after)
        # No off waits for another's confirmation, or is held up by its failure.
        offs = (write({name: False}, urgency, at, not_after) for name in levels)
        arrivals = []
        for outcome in await asyncio.gather(*offs, return_exceptions=True):
            if isinstance(outcome, BaseException):
                raise outcome
            arrivals.append(outcome)
        return max(arrivals)

    async def _exchange(self, request: Request) -> bytes:
        if request not in self._settings and request.pdu not in self._switched:
            return await super()._exchange(request)
        while True:
            self.health.retries -= max(request.tries - 1, 0)  # They are about to be counted anew.
            await super()._exchange(request)
            if (problem := await self._disobedience(request)) is None:
                return b""
            if request.not_after is not None and now() > request.not_after:
                raise self._failed(
                    SilenceError(
                        saying("{problem}, and it is too late to repeat that", problem=problem)
                    )
                )
            if request.tries >= _MOST_TRIES:
                mend = saying("check its range, its protections, and that it is in remote mode")
                raise self._failed(DeviceError(joined([problem, mend])))
            # The same request goes again, so that whatever overtakes it finds it.
            request.reply = running_loop().create_future()

    async def _disobedience(self, request: Request) -> str | None:
        sent = request.pdu.decode().strip()
        after = saying("after {sent}", sent=repr(sent))
        if request in self._settings:
            name, wanted = self._settings[request]
            held, spec = await self.read_setpoint(name, request.urgency), self.setpoints[name]
            return (
                None
                if spec.agrees(wanted, held)
                else saying("{after} it holds {held}", after=after, held=stated(held, spec.unit))
            )
        name, on = self._switched[request.pdu]
        reply = await self._read(self._states[name][0], request.urgency)
        is_on = self._level(name, reply)
        if is_on == on:
            return None
        return (
            saying("{after} output {name} is on", after=after, name=name)
            if is_on
            else saying("{after} output {name} is off", after=after, name=name)
        )
