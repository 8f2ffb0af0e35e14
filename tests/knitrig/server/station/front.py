"""A station and the link to it in one loop, with the messages pickled as between processes."""

import asyncio
import pickle
from contextlib import asynccontextmanager

from knitrig.bench.connection import connection
from knitrig.bench.options import RunOptions
from knitrig.server.station.control_process import attend
from knitrig.server.station.link import StationLink
from knitrig.server.station.messages import Command, Sender
from knitrig.server.station.station import Station
from rig_configs.loader import load_rig


class Front:
    def __init__(self, station):
        self.station, self.backlog = station, 0
        self._calls = asyncio.Queue()
        self.link = StationLink(self._calls.put_nowait)
        self.events = []
        self.link.listeners.append(lambda update: self.events.extend(update.events))

    def send(self, message):
        self.link.hear(pickle.loads(pickle.dumps(message)))

    async def receive(self):
        return await self._calls.get()

    @property
    def status(self):
        return self.link.status

    async def call(self, name, client="anna", remote=False, **arguments):
        """The refusal's code, or None."""
        refusal = await self.link.call(Command(name, Sender(client, "test", remote), arguments))
        return refusal and refusal.code

    async def until(self, condition, renewing="anna"):
        async with asyncio.timeout(60):
            while not condition(self.status):
                self.link.heard(renewing)
                await asyncio.sleep(0.05)
        return self.status


@asynccontextmanager
async def station_front(out, overrides=None, rig="glove", mode="virtual"):
    async with connection(load_rig(rig, overrides), RunOptions(mode=mode, out=out)) as made:
        front = Front(Station(made))
        attending = asyncio.create_task(attend(front.station, front, lambda: None))
        try:
            await front.link.fed.wait()
            yield front
        finally:
            await front.station.close()
            attending.cancel()
            await asyncio.wait([attending])
            front.link.hear(None)
