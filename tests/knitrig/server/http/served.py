"""`knitrig serve` in a process of its own, and the same site in virtual time."""

import json
import os
import signal
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, closing, contextmanager

import httpx
import psutil

from knitrig import RunOptions, load_rig, run_test
from knitrig.server.http.app import make_app
from knitrig.server.http.settings import ServerSettings
from knitrig.server.http.site import Site
from knitrig.server.station.control_process import UPDATE_PERIOD
from tests.end_to_end.realtime.emulator import PATIENT, QUICK, settings
from tests.knitrig.cli.commands import eventually, spawn
from tests.knitrig.server.station.front import station_front
from tests.support import need

TOKEN, VIEW_TOKEN = "operator-token-0123456789", "wall-token-0123456789"
BELT = "plant.shaft.belt.stiffness"
# A rig in real time costs as long as it is served, and much of that goes on its samples.
SPARING = {"device.shaft.rate": 100, "device.relays.poll_period": 0.1}
SHORT = {"start.speed": 15, "test.short.steps": [{"do": "start"}, {"do": "stop"}]}


def aside(work, *arguments):
    """In a thread, for work that runs a loop of its own. Virtual time stands still meanwhile."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work, *arguments).result()


def recorded(out, changes, **labels):
    """The record of a short run in virtual time."""
    rig = load_rig("glove", SHORT | changes)
    return aside(run_test, rig, "short", RunOptions(out=out, **labels)).record


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def self_signed(certificate, key):
    """Make the two files, and return what trusts them."""
    request = "req -x509 -newkey ed25519 -nodes -subj /CN=bench -addext subjectAltName=IP:127.0.0.1"
    command = [need("openssl"), *request.split(), "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return ssl.create_default_context(cafile=certificate)


class Served:
    def __init__(self, process, ready, out, verify):
        self.process, self.ready, self.out = process, ready, out
        self.url = ready["url"].partition("#")[0]
        self.http = httpx.Client(
            base_url=self.url, headers=bearer(TOKEN), timeout=120, trust_env=False, verify=verify
        )

    @property
    def status(self):
        return self.http.get("/api/state").json()

    @property
    def front(self):
        children = psutil.Process(self.process.pid).children()
        return next(child for child in children if "knitrig.server.front" in child.cmdline())

    def until(self, condition):
        # Asking more often than the station updates it would only take the cores from the rig.
        return eventually(lambda: condition(status := self.status) and status, 120, UPDATE_PERIOD)


@contextmanager
def serving(out, *arguments, rig="glove", verify=True, env=()):
    environment = os.environ | {"KNITRIG_TOKEN": TOKEN, "KNITRIG_VIEW_TOKEN": VIEW_TOKEN}
    environment |= dict(env)
    command = ("serve", rig, "--port", 0, "--out", out, "--json")
    command += (*settings(PATIENT, QUICK, SPARING),)
    with spawn(*command, *arguments, env=environment) as process:
        try:
            ready = json.loads(process.stdout.readline() or "{}")
            assert "url" in ready, process.stderr.read()
            served = Served(process, ready, out, verify)
            with served.http:
                yield served
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(20)
            finally:
                process.kill()


@asynccontextmanager
async def virtual_site(out, overrides=None, **server):
    """Gives the station's front, with `site`, `app`, and `client(...)` for HTTP clients."""
    async with station_front(out, overrides) as front:
        made = front.station.connection
        chosen = ServerSettings(token=TOKEN, view_token=VIEW_TOKEN, **server)
        with closing(Site(made.rig, made.options, chosen, front.link)) as front.site:
            front.app = make_app(front.site)

            def client(name=None, token=TOKEN, address="127.0.0.1"):
                return httpx.AsyncClient(
                    transport=httpx.ASGITransport(front.app, client=(address, 1)),
                    base_url="http://127.0.0.1:8750",
                    headers=(bearer(token) if token else {})
                    | ({"X-Knitrig-Client": name} if name else {}),
                    trust_env=False,
                )

            front.client = client
            yield front


def logged(out):
    return [json.loads(line) for line in (out / "commands.log").read_text("utf-8").splitlines()]
