"""Receives commands, and finds out whether each was published as retained.

MQTT 5 says so. Under 3.1.1 a broker clears the flag for those who are already subscribed, but must
send what it retains to whoever subscribes again. So there each command waits while we do that.
"""

import asyncio
import secrets
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

from knitrig.server.mqtt.requests import LARGEST_COMMAND
from knitrig.server.mqtt.topics import Received, Topics

if TYPE_CHECKING:
    from knitrig.server.mqtt.client import Client

_MOST_HELD = 256


class Inbox:
    """For one connection. `deliver` is given each payload, and whether it was retained."""

    def __init__(
        self,
        client: "Client",
        topics: Topics,
        timeout: float,
        deliver: Callable[[bytes, bool], None],
    ) -> None:
        self._client, self._topics, self._timeout = client, topics, timeout
        self._deliver = deliver
        self._held: list[bytes] = []
        self._suspects = 0
        """So many of the first that are held may have been retained."""
        self._marker = b""
        self._arrived, self._echoed = asyncio.Event(), asyncio.Event()
        client.on_message = self._hear

    async def subscribe(self) -> None:
        if not self._client.version_5:
            await self._client.listen(self._topics("echo"), qos=1)
        await self._client.listen(self._topics("command"), qos=1)

    async def keep_checking(self) -> NoReturn:
        while True:
            await self._arrived.wait()
            self._arrived.clear()
            count = len(self._held)
            await self._fetch_retained()
            checked, suspects = self._held[:count], self._suspects
            del self._held[:count]
            self._suspects = max(0, suspects - count)
            for number, payload in enumerate(checked):
                self._deliver(payload, number < suspects)

    async def _fetch_retained(self) -> None:
        """A retained copy may come after the SUBACK, so wait for a message sent behind it."""
        self._marker = secrets.token_hex(8).encode()
        self._echoed.clear()
        await self._client.listen(self._topics("command"), qos=1)
        await self._client.send(self._topics("echo"), self._marker)
        try:
            async with asyncio.timeout(self._timeout):
                await self._echoed.wait()
        except TimeoutError:
            mend = f"let the bench read and write {self._topics('echo')}"
            raise ConnectionError(f"a command could not be checked; {mend}") from None

    def _hear(self, message: Received) -> None:
        payload = message.payload[: LARGEST_COMMAND + 1]
        if message.topic != self._topics("command"):
            if payload == self._marker:
                self._echoed.set()
        elif self._client.version_5 or (message.retained and not self._marker):
            self._suspect(payload)
            self._deliver(payload, message.retained)
        elif message.retained:
            self._suspect(payload)
        elif payload and len(self._held) < _MOST_HELD:
            self._held.append(payload)
            self._arrived.set()
        else:
            # One that clears the topic, or one too many to keep track of, may hide a retained one.
            self._suspects = len(self._held)

    def _suspect(self, retained: bytes) -> None:
        """It may have replaced another, so those that came just before it are dropped as well."""
        for number, payload in enumerate(self._held, 1):
            if payload == retained:
                self._suspects = max(self._suspects, number)
