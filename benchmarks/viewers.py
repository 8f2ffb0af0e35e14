"""What 50 live viewers cost control, against `knitrig emulate`. Give a number of starts."""

import asyncio
import json
import os
import random
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil
from common import emulating, p99, report

from knitrig.server.http.limits import HISTORY_SECONDS

VIEWERS, DELAY = 50, 0.142
FILLED = HISTORY_SECONDS + 60
QUICK_CYCLE = {
    "start.speed": 3,
    "safety.unwound": 3,
    "safety.unwound_for": 0,
    "safety.still_for": 0.02,
}
# A late loop is to be measured, not tripped on.
PATIENT = [f"--set=safety.{key}=2" for key in ("stale_after", "overrun", "timing_budget")]


@dataclass
class Server:
    process: psutil.Process
    port: int
    token: str

    async def ask(self, line: str, body: object = None) -> tuple[Any, asyncio.StreamWriter]:
        """HTTP/1.0 has no chunks, so that 50 clients cost this process next to nothing."""
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port, limit=1 << 20)
        writer.write(self.request(line, json.dumps(body) if body else ""))
        head = await reader.readuntil(b"\r\n\r\n")
        assert b" 200 " in head, (head, await reader.read())
        return reader, writer

    def request(self, line: str, body: str = "") -> bytes:
        return (
            f"{line} HTTP/1.0\r\nHost: localhost\r\nAuthorization: Bearer {self.token}\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n{body}"
        ).encode()

    async def text(self, line: str, body: object = None) -> str:
        reader, writer = await self.ask(line, body)
        data: bytes = await reader.read()
        writer.close()
        return data.decode()


@dataclass
class Seen:
    memory: dict[str, list[float]] = field(default_factory=dict)
    frames: int = 0
    missed: int = 0
    metrics: str = ""

    def total(self, name: str) -> float:
        lines = [line for line in self.metrics.splitlines() if line.startswith(f"knitrig_{name}")]
        return sum(float(line.split()[-1]) for line in lines)


@contextmanager
def serving(
    rig: Path | str, out: str, mode: str = "hardware", variables: Mapping[str, str] | None = None
) -> Iterator[Server]:
    command = [sys.executable, "-m", "knitrig", "serve", str(rig), "--mode", mode, "--yes"]
    command += ["--port", "0", "--out", out, "--json", *PATIENT]
    command.append("--set=safety.waive_permit=true")  # HTTP/1.0 counts as from another computer.
    environment = os.environ | {"KNITRIG_TOKEN": "", **(variables or {})}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
        try:
            assert process.stdout
            link = urlsplit(json.loads(process.stdout.readline())["url"])
            token = link.fragment.removeprefix("token=")
            yield Server(psutil.Process(process.pid), link.port or 0, token)
        finally:
            process.terminate()


async def view(server: Server, seen: Seen) -> None:
    """Frames are numbered, and one that follows unsent samples says so."""
    reader, writer = await server.ask("GET /api/events")
    expected = None
    try:
        while True:
            message = await reader.readuntil(b"\n\n")
            number = int(message.partition(b'"frame":{"number":')[2].partition(b",")[0])
            seen.missed += expected not in (None, number) or b'"gap":true' in message
            seen.frames, expected = seen.frames + 1, number + 1
    finally:
        writer.close()


async def watch_a_test(server: Server, viewers: int) -> Seen:
    seen = Seen()
    processes = {"control": server.process, "front": server.process.children()[0]}
    with socket.socket() as deaf:
        if viewers:
            deaf.connect(("127.0.0.1", server.port))
            deaf.sendall(server.request("GET /api/events"))
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(view(server, seen)) for _ in range(viewers - 1)]
            await server.text("POST /api/test", {"test": "cycles"})
            while not (run := json.loads(await server.text("GET /api/state"))["run"])["verdict"]:
                await asyncio.sleep(1)
                for name, process in processes.items():
                    seen.memory.setdefault(name, []).append(process.memory_info().rss / 1e6)
            assert run["verdict"] == "pass", run
            seen.metrics = await server.text("GET /metrics")
            for task in tasks:
                task.cancel()
    return seen


def measure(viewers: int, starts: int, out: str) -> tuple[list[float], Seen]:
    # Uneven pauses, so that the edges fall anywhere between two of the front's updates.
    chance = random.Random(1)
    cycles = [
        [{"hold": chance.uniform(0, 0.1)}, {"do": "start"}, {"do": "stop"}] for _ in range(starts)
    ]
    changes = QUICK_CYCLE | {"test.cycles.steps": [step for cycle in cycles for step in cycle]}
    with emulating("glove", changes) as emulator, serving(emulator.rig, out) as server:
        seen = asyncio.run(watch_a_test(server, viewers))
    return emulator.delay_errors(DELAY), seen


async def interrupt_at_speed(server: Server) -> float:
    viewers = [await server.ask("GET /api/events") for _ in range(VIEWERS)]
    await server.text("POST /api/start")
    while (state := json.loads(await server.text("GET /api/state"))["state"]) != "running":
        assert state != "fault"
        await asyncio.sleep(0.1)
    began = time.monotonic()
    server.process.send_signal(signal.SIGINT)
    await asyncio.to_thread(server.process.wait)
    for _, writer in viewers:
        writer.close()
    return time.monotonic() - began


def growth(sizes: list[float]) -> float:
    """Of sizes taken a second apart. The last is left out: the run is being judged by then."""
    settled = sizes[HISTORY_SECONDS if len(sizes) >= FILLED else len(sizes) // 2 : -1]
    return 60 * statistics.linear_regression(range(len(settled)), settled).slope


def main(starts: int, out: str) -> None:
    with serving("glove", out, "realtime") as server:
        ending = asyncio.run(interrupt_at_speed(server))
    report("From Ctrl-C at full speed to the exit, with viewers", ending, "s", "at most 2")
    alone, unwatched = measure(0, starts, out)
    errors, seen = measure(VIEWERS, starts, out)
    for name, each in (("no viewer", alone), (f"{VIEWERS} viewers", errors)):
        report(f"Section delay, p99 error of {len(each)}, {name}", p99(each) * 1e3, "ms")
        report("  median", statistics.median(each) * 1e3, "ms")
    report("  p99 with viewers over p99 with none", p99(errors) / p99(alone), "x", "at most 2")
    report("Samples received", seen.total("device_samples_total"), "samples")
    report("  lost on the way to control", seen.total("device_lost_samples_total"), "samples", "0")
    report(f"  breaks in the {seen.frames} frames that viewers read", seen.missed, "", "0")
    report("Viewers dropped for not reading", seen.total("viewers_dropped_total"), "", "1")
    for name, sizes in seen.memory.items():
        report(f"Memory of the {name} process", sizes[-2], "MB")
        report("  growth with viewers", growth(sizes), "MB a minute", "flat")
        report("  growth with none", growth(unwatched.memory[name]), "MB a minute")
    if len(seen.memory["front"]) < FILLED:
        print(
            f"The front's history was still filling. 1500 starts outlast its {HISTORY_SECONDS} s."
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(max(20, int(sys.argv[1])) if len(sys.argv) > 1 else 200, folder)
