"""The control process of `knitrig serve`: a station, and the child that is its front."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from controller.controller import uninterrupted
from knitrig.bench.options import RunOptions
from knitrig.bench.outside.connection import either_connection
from knitrig.server.station.feed import Feed
from knitrig.server.station.messages import Answer, Call, Failed, Heard, Ready
from knitrig.server.station.station import Station
from knitrig_ground.errors import InputError
from knitrig_ground.processes import Child
from knitrig_ground.tasks import unless
from rig_configs.rig import Rig

UPDATE_PERIOD = 0.05
_MOST_BACKLOG = 1 << 20
_ENDING_TIME = 1.0


class Front(Protocol):
    """The station's end of the way to its front."""

    @property
    def backlog(self) -> int: ...

    def send(self, message: object) -> None: ...

    async def receive(self) -> Any: ...


@dataclass
class Ending:
    """How it went, beyond the signal that ended it."""

    front_lost: bool = False
    safe: bool = True


async def serve(
    rig: Rig,
    options: RunOptions,
    front_module: str,
    front_settings: object,
    on_ready: Callable[[Mapping[str, Any]], None],
    stop: asyncio.Event,
) -> Ending:
    """Serve until `stop` is set, or the front or the plant dies. The rig is then made safe first.

    The front is first sent (rig, options, front_settings), and answers Ready or Failed before any
    device is touched. Then it hears Update and Answer, and may send Call and Heard.
    """
    front, ending = await Child.start(front_module), Ending()
    try:
        front.send((rig, options, front_settings))
        greeting = await unless(stop.wait(), front.receive())
        if stop.is_set():
            return ending
        if not isinstance(ready := greeting.result(), Ready):
            raise InputError(ready.message if isinstance(ready, Failed) else "the server failed")
        async with either_connection(rig, options) as made:
            station = Station(made)

            def announce() -> None:
                on_ready({**ready.details, "mode": made.measured_on})

            attending = asyncio.create_task(attend(station, front, announce))
            try:
                ends: list[asyncio.Future[Any]] = [attending, made.plant_failure]
                await unless(stop.wait(), asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED))
                ending.front_lost = attending.done()
            finally:
                await uninterrupted(station.close)
                ending.safe = not made.controller.unconfirmed
                attending.cancel()
                await asyncio.wait([attending])
            if made.plant_failure.done():
                raise made.plant_failure.result()
            if not attending.cancelled():
                attending.result()
    finally:
        await uninterrupted(lambda: front.end(_ENDING_TIME))
    return ending


async def attend(station: Station, front: Front, on_connected: Callable[[], None]) -> None:
    """Connect, feed the front and take its calls, until it is gone."""
    feed, tasks = Feed(station), set[asyncio.Task[None]]()

    def update() -> None:
        if front.backlog < _MOST_BACKLOG:
            front.send(feed.take())
        else:
            feed.skip()

    async def keep_fed() -> None:
        while True:
            await asyncio.sleep(UPDATE_PERIOD)
            update()

    async def answer(call: Call) -> None:
        refusal = await station.execute(call.command)
        update()
        front.send(Answer(call.number, refusal))

    try:
        async with asyncio.TaskGroup() as group:
            await station.connection.controller.connect()
            station.connection.injector.arm_options()
            update()
            on_connected()
            tasks.add(group.create_task(keep_fed()))
            while (message := await front.receive()) is not None:
                if isinstance(message, Heard):
                    station.lease.renew(message.client)
                else:
                    tasks.add(task := group.create_task(answer(message)))
                    task.add_done_callback(tasks.discard)
            for task in tasks:
                task.cancel()
    finally:
        update()
        station.connection.journal.remove(feed)
