"""A shift at a station in virtual time, with random faults. Give a number of hours to change it.

An operator starts, runs, stops and tests; now and then something breaks, and is mended and reset.
"""

import asyncio
import gc
import logging
import random
import sys
import tempfile
from collections import Counter

import psutil
from common import report

import knitrig
from controller.testing.faults import KINDS
from knitrig.bench.connection import connection
from knitrig.server.station.control_process import attend
from knitrig.server.station.link import StationLink
from knitrig.server.station.messages import Command, Sender
from knitrig.server.station.station import Station
from knitrig_ground.clock import now

HOURS = float(sys.argv[1]) if len(sys.argv) > 1 else 8.0
# No command can keep a welded contact open, so the interlocks are judged without those.
FAULTS = [name for name in KINDS if not name.endswith("-relay")]


class Operator:
    """The far end of the station's link, and a watch on the emulated contacts."""

    backlog = 0

    def __init__(self, station: Station) -> None:
        self._calls: asyncio.Queue[object] = asyncio.Queue()
        self.link = StationLink(self._calls.put_nowait)
        self.send, self.receive = self.link.hear, self._calls.get
        self.counts: Counter[str] = Counter()
        self._chance = random.Random(8)
        self._machine = station.connection.far_side.machine
        self._machine.on_contact = self._moved

    def _moved(self, at: float, *_: object) -> None:
        # Contacts that move in one frame are judged together.
        asyncio.get_running_loop().call_at(at + 1e-4, self._judge)

    def _judge(self) -> None:
        on = self._machine.contacts
        driving = on["motor"] and on["clutch_1"] and on["enable"]
        self.counts["judged"] += 1
        self.counts["broken"] += (on["clutch_2"] and not on["clutch_1"]) or (
            on["brake"] and driving
        )

    async def call(self, name: str, **arguments: object) -> bool:
        return await self.link.call(Command(name, Sender("operator", "", False), arguments)) is None

    async def watch(self, seconds: float) -> None:
        end = now() + seconds
        while now() < end and self.link.status.state != "fault":
            self.link.heard("operator")
            await asyncio.sleep(min(1.0, end - now()))

    async def work(self) -> None:
        chance = self._chance
        if chance.random() < 0.3:
            await self.call("inject", inject=chance.choice(FAULTS), after=chance.uniform(0, 30))
        if chance.random() < 0.2:
            self.counts["runs"] += await self.call("test", test="healthy")
        else:
            self.counts["runs"] += await self.call("start")
        await self.watch(chance.uniform(5, 90))
        await self.call("stop")
        await self.watch(5)
        await self.call("clear", clear="all")
        self.counts["trips"] += self.link.status.state == "fault"
        while self.link.status.state != "idle":
            await self.call("reset")
            await asyncio.sleep(1)


def usage() -> tuple[float, int, int]:
    gc.collect()
    process = psutil.Process()
    return process.memory_info().rss / 1e6, len(asyncio.all_tasks()), process.num_fds()


async def shift(out: str) -> None:
    rig = knitrig.load_rig("glove-faults", {"clutch": None})
    async with connection(rig, knitrig.RunOptions(out=out)) as made:
        station = Station(made)
        operator = Operator(station)
        attending = asyncio.create_task(attend(station, operator, lambda: None))
        await operator.link.fed.wait()
        seen = []
        for eighth in range(1, 9):
            while now() < HOURS * 3600 * eighth / 8:
                await operator.work()
            await operator.watch(2)
            seen.append(usage())
        await station.close()
        attending.cancel()
    counts = operator.counts
    print(f"{now() / 3600:.1f} h, {counts['runs']} runs, {counts['trips']} trips")
    for index, (name, unit) in enumerate((("Memory", "MB"), ("Tasks", ""), ("File handles", ""))):
        report(f"{name} after the first eighth", seen[0][index], unit)
        report("  at the end", seen[-1][index], unit, "no growth")
    report(f"Broken interlocks in {counts['judged']} contact moves", counts["broken"], "", "0")
    whole = sum(run["verdict"] != "unreadable" for run in knitrig.list_records(out))
    report("Runs with no record that opens", counts["runs"] - whole, "", "0")


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        knitrig.run_virtual(shift(folder))
