"""Puts a served bench on its broker. It runs in the front, apart from control."""

import asyncio
import hashlib
import importlib.util
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from knitrig.server.mqtt.access import Access, Unusable
from knitrig.server.mqtt.commands import Commands
from knitrig.server.mqtt.inbox import Inbox
from knitrig.server.mqtt.outbox import Outbox
from knitrig.server.mqtt.topics import OFFLINE, ONLINE, Topics, bench_id
from knitrig.server.station.link import StationLink
from rig_configs.mqtt import MqttSettings
from rig_configs.rig import Rig

if TYPE_CHECKING:
    from knitrig.server.mqtt.client import Client

_FAREWELL_TIME = 0.3


def require_usable(rig: Rig) -> None:
    """Raise InputError if `[mqtt]` can never work as it stands. The broker is not called."""
    if rig.mqtt is None:
        return
    if importlib.util.find_spec("aiomqtt") is None:
        raise rig.document.error("mqtt", 'it needs aiomqtt; pip install "knitrig[mqtt]"')
    access = Access(rig.mqtt, rig.document.beside)
    try:
        access.secret("password_env")
        access.tls()
    except Unusable as error:
        raise rig.document.error(("mqtt", error.key), error.message) from None


async def run_bridge(rig: Rig, link: StationLink) -> None:
    """Run until cancelled, and then end within half a second, whatever the broker does."""
    from knitrig.server.mqtt.reconnection import stay_connected

    assert rig.mqtt is not None
    await link.fed.wait()
    topics = Topics(rig.mqtt.prefix, bench_id(rig.mqtt, rig.name))
    outbox = Outbox(rig.mqtt, topics, link.status)
    commands = Commands(link, outbox.reply)
    # The same each time, so that the broker ends a dead connection, and publishes its will, before
    # the new one says "online". Every broker must take 23 letters and digits.
    identifier = "knitrig" + hashlib.sha256(topics("").encode()).hexdigest()[:16]
    access = Access(rig.mqtt, rig.document.beside)
    attend = partial(_attend, rig.mqtt, topics, outbox, commands)
    link.listeners.append(outbox.hear)
    try:
        await stay_connected(access, identifier, topics("status"), attend)
    finally:
        link.listeners.remove(outbox.hear)
        await commands.close()


async def _attend(
    settings: MqttSettings, topics: Topics, outbox: Outbox, commands: Commands, client: "Client"
) -> None:
    """After an exception no goodbye is said, so the broker publishes the will."""

    def deliver(payload: bytes, retained: bool) -> None:
        commands.hear(payload, retained, outbox.session)

    inbox = Inbox(client, topics, settings.timeout, deliver)

    async def report() -> None:
        # Whoever reads "online" can command at once, with the session that the state has then.
        if settings.commands:
            await inbox.subscribe()
        await outbox.send_state(client)
        await client.send(topics("status"), ONLINE, retain=True)
        await outbox.keep_sending(client)

    outbox.connected()
    try:
        await client.attend(report(), inbox.keep_checking())
    except asyncio.CancelledError:
        await _say_farewell(client, topics, outbox)
        raise
    finally:
        outbox.disconnected()


async def _say_farewell(client: "Client", topics: Topics, outbox: Outbox) -> None:
    """If it does not get through, the will says the same."""
    client.on_message = lambda _: None
    with suppress(Exception):
        async with asyncio.timeout(_FAREWELL_TIME):
            await outbox.flush(client)
            await client.send(topics("status"), OFFLINE, retain=True)
            await client.leave()
