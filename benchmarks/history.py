"""How soon the list of runs answers, and what it costs control. Give records, and rounds."""

import asyncio
import itertools
import json
import os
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
from viewers import QUICK_CYCLE, Server, serving, watch_a_test

import knitrig
from knitrig_ground.latency import yield_at_once

STARTS, DELAY, TARGET = 25, 0.04, "at most 0.5"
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


async def alternate(server: Server, count: int, rounds: int) -> None:
    """Each round is a test with nobody searching, then one with searches back to back."""
    listing, searching, turns = list[float](), list[float](), itertools.count()
    for _ in range(rounds):
        await watch_a_test(server, 0)
        test = asyncio.create_task(watch_a_test(server, 0))
        while not test.done():
            await timed(server, listing, offset=(turn := next(turns)) * 997 % count)
            await timed(server, searching, search=SEARCHES[turn % len(SEARCHES)])
        seen = await test
    for name, times in (("the list", listing), ("a search", searching)):
        report(f"During a test: {name}, the slowest of {len(times)}", max(times), "s", TARGET)
        report("  median", statistics.median(times), "s")
    report("Samples lost on the way to control", seen.total("device_lost_samples_total"), "", "0")


def main(out: str, count: int = 10_000, rounds: int = 8) -> None:
    fill(Path(out), max(count, 20))
    cycle = [{"do": "start"}, {"do": "stop"}]
    changes = QUICK_CYCLE | {"start.delay": DELAY, "test.cycles.steps": cycle * STARTS}
    with emulating("glove", changes) as emulator:
        with serving(emulator.rig, out) as server:
            asyncio.run(first_visit(server, f"{count} records, no index"))
        with serving(emulator.rig, out) as server:
            asyncio.run(first_visit(server, "After a restart"))
            # This process stands for a browser on another computer, which takes no core here.
            os.nice(10)
            yield_at_once()
            asyncio.run(alternate(server, count, rounds))
    errors = emulator.delay_errors(DELAY)
    assert len(errors) == 2 * rounds * STARTS, len(errors)
    quiet, browsed = ([e for n, e in enumerate(errors) if n // STARTS % 2 == i] for i in (0, 1))
    for name, each in (("nobody searching", quiet), ("searches back to back", browsed)):
        report(f"Section delay, p99 error of {len(each)}, {name}", p99(each) * 1e3, "ms")
        report("  median", statistics.median(each) * 1e3, "ms")
        report("  p95", statistics.quantiles(each, n=20)[-1] * 1e3, "ms")
        report("  worst", max(each) * 1e3, "ms")
    report("  p99 with searches over p99 with none", p99(browsed) / p99(quiet), "x", "at most 2")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(folder, *map(int, sys.argv[1:3]))
