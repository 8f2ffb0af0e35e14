"""How soon the list of runs answers, and what it costs control. Give a number of records."""

import asyncio
import itertools
import json
import shutil
import sqlite3
import statistics
import sys
import tempfile
import time
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from common import emulating, p99, report
from viewers import DELAY, QUICK_CYCLE, Seen, Server, serving, watch_a_test

import knitrig

STARTS, TARGET = 60, "at most 0.5"
SEARCHES = ("SN-00007", "не пройдено", "01.01.2024 Олена", "no such words")


def fill(out: Path, count: int) -> None:
    """Copies of one short run, each with a time, an operator and a serial number of its own."""
    rig = knitrig.load_rig("glove", QUICK_CYCLE | {"test.short.steps": [{"hold": 0.1}]})
    first = knitrig.run_test(rig, "short", knitrig.RunOptions(out=out)).record
    for n in range(count):
        began = (datetime(2024, 1, 1) + timedelta(minutes=7 * n)).astimezone()
        header = {"started": began.isoformat(), "serial": f"SN-{n:05}", "notes": "Belt changed"}
        header["operator"] = ("Олена", "Petro", "Anna")[n % 3]
        result = {"verdict": "pass" if n % 10 else "fail"}
        copy = shutil.copyfile(first, out / f"{began:%Y-%m-%d_%H-%M-%S}_short.sqlite")
        with closing(sqlite3.connect(copy)) as db, db:
            db.execute("PRAGMA synchronous = OFF")
            patch = "UPDATE meta SET value = json_patch(value, ?) WHERE key = ?"
            db.executemany(patch, [(json.dumps(header), "header"), (json.dumps(result), "result")])
    first.unlink()


async def timed(server: Server, times: list[float], **query: object) -> Any:
    began = time.monotonic()
    answer = await server.text(f"GET /api/search?{urlencode(query)}")
    times.append(time.monotonic() - began)
    return json.loads(answer)


async def first_visit(server: Server, title: str) -> None:
    await server.text("GET /api/state")
    listing, searching = list[float](), list[float]()
    await timed(server, listing)
    while (found := await timed(server, searching, search=SEARCHES[0]))["unread"]:
        pass
    assert found["total"] == 1, found
    report(f"{title}: the list", listing[0], "s", TARGET)
    report(f"  a search, the slowest of {len(searching)} answers", max(searching), "s", TARGET)
    report("  until it has covered every record", sum(searching), "s")


async def browse_during_a_test(server: Server, count: int) -> Seen:
    listing, searching = list[float](), list[float]()
    test = asyncio.create_task(watch_a_test(server, 0))
    for turn in itertools.takewhile(lambda _: not test.done(), itertools.count()):
        await timed(server, listing, offset=turn * 997 % count)
        await timed(server, searching, search=SEARCHES[turn % len(SEARCHES)])
    for name, times in (("the list", listing), ("a search", searching)):
        report(f"During a test: {name}, the slowest of {len(times)}", max(times), "s", TARGET)
        report("  median", statistics.median(times), "s")
    return await test


def main(count: int, out: str) -> None:
    fill(Path(out), count)
    starts = STARTS if count >= 5000 else 10
    cycle = [{"hold": 0.07}, {"do": "start"}, {"do": "stop"}]
    changes = QUICK_CYCLE | {"test.cycles.steps": cycle * starts}
    with emulating("glove", changes) as alone, serving(alone.rig, out) as server:
        asyncio.run(first_visit(server, f"{count} records, no index"))
        asyncio.run(watch_a_test(server, 0))
    with emulating("glove", changes) as busy, serving(busy.rig, out) as server:
        asyncio.run(first_visit(server, "After a restart"))
        seen = asyncio.run(browse_during_a_test(server, count))
    quiet, browsed = (p99(each.delay_errors(DELAY)) for each in (alone, busy))
    report(f"Section delay, p99 error of {starts}, nobody searching", quiet * 1e3, "ms")
    report("  with searches back to back", browsed * 1e3, "ms")
    report("  the one over the other", browsed / quiet, "x", "at most 2")
    report("Samples lost on the way to control", seen.total("device_lost_samples_total"), "", "0")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(max(20, int(sys.argv[1])) if len(sys.argv) > 1 else 10_000, folder)
