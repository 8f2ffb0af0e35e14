"""The benches on a broker, from what they retain there. Anyone may have written it."""

import re
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from knitrig.server.mqtt.access import Access, Unusable
from knitrig.server.mqtt.topics import HEARTBEAT, ONLINE, Received, Topics
from rig_configs.mqtt import LEVEL, URL, MqttSettings

if TYPE_CHECKING:
    from knitrig.server.mqtt.client import Client

MOST_BENCHES = 500
_SILENCE = 3 * HEARTBEAT
"""A broker that was down when a bench died has lost its will, and still retains "online"."""

_Word = Annotated[str, Field(max_length=200)]


@dataclass(frozen=True)
class BenchEntry:
    """All its text is someone else's, and must be shown as text."""

    bench: str
    """Its `mqtt.bench`."""
    rig_name: str
    online: bool
    mode: str
    state: str
    fault: str | None
    """The cause of the fault that is latched."""
    verdict: str | None
    """That of the last run to end."""
    url: str | None
    """Its dashboard; only ever a plain http or https link."""
    time: float
    """The Unix time of its state, by its own clock."""
    test: str | None = None
    """That of the run under way, or else of the last one, named as in its record."""
    under_way: bool = False


class _Fault(BaseModel):
    cause: _Word


class _Run(BaseModel):
    test: str | None = None
    verdict: _Word | None = None


class _State(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    time: float = Field(ge=0, le=1e11)
    rig_name: _Word
    mode: _Word
    state: _Word
    fault: _Fault | None = None
    verdict: _Word | None = None
    url: str | None = None
    run: _Run | None = None


class Directory:
    """Give `rig.document.beside` too, so that certificates are sought beside the rig file."""

    def __init__(self, settings: MqttSettings, beside: Callable[[str], Path] = Path) -> None:
        self.connected = False
        """While it is not, no bench is shown as online."""
        self._access, self._prefix = Access(settings, beside), settings.prefix
        self._known: dict[str, tuple[BenchEntry, float]] = {}

    async def run(self) -> None:
        """Follow the broker until cancelled."""
        from knitrig.server.mqtt.client import NotReadable
        from knitrig.server.mqtt.reconnection import stay_connected, warn

        def tell(text: str, error: Exception | None) -> None:
            # The bridge beside it has all the other troubles too, and tells of them.
            if isinstance(error, NotReadable | Unusable):
                warn(f"No list of benches. {text}", error)

        identifier = f"knitrig{secrets.token_hex(8)}"
        await stay_connected(self._access, identifier, None, self._attend, tell)

    def benches(self) -> list[BenchEntry]:
        """In the order of `bench`."""
        now = time.monotonic()
        return [
            entry if self.connected and now - heard < _SILENCE else replace(entry, online=False)
            for _, (entry, heard) in sorted(self._known.items())
        ]

    async def _attend(self, client: "Client") -> None:
        client.on_message = self._hear
        self._known.clear()
        self.connected = True
        try:
            # States first, since a status counts only for a bench that has one.
            for leaf in ("state", "status"):
                await client.listen(Topics(self._prefix, "+")(leaf), qos=0, as_published=False)
            await client.attend()
        finally:
            self.connected = False

    def _hear(self, message: Received) -> None:
        bench, _, leaf = message.topic.removeprefix(f"{self._prefix}/").partition("/")
        entry, heard = self._known.get(bench, (None, 0.0))
        if leaf == "status" and entry:
            self._known[bench] = replace(entry, online=message.payload == ONLINE), heard
        elif leaf == "state" and not message.payload:
            self._known.pop(bench, None)
        elif leaf == "state" and (entry := _entry(bench, message)):
            self._known[bench] = entry, time.monotonic()
            if len(self._known) > MOST_BENCHES:
                del self._known[min(self._known, key=self._worth)]

    def _worth(self, bench: str) -> tuple[bool, float]:
        entry, heard = self._known[bench]
        return entry.online, heard


def _entry(bench: str, message: Received) -> BenchEntry | None:
    if not re.fullmatch(LEVEL, bench):
        return None
    try:
        said = _State.model_validate_json(message.payload)
    except ValidationError:
        return None
    return BenchEntry(
        bench=bench,
        rig_name=said.rig_name,
        # A state that comes live is a sign of life. For one from the store, the status follows.
        online=not message.retained,
        mode=said.mode,
        state=said.state,
        fault=said.fault.cause if said.fault else None,
        verdict=said.verdict,
        url=said.url if re.fullmatch(URL, said.url or "") else None,
        time=said.time,
        test=(said.run.test or "by hand")[:200] if said.run else None,
        under_way=said.run is not None and said.run.verdict is None,
    )
