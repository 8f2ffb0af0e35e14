"""The names that other programs rely on. names.txt may gain lines, and its lines never change."""

import asyncio
import json
import re

from knitrig.server.mqtt.commands import Commands
from knitrig.server.mqtt.outbox import Outbox
from knitrig.server.mqtt.requests import Request
from knitrig.server.mqtt.topics import Topics
from rig_configs.mqtt import MqttSettings
from tests.controller.lab import virtual
from tests.knitrig.server.http.served import virtual_site
from tests.support import ROOT

OWN_TO_MQTT = {"format", "verdict", "commands", "session", "url", "dropped"}


def types_in(part):
    return re.findall(r"#/components/schemas/([\w-]+)", json.dumps(part))


def http_names(api):
    for path, methods in api["paths"].items():
        for method, route in methods.items():
            query = [p["name"] for p in route.get("parameters", ()) if p["in"] == "query"]
            takes, gives = types_in(route.get("requestBody")), types_in(route["responses"]["200"])
            yield " ".join([method.upper(), path, *query, *takes, "->", *gives])
    for name, schema in api["components"]["schemas"].items():
        fields = (":".join([key, *types_in(each)]) for key, each in schema["properties"].items())
        yield " ".join([name, *fields])


def pinned(lines):
    """A route, a type or a topic has its parameters or fields on one line or several."""
    for line in lines:
        asked, is_route, answer = line.partition("->")
        head, *fields = asked.split()
        if is_route:
            head = f"{head} {fields.pop(0)} ->{answer}"
        yield head
        yield from (f"{head} {field}" for field in fields)


def paths(value, path=()):
    if isinstance(value, dict):
        return [found for key, each in value.items() for found in paths(each, (*path, key))]
    return [path]


class Broker(dict):
    """The last payload of each topic."""

    async def send(self, topic, payload, qos=1, retain=False):
        self[topic] = json.loads(payload)


async def published(front):
    settings, broker = MqttSettings(host="127.0.0.1"), Broker()
    outbox = Outbox(settings, Topics(settings.prefix, "BENCH"), front.status)
    outbox.connected()
    front.link.listeners.append(outbox.hear)
    sending = asyncio.create_task(outbox.keep_sending(broker))
    Commands(front.link, outbox.reply).hear(b"{}", False, None)
    await front.call("start")
    await front.call("abort")
    await front.until(lambda status: status.run.verdict)
    await asyncio.sleep(1)
    sending.cancel()
    await asyncio.wait([sending])
    return broker


@virtual
async def test_routes_fields_metrics_and_topics_keep_their_names(tmp_path):
    async with virtual_site(tmp_path) as front:
        broker, http = await published(front), front.client()
        names = [*http_names((await http.get("/openapi.json")).json())]
        names += re.findall(r"# TYPE (\w+)", (await http.get("/metrics")).text)
        state = (await http.get("/api/state")).json()
        (run,) = (await http.get("/api/runs")).json()["runs"]
    names += [" ".join([topic, *map(".".join, paths(broker[topic]))]) for topic in sorted(broker)]
    names.append(" ".join(["knitrig/BENCH/command", *Request.model_fields]))
    kept = (ROOT / "tests/fixtures/names.txt").read_text().splitlines()
    assert set(pinned(names)) == set(pinned(kept)), "add a line to names.txt for a new name"
    (brief,) = (line.split()[1:] for line in names if line.startswith("Brief "))
    assert set(run) == set(brief)
    shared = {path for path in paths(broker["knitrig/BENCH/state"]) if path[0] not in OWN_TO_MQTT}
    assert shared < set(paths(state))
