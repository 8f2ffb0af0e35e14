"""One auxiliary or setpoint: how it is written, read back, and put on record."""

from abc import ABC, abstractmethod
from asyncio import Lock, sleep
from collections.abc import Mapping

from controller.journal import Journal
from controller.phrases import phrase
from controller.read_back import ReadBack
from controller.wiring import AuxiliaryWiring, SetpointWiring
from drivers.device import Urgency
from knitrig_ground.clock import now
from knitrig_ground.events import Adjusted, Event, Phrase, Switched


class Settable(ABC):
    """An output that is set by name. A switch's values are True and False."""

    unit = ""
    off: float = False

    def __init__(
        self, name: str, wire: AuxiliaryWiring | SetpointWiring, reader: ReadBack, journal: Journal
    ) -> None:
        self.name, self.device = name, reader.device
        self.safe: float = wire.safe
        self.goal = self.safe
        """What it should be."""
        self.last: float | None = None
        """What its device last acknowledged."""
        self.certain = False
        """False from the beginning of a write until that is acknowledged."""
        self.may_be_on: set[bool] = set()
        """For `last` and each value sent since, whether it is on. A withdrawn one may arrive."""
        self.writes = 0
        self.turn = Lock()
        """Held by whoever brings it to its goal."""
        self._reader, self._journal, self._channel = reader, journal, wire.channel

    @property
    def value(self) -> float | None:
        return self.last if self.certain else None

    async def write(self, value: float, urgency: Urgency, not_after: float | None = None) -> None:
        self.certain, self.writes = False, self.writes + 1
        self.may_be_on.add(value != self.off)
        arrival = await self._send(value, urgency, not_after)
        before, self.last, self.certain = self.news(), value, True
        self.may_be_on = {value != self.off}
        if (news := self.news()) != before:
            assert news
            news.tell(self._journal, arrival)

    @abstractmethod
    def news(self) -> Event | None:
        """The event that says what it was last set to."""

    @abstractmethod
    async def mismatch(self, value: float) -> Phrase | None:
        """Read it back, if its device allows, and say so if it does not hold this value."""

    @abstractmethod
    async def _send(self, value: float, urgency: Urgency, not_after: float | None) -> float: ...


class Auxiliary(Settable):
    def __init__(
        self, name: str, wire: AuxiliaryWiring, reader: ReadBack, journal: Journal
    ) -> None:
        super().__init__(name, wire, reader, journal)
        self._wire = wire

    def news(self) -> Event:
        return Switched(self.name, bool(self.last))

    async def mismatch(self, value: float) -> Phrase | None:
        if not self.device.has_read_back:
            return None
        return self.compare(value, await self._reader.settled([self._channel], Urgency.POLL))

    def compare(self, value: float, levels: Mapping[str, bool]) -> Phrase | None:
        level = self._wire.level(bool(value))
        if levels.get(self._channel, level) == level:
            return None
        return phrase("reads_off" if value else "reads_on", output=self.name, wire=self._wire.to)

    async def _send(self, value: float, urgency: Urgency, not_after: float | None) -> float:
        levels = {self._channel: self._wire.level(bool(value))}
        try:
            arrival = await self.device.write(levels, urgency, None, not_after)
        finally:
            self._reader.written(levels)
        if not levels[self._channel] and self._channel in self.device.may_run_on:
            await self.device.until_stopped(self._channel, Urgency.POLL)
        return arrival


class Setpoint(Settable):
    def __init__(self, name: str, wire: SetpointWiring, reader: ReadBack, journal: Journal) -> None:
        super().__init__(name, wire, reader, journal)
        self.channel = self.device.setpoints[wire.channel]
        self.unit, self.off, self._wire = self.channel.unit, wire.safe, wire

    def news(self) -> Event | None:
        return None if self.last is None else Adjusted(self.name, self.last, self.unit)

    async def mismatch(self, value: float) -> Phrase | None:
        if not self.channel.read_back:
            return None
        shows_by = now() + self._reader.lag
        while True:
            asked, held = now(), await self.device.read_setpoint(self._channel, Urgency.POLL)
            if self.channel.agrees(value, held):
                return None
            if asked >= shows_by:
                wire, unit = self._wire.to, self.unit
                return phrase(
                    "reads_value", output=self.name, wire=wire, unit=unit, value=held, wanted=value
                )
            await sleep(self._reader.lag / 4)

    async def _send(self, value: float, urgency: Urgency, not_after: float | None) -> float:
        return await self.device.set(self._channel, value, urgency, not_after)
