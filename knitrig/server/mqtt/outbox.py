"""What waits to be published. It is bounded, however long the broker is away."""

import asyncio
import secrets
from collections import deque
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NoReturn, Protocol

from controller.freshness import LONGEST_AGE
from knitrig.records.schema import to_json
from knitrig.server.mqtt.telemetry import Batcher
from knitrig.server.mqtt.topics import FORMAT, HEARTBEAT, Topics
from knitrig.server.station.messages import Status, Update
from knitrig_ground.events import Commanded, Fault, RunJudged, WarningEdge, typed
from rig_configs.mqtt import MqttSettings

MOST_EVENTS = 1000
_MOST_REPLIES = 100
_MOST_BATCHES = 4

_Waiting = deque[tuple[str, bytes]]


class Wire(Protocol):
    async def send(
        self, topic: str, payload: bytes, qos: int = 1, retain: bool = False
    ) -> None: ...


class Outbox:
    """Give `hear` every update. One message is on its way at a time, so paho piles up none."""

    def __init__(self, settings: MqttSettings, topics: Topics, status: Status) -> None:
        self.session: str | None = None
        """A new word for each connection, and None between them."""
        self._settings, self._topics, self._status = settings, topics, status
        self._batcher = Batcher(settings.period, settings.points)
        self._events: _Waiting = deque(maxlen=MOST_EVENTS)
        self._replies: _Waiting = deque(maxlen=_MOST_REPLIES)
        self._batches: _Waiting = deque()
        self._verdict = status.run.verdict if status.run else None
        self._dropped = 0
        self._said: tuple[float, dict[str, Any]] = (0.0, {})
        # A bench that takes commands must always have an as_of out that is young enough to quote.
        self._heartbeat = LONGEST_AGE / 4 if settings.commands else HEARTBEAT
        self._outdated = False
        """A stop at rest changes nothing in the state but its as_of."""
        self._news = asyncio.Event()
        for trip in reversed(status.trips):
            self._tell("trip", asdict(trip))
        for warning in status.warnings:
            self._tell("warning", asdict(warning) | {"edge": "begin"})

    def hear(self, update: Update) -> None:
        self._status, run = update.status, update.status.run
        for event in update.events:
            match typed(event.kind, event.data):
                case Fault():
                    self._tell("trip", {"time": event.time, **event.data})
                case WarningEdge():
                    self._tell("warning", {"time": event.time, **event.data})
                case Commanded("stop" | "abort"):
                    self._outdated = True
                case RunJudged(verdict=verdict, record=record):
                    self._verdict = verdict
                    checks = run.checks if run and run.record == record else ()
                    self._tell("verdict", {"time": event.time, **event.data, "checks": checks})
        if self.session is None or len(self._batches) >= _MOST_BATCHES:
            self._batcher.skip()
        elif batch := self._batcher.add(update):
            self._batches.append(("telemetry", _encoded(batch)))
        self._news.set()

    def reply(self, reply: Mapping[str, Any]) -> None:
        self._replies.append(("reply", _encoded(reply)))
        self._news.set()

    def connected(self) -> None:
        self.session = secrets.token_hex(8)

    def disconnected(self) -> None:
        self.session = None
        self._batches.clear()
        self._batcher.skip()

    async def keep_sending(self, wire: Wire) -> NoReturn:
        while True:
            self._news.clear()
            await self.flush(wire)
            await self._send(wire, self._batches, qos=0)
            await self._news.wait()

    async def flush(self, wire: Wire) -> None:
        """All but telemetry. A reply follows the state that shows its command's effect."""
        replies = len(self._replies)
        await self.send_state(wire)
        await self._send(wire, self._events)
        await self._send(wire, self._replies, most=replies)

    async def send_state(self, wire: Wire) -> None:
        time, state = self._status.time, self._state()
        if self._outdated or state != self._said[1] or time - self._said[0] >= self._heartbeat:
            self._outdated = False
            payload = _encoded({"time": time} | state | {"as_of": self._status.as_of})
            await wire.send(self._topics("state"), payload, retain=True)
            self._said = time, state

    async def _send(
        self, wire: Wire, waiting: _Waiting, qos: int = 1, most: int = MOST_EVENTS
    ) -> None:
        """A message stays until the broker has it. Those that come meanwhile wait their turn."""
        for _ in range(min(most, len(waiting))):
            leaf, payload = first = waiting[0]
            await wire.send(self._topics(leaf), payload, qos)
            if waiting[0] is first:
                waiting.popleft()

    def _tell(self, leaf: str, content: Mapping[str, Any]) -> None:
        """The id lets a reader know a message again that a lost acknowledgement made us repeat."""
        self._dropped += len(self._events) == MOST_EVENTS
        self._events.append((leaf, _encoded({"id": secrets.token_hex(8), **content})))

    def _state(self) -> dict[str, Any]:
        """What it shares with /api/state has the same path there. It omits what changes often."""
        status, run = self._status, self._status.run
        told = ("test", "client", "record", "step", "step_number", "steps", "verdict")
        prompt = asdict(run.prompt) if run and run.prompt else None
        return {
            "format": FORMAT,
            "rig_name": status.rig_name,
            "mode": status.mode,
            "state": status.state,
            "phase": status.phase,
            "outputs": status.outputs,
            "auxiliaries": {name: asdict(each) for name, each in status.auxiliaries.items()},
            "setpoints": {
                name: asdict(each) | ({} if each.target is None else {"value": None})
                for name, each in status.setpoints.items()
            },
            "jog": status.jog,
            "devices": {name: {"connected": d.connected} for name, d in status.devices.items()},
            "fault": asdict(status.fault) if status.fault else None,
            "warnings": [asdict(each) for each in status.warnings],
            "unconfirmed": status.unconfirmed,
            "run": {key: getattr(run, key) for key in told} | {"prompt": prompt} if run else None,
            "verdict": self._verdict,
            "settings": {path: {"value": each.value} for path, each in status.settings.items()},
            "holder": status.holder,
            "lease": status.lease,
            "commands": self._settings.commands,
            "session": self.session,
            "url": self._settings.url,
            "dropped": self._dropped,
        }


def _encoded(content: Mapping[str, Any]) -> bytes:
    return to_json(content).encode()
