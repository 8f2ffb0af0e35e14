"""Stays connected to a broker, which aiomqtt does not do by itself."""

import asyncio
import logging
import random
from collections.abc import Awaitable, Callable, Iterator
from typing import NoReturn

from aiomqtt import MqttError

from knitrig.server.mqtt.access import Access, Unusable
from knitrig.server.mqtt.client import FULL, Client, Limited, TurnedDown

log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 15.0
_STEADY = 10.0
"""Only a connection that lasts this long ends the back-off."""
_BRIEF_LOSSES = 4


def pauses() -> Iterator[float]:
    """Doubling, with some chance in it, so that a lab's benches do not all call at once."""
    pause = _FIRST_PAUSE
    while True:
        yield pause * random.uniform(0.75, 1.0)
        pause = min(2 * pause, _LONGEST_PAUSE)


def warn(text: str, error: Exception | None) -> None:
    """Only a mistake of ours gets a traceback."""
    foreseen = isinstance(error, OSError | MqttError | Unusable)
    log.warning("%s", text, exc_info=None if foreseen else error)


async def stay_connected(
    access: Access,
    identifier: str,
    will: str | None,
    use: Callable[[Client], Awaitable[None]],
    tell: Callable[[str, Exception | None], None] = warn,
) -> NoReturn:
    """Hand each new connection to `use`, until cancelled. A trouble that lasts is told once."""
    clock, waits = asyncio.get_running_loop().time, pauses()
    broker = "MQTT broker {}:{}".format(*access.settings.address)
    said, brief, offer = "", 0, FULL
    while True:
        since = None
        try:
            client = await _connect(access, identifier, will)
            try:
                since = clock()
                if said:
                    tell(f"{broker}: connected.", None)
                if client.offer != offer:
                    for shortcoming in client.offer.shortcomings():
                        tell(f"{broker}: {shortcoming}.", None)
                said, offer = "", client.offer
                await use(client)
            finally:
                await client.close()
        except Exception as error:
            if since is not None and clock() - since >= _STEADY:
                waits, brief = pauses(), 0
            elif since is not None:
                brief += 1
            trouble = "no answer" if isinstance(error, TimeoutError) else str(error)
            if will and since is not None and brief >= _BRIEF_LOSSES:
                trouble += "; if another bench has the same name there, set mqtt.bench"
            if trouble != said:
                tell(f"{broker}: {trouble.rstrip('.')}. Trying again.", error)
            said = trouble
        await asyncio.sleep(next(waits))


async def _connect(access: Access, identifier: str, will: str | None) -> Client:
    protocol, offer = access.settings.protocol, FULL
    while protocol != "3.1.1":
        try:
            return await _opened(Client(access, identifier, will, version_5=True, offer=offer))
        except Limited as limited:
            offer = limited.offer
        except TurnedDown:
            if protocol != "auto":
                raise
            break
    try:
        return await _opened(Client(access, identifier, will, version_5=False))
    except TurnedDown:
        if will is None:
            raise
    # Settling for less is no answer here: one chance hang-up would leave a stale "online" retained.
    await (await _opened(Client(access, identifier, None, version_5=False))).close()
    raise TurnedDown(
        "it takes no retained will at QoS 1; allow both there (in mosquitto, retain_available "
        "and max_qos), or use MQTT 5, under which the bench keeps within the broker's limits"
    )


async def _opened(client: Client) -> Client:
    try:
        await client.open()
    except BaseException:
        await client.close()
        raise
    return client
