"""One connection to a broker. This file alone reaches inside aiomqtt and paho.

As it stands, aiomqtt 2 connects in the loop's executor, which holds up the exit; leaves the socket
open if the broker does not answer; waits out its time-out if the broker hangs up instead; says a
clean goodbye after an exception, so that the will is dropped; and on Python 3.11 its time-outs can
swallow a cancellation.
"""

import asyncio
import logging
import math
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, replace
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from knitrig.server.mqtt.access import Access
from knitrig.server.mqtt.topics import LARGEST_PACKET, OFFLINE, Received
from knitrig_ground.errors import KnitrigError

log = logging.getLogger(__name__)
# Whatever paho would complain of is reported once, in plain words, by `reconnection`.
_quiet = logging.getLogger(f"{__name__}.paho")
_quiet.setLevel(logging.CRITICAL)

_NOT_LET_IN = ("Bad user name or password", "Not authorized", "Banned")
_FRAMING = 10
"""The most bytes that a PUBLISH has besides its topic and payload."""


@dataclass(frozen=True)
class Offer:
    """What a broker can do. MQTT 5 lets it say so; under 3.1.1 it can only hang up."""

    qos: int = 1
    retain: bool = True

    def shortcomings(self) -> list[str]:
        unretained = "it retains nothing, so a new subscriber has to wait for the next state"
        unsure = "it offers only QoS 0, so a trip, verdict, command or reply can be lost"
        return [unretained] * (not self.retain) + [unsure] * (not self.qos)


FULL = Offer()


class Limited(ConnectionError, KnitrigError):
    """The broker refused the will, and would take one within `offer`."""

    def __init__(self, offer: Offer) -> None:
        super().__init__(offer)
        self.offer = offer


class TurnedDown(ConnectionError, KnitrigError):
    """The broker is there and hung up, maybe because it does not speak this version."""


class NotReadable(PermissionError, KnitrigError):
    """The broker let us in, but refused a subscription."""


class Client(aiomqtt.Client):
    """Call `open` once, and `close` whatever came of it. Failures are OSError or MqttError."""

    def __init__(
        self,
        access: Access,
        identifier: str,
        will: str | None,
        version_5: bool,
        offer: Offer = FULL,
    ) -> None:
        settings, properties = access.settings, None
        if version_5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = LARGEST_PACKET
        super().__init__(
            *settings.address,
            username=settings.username,
            password=access.secret("password_env"),
            identifier=identifier,
            protocol=aiomqtt.ProtocolVersion.V5 if version_5 else aiomqtt.ProtocolVersion.V311,
            will=aiomqtt.Will(will, OFFLINE, offer.qos, offer.retain) if will else None,
            properties=properties,
            timeout=math.inf,
            logger=_quiet,
        )
        self.version_5, self.offer = version_5, offer
        self.on_message: Callable[[Received], None] = lambda _: None
        """Hears each message at once, so that there is no queue to fill."""
        self._access, self._patience = access, settings.timeout
        self._closed: asyncio.Future[None] = self._loop.create_future()
        self._denied = self._too_large = False
        self._largest = math.inf

    async def open(self) -> None:
        """The session is always a clean one, so that the broker saves up no command for us."""
        async with asyncio.timeout(self._patience):
            opened = await self._access.open()
            self._client._create_socket = lambda: opened  # type: ignore[method-assign]
            keepalive = math.ceil(self._patience)
            self._client.connect(self._hostname, self._port, keepalive, properties=self._properties)
            await asyncio.wait([self._connected, self._closed], return_when=asyncio.FIRST_COMPLETED)
        if not self._connected.done():
            raise TurnedDown(
                "it hung up; check the port, and whether it wants TLS or a certificate"
            )
        if error := self._connected.exception():
            reason = str(getattr(error, "rc", error))
            if reason in _NOT_LET_IN:
                raise PermissionError(f"{reason.lower()}; check the user and the password")
            if reason == "Retain not supported" and self.offer.retain:
                raise Limited(replace(self.offer, retain=False))
            if reason == "QoS not supported" and self.offer.qos:
                raise Limited(replace(self.offer, qos=0))
            raise TurnedDown(f"it refused us: {reason.lower()}")

    async def send(self, topic: str, payload: bytes, qos: int = 1, retain: bool = False) -> None:
        """Returns once the broker has it, or at QoS 0 the socket. It asks only what is offered."""
        if len(topic.encode()) + len(payload) + _FRAMING > self._largest:
            # The broker would hang up, and again each time that the message was repeated.
            if not self._too_large:
                said = "The MQTT broker takes packets of up to %d bytes; larger ones, as on %s, %s"
                log.warning(said, self._largest, topic, "are left out. Raise its limit.")
            self._too_large = True
            return
        async with asyncio.timeout(self._patience):
            await self.publish(
                topic, payload, min(qos, self.offer.qos), retain and self.offer.retain
            )

    async def listen(self, topic: str, qos: int, as_published: bool = True) -> None:
        """`as_published` keeps the retain flag on messages that come live. It needs MQTT 5."""
        how = SubscribeOptions(qos, retainAsPublished=as_published) if self.version_5 else None
        async with asyncio.timeout(self._patience):
            (granted,) = await self.subscribe(topic, 0 if how else qos, how)
        if isinstance(granted, ReasonCode) and granted.is_failure:
            raise NotReadable(f"it does not let us read {topic}; change its access list")

    async def attend(self, *jobs: Coroutine[Any, Any, None]) -> None:
        """Run endless jobs until one fails or the connection is lost, and raise that."""
        tasks = [asyncio.create_task(job) for job in jobs]
        watched: list[asyncio.Future[None]] = [*tasks, self._closed, self._disconnected]
        try:
            done, _ = await asyncio.wait(watched, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        for task in tasks:
            if task in done:
                task.result()
        raise ConnectionError("the connection was lost")

    async def leave(self) -> None:
        """Say goodbye, which has the broker drop the will."""
        self._client.disconnect()
        await asyncio.wait([self._closed])

    async def close(self) -> None:
        """Hang up at once. Unless `leave` came first, the broker publishes the will."""
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done():
                outcome.exception()
        if self._misc_task:
            self._misc_task.cancel()
            await asyncio.wait([self._misc_task])

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if not reason_code.is_failure:
            self.offer = Offer(
                min(self.offer.qos, getattr(properties, "MaximumQoS", 1)),
                self.offer.retain and bool(getattr(properties, "RetainAvailable", True)),
            )
            self._largest = getattr(properties, "MaximumPacketSize", math.inf)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        # Under 3.1.1 the broker cannot be told a limit. What is cut short no longer parses.
        payload = message.payload[:LARGEST_PACKET]
        self.on_message(Received(message.topic, payload, bool(message.retain)))

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any
    ) -> None:
        if reason_code.is_failure and not self._denied:
            self._denied = True
            log.warning(
                "The MQTT broker drops our messages (%s); see its access list.", reason_code
            )
        super()._on_publish(client, userdata, mid, reason_code, properties)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # aiomqtt does this a turn later, when the number may be that of an HTTP client's socket.
        self._loop.add_writer(sock.fileno(), client.loop_write)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        super()._on_socket_close(client, userdata, sock)
        self._closed.set_result(None)
