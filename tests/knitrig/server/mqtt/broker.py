"""A real mosquitto on loopback, someone who watches it, and a bench that reports to it."""

import asyncio
import itertools
import json
import queue
import signal
import socket
import subprocess
import time
from contextlib import asynccontextmanager, contextmanager
from unittest import mock

import paho.mqtt.client as paho

from knitrig.server.mqtt.bridge import require_usable, run_bridge
from tests.end_to_end.realtime.emulator import PATIENT, QUICK
from tests.knitrig.cli.commands import eventually
from tests.knitrig.server.station.front import station_front
from tests.support import need

HOST = "127.0.0.1"
_ids = itertools.count()


class Broker:
    def __init__(self, folder, lines):
        self.program, self.file = need("mosquitto"), folder / "mosquitto.conf"
        with socket.create_server((HOST, 0)) as free:
            self.port = free.getsockname()[1]
        # Started by root, it would turn into a user who cannot read the test's folder.
        common = [f"listener {self.port} {HOST}", "user root", "set_tcp_nodelay true"]
        self.file.write_text("\n".join([*common, *lines, ""]))
        self.settings = {"mqtt.host": HOST, "mqtt.port": self.port, "mqtt.bench": "b1"}

    def start(self):
        self.process = subprocess.Popen([self.program, "-c", self.file], stderr=subprocess.DEVNULL)
        eventually(self._listens)

    def _listens(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


@contextmanager
def mosquitto(folder, *lines):
    broker = Broker(folder, lines or ["allow_anonymous true"])
    broker.start()
    try:
        yield broker
    finally:
        broker.kill()


class Watcher:
    """Plain paho in a thread of its own. It is subscribed by the time that it is entered."""

    def __init__(self, broker, prepare=lambda client: None):
        self.heard, self._port, self.qos = [], broker.port, 1
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        prepare(self.client)

    def __enter__(self):
        subscribed, heard = queue.Queue(), self.heard
        self.client.on_message = lambda client, data, message: heard.append(message)
        self.client.on_subscribe = lambda *_: subscribed.put(True)
        self.client.connect(HOST, self._port)
        self.client.subscribe("#", 1)
        self.client.loop_start()
        subscribed.get(timeout=10)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def on(self, leaf):
        payloads = [m.payload for m in list(self.heard) if m.topic == f"knitrig/b1/{leaf}"]
        return [p.decode() if leaf == "status" else json.loads(p) for p in payloads]

    @property
    def status(self):
        return (self.on("status") or [None])[-1]

    @property
    def state(self):
        return (self.on("state") or [{}])[-1]

    def publish(self, topic, payload, retain=False):
        text = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(topic, text, self.qos, retain).wait_for_publish(10)

    def request(self, command, **changes):
        return request(command, **{"session": self.state.get("session")} | changes)

    async def send(self, request, retain=False):
        """The reply."""
        before = len(self.on("reply"))
        self.publish("knitrig/b1/command", request, retain)
        replies = await until(
            lambda: [reply for reply in self.on("reply")[before:] if reply["id"] == request["id"]]
        )
        return replies[0]

    async def call(self, command, retain=False, **changes):
        """The code of the refusal, or None."""
        return (await self.send(self.request(command, **changes), retain))["code"]


def request(command, **changes):
    usual = {"id": f"c{next(_ids)}", "client": "plc", "expires": time.time() + 30}
    return usual | {"command": command} | changes


async def until(condition):
    async with asyncio.timeout(20):
        while not (found := condition()):
            await asyncio.sleep(0.01)
    return found


@asynccontextmanager
async def running(work):
    task = asyncio.create_task(work)
    try:
        yield task
    finally:
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled(), task.exception()


@asynccontextmanager
async def station(broker, folder, **mqtt):
    """Memory links on the real clock, which spares each test a process for the plant."""
    own = {f"mqtt.{key}": value for key, value in mqtt.items()}
    with mock.patch("knitrig.bench.connection.VirtualLoop", asyncio.AbstractEventLoop):
        async with station_front(folder, PATIENT | QUICK | broker.settings | own) as front:
            yield front


def bridge(front):
    rig = front.station.connection.rig
    require_usable(rig)
    return running(run_bridge(rig, front.link))


@asynccontextmanager
async def bench(broker, watcher, folder, **mqtt):
    """A station that is online."""
    async with station(broker, folder, **mqtt) as front, bridge(front) as front.bridge:
        await until(lambda: watcher.status == "online")
        yield front


def moved(front):
    return front.status.run is not None or front.status.state != "idle"
