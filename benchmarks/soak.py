"""`knitrig serve` in real time, with random faults, a page open and a broker attached.

Give a number of minutes to change it. It needs mosquitto and chromium. Interlocks are judged at
the emulator's contacts. Memory is taken at rest, after a collection, at five times. A leak shows
as live memory that grows in every quarter; the resident size also has the allocators' gaps.
"""

import json
import math
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import httpx
import psutil
from common import report
from playwright.sync_api import Page, sync_playwright
from viewers import FILLED, Server, serving

import knitrig
from controller.testing.faults import KINDS

MINUTES = float(sys.argv[1]) if len(sys.argv) > 1 else 20.0
# No command can keep a welded contact open, so the interlocks are judged without those.
FAULTS = [name for name in KINDS if not name.endswith("-relay")]
CHANGES = {
    "clutch": None,  # Its limits would refuse so many starts.
    "safety.unwound": 3,
    # On busy cores, a late loop must not be taken for a fault.
    "bus.io.timeout": 0.25,
    "input.torque.frozen_after": 2,
    "dashboard.lease": 60,
}
CHILDREN = {"front": "knitrig.server.front", "emulator": "knitrig.simulation.child"}
Usage = dict[tuple[str, str], float]


def program(name: str) -> str:
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or sys.exit(f"Needs {name}.")


def wait_until(what: str, condition: Callable[[], object], pause: float = 0.1) -> None:
    end = time.monotonic() + 120
    while not condition():
        if time.monotonic() > end:
            sys.exit(f"Waited two minutes for {what}.")
        time.sleep(pause)


@contextmanager
def broker(folder: Path) -> Iterator[dict[str, Any]]:
    """Gives the rig's settings for it."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = folder / "mosquitto.conf"
    settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_type error\n")
    with subprocess.Popen([program("mosquitto"), "-c", settings]) as process:
        try:
            yield {"mqtt.host": "127.0.0.1", "mqtt.port": port, "mqtt.bench": "soak"}
        finally:
            process.terminate()


class Operator:
    """Starts, stops and tests; now and then something breaks, and is mended and reset."""

    def __init__(self, http: httpx.Client, page: Page) -> None:
        self._http, self._page, self._chance = http, page, random.Random(8)
        self.counts: Counter[str] = Counter()
        page.on("pageerror", lambda _: self.counts.update(["page errors"]))

    @property
    def status(self) -> Any:
        return self._http.get("state").json()

    @property
    def on_the_broker(self) -> bool:
        return any(bench["online"] for bench in self._http.get("benches").json()["benches"])

    def call(self, name: str, **arguments: object) -> bool:
        reply = self._http.post(name, json=arguments or None)
        assert reply.status_code in (200, 409), reply.text
        return reply.is_success

    def watch(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end and self.status["state"] != "fault":
            self._page.wait_for_timeout(500)

    def work(self) -> None:
        chance, counts = self._chance, self.counts
        if chance.random() < 0.4:
            fault, after = chance.choice(FAULTS), chance.uniform(0, 5)
            counts["faults"] += self.call("inject", inject=fault, after=after)
        testing = chance.random() < 0.3
        counts["runs"] += self.call("test", test="healthy") if testing else self.call("start")
        self.watch(chance.uniform(3, 12))
        self.call("stop")
        self.watch(2)
        self.call("clear")
        counts["trips"] += self.status["state"] == "fault"
        wait_until("the bench to be idle", self._mended, 0.5)
        counts["away"] += not self.on_the_broker
        counts["stale"] += self._page.locator("#lost").is_visible()

    def _mended(self) -> bool:
        status = self.status
        if status["state"] == "fault":
            self.call("reset")
        return status["state"] == "idle" and "start" not in status["refusals"]


def stock_of(process: psutil.Process, folder: Path) -> Any:
    answer = folder / f"{process.pid}.stock"
    answer.write_text("")
    process.send_signal(signal.SIGUSR1)
    wait_until("a process to take stock", lambda: answer.read_text().endswith("\n"))
    return json.loads(answer.read_text())


def page_usage(page: Page) -> Usage:
    """The engine goes on compiling scripts for long, so its code is counted apart from the data."""
    tools, chunks = page.context.new_cdp_session(page), []
    tools.on("HeapProfiler.addHeapSnapshotChunk", lambda event: chunks.append(event["chunk"]))
    tools.send("HeapProfiler.takeHeapSnapshot")  # It collects the garbage first.
    counters = tools.send("Memory.getDOMCounters")
    tools.detach()
    heap, sizes = json.loads("".join(chunks)), Counter[str]()
    meta, nodes = heap["snapshot"]["meta"], heap["nodes"]
    fields = meta["node_fields"]
    columns = (nodes[fields.index(name) :: len(fields)] for name in ("type", "self_size"))
    for kind, size in zip(*columns, strict=True):
        sizes[meta["node_types"][0][kind]] += size
    code, native = sizes.pop("code"), sizes.pop("native")
    return {
        ("page: scripts' data", "MB"): sizes.total() / 1e6,
        ("page: compiled code", "MB"): code / 1e6,
        ("page: the browser's own objects", "MB"): native / 1e6,
        ("page: elements", ""): counters["nodes"],
        ("page: listeners", ""): counters["jsEventListeners"],
    }


def usage(server: Server, page: Page, folder: Path) -> Usage:
    """At rest. The least of three looks, since a request or a poll may be under way in one."""
    processes = {"control": server.process}
    for name, module in CHILDREN.items():
        processes[name] = next(c for c in server.process.children() if module in c.cmdline())
    looks = defaultdict(list)
    for _ in range(3):
        for name, process in processes.items():
            stock = stock_of(process, folder)
            looks[f"{name}: tasks", ""].append(stock["tasks"])
            looks[f"{name}: file handles", ""].append(process.num_fds())
            looks[f"{name}: resident", "MB"].append(process.memory_info().rss / 1e6)
            looks[f"{name}: live in malloc", "MB"].append(stock["malloc"] / 1e6)
            looks[f"{name}: live Python blocks", "thousand"].append(stock["blocks"] / 1e3)
        page.wait_for_timeout(300)
    return {key: min(values) for key, values in looks.items()} | page_usage(page)


def soak(server: Server, folder: Path) -> tuple[Counter[str], dict[float, Usage]]:
    """The usage by minute: once the history has filled, and after each quarter of the rest."""
    url, headers = f"http://127.0.0.1:{server.port}/", {"Authorization": f"Bearer {server.token}"}
    with (
        httpx.Client(base_url=f"{url}api", headers=headers, timeout=60, trust_env=False) as http,
        sync_playwright() as playwright,
    ):
        browser = shutil.which("chromium-headless-shell") or program("chromium")
        page = playwright.chromium.launch(executable_path=browser).new_page()
        page.set_default_timeout(120_000)
        operator = Operator(http, page)
        page.goto(f"{url}#token={server.token}")
        page.wait_for_selector("#live-plot svg")
        wait_until("the broker", lambda: operator.on_the_broker)
        began, end, seen = time.monotonic(), 60 * MINUTES, {}
        baseline = FILLED if end > FILLED else end / 3
        for moment in (baseline + (end - baseline) * quarter / 4 for quarter in range(5)):
            while time.monotonic() - began < moment:
                operator.work()
            seen[(time.monotonic() - began) / 60] = usage(server, page, folder)
        return operator.counts, seen


def interlocks(moves: Path) -> list[bool]:
    """Whether each held. Contacts that move in one frame are judged together."""
    # They are listed as they were commanded, and a contact opens sooner than it closes.
    rows = sorted(map(str.split, moves.read_text().splitlines()), key=lambda row: float(row[0]))
    on, held = defaultdict(bool), []
    for n, ((at, role, level), following) in enumerate(pairwise([*rows, [str(math.inf)]])):
        on[role] = level == "1"
        if float(following[0]) - float(at) > 1e-4:
            braked = on["brake"] and on["motor"] and on["clutch_1"] and on["enable"]
            held.append(not braked and (on["clutch_1"] or not on["clutch_2"]))
            if not held[-1]:
                print(f"An interlock broke at {at}, among:", *rows[max(0, n - 8) : n + 5], sep="\n")
    return held


def main(folder: Path) -> None:
    rig, out = folder / "rig.toml", str(folder / "runs")
    probe = {"PYTHONPATH": str(Path(__file__).parent / "soak_probe"), "SOAK_FOLDER": str(folder)}
    with broker(folder) as mqtt:
        knitrig.load_rig("glove-faults", CHANGES | mqtt).document.write(rig)
        with serving(rig, out, "realtime", probe) as server:
            counts, seen = soak(server, folder)
    print(
        f"{max(seen):.1f} min,", ", ".join(f"{counts[k]} {k}" for k in ("runs", "faults", "trips"))
    )
    print(f"{'At minute':<44}", *(f"{minute:9.1f}" for minute in seen))
    for name, unit in seen[max(seen)]:
        title = f"{name} ({unit})" if unit else name
        print(f"{title:<44}", *(f"{then[name, unit]:9.5g}" for then in seen.values()))
    held = interlocks(folder / "contacts")
    report(f"Broken interlocks in {len(held)} moves of the contacts", held.count(False), "", "0")
    whole = sum(run["verdict"] != "unreadable" for run in knitrig.list_records(out))
    report("Runs with no record that opens", counts["runs"] - whole, "", "0")
    report("Errors in the page's scripts", counts["page errors"], "", "0")
    report("Runs after which the page had no connection", counts["stale"], "", "0")
    report("Runs after which the bench was off the broker", counts["away"], "", "0")
    if 60 * MINUTES <= FILLED:
        print(f"The histories were still filling. Give well over {FILLED / 60:g} minutes.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
