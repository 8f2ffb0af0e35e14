"""The list of benches, from a real broker."""

import json

import pytest

from knitrig.server.mqtt import directory as module
from knitrig.server.mqtt.directory import Directory
from rig_configs.mqtt import MqttSettings
from tests.knitrig.server.mqtt.broker import HOST, bench, running, until

pytestmark = pytest.mark.asyncio
STATE = {"time": 5, "rig_name": "<b>Стенд</b>", "mode": "hardware", "state": "idle"}


def of(broker, **settings):
    return Directory(MqttSettings(host=HOST, port=broker.port, **settings))


def online(directory):
    return {entry.bench: entry.online for entry in directory.benches()}


async def test_it_follows_benches_as_they_come_trip_and_go(broker, watcher, tmp_path, monkeypatch):
    for name, status in (("gone", "offline"), ("there", "online")):
        watcher.publish(f"knitrig/{name}/status", status, retain=True)
        watcher.publish(f"knitrig/{name}/state", STATE, retain=True)
    directory = of(broker)
    async with running(directory.run()):
        async with bench(broker, watcher, tmp_path, url="https://b1:8000/") as front:
            await until(lambda: online(directory) == {"b1": True, "gone": False, "there": True})
            await front.call("abort")
            await until(lambda: directory.benches()[0].fault == "abort")
            entry = directory.benches()[0]
            assert (entry.rig_name, entry.url) == (front.status.rig_name, "https://b1:8000/")
        watcher.publish("knitrig/gone/state", "", retain=True)
        await until(lambda: online(directory) == {"b1": False, "there": True})
        with monkeypatch.context() as patch:
            patch.setattr(module, "_SILENCE", 0)
            assert not online(directory)["there"]
        broker.kill()
        await until(lambda: online(directory) == {"b1": False, "there": False})


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
async def test_junk_is_ignored_and_the_list_is_bounded(broker, watcher, monkeypatch, protocol):
    monkeypatch.setattr(module, "MOST_BENCHES", 5)
    changes = [
        {"time": float("nan")},
        {"time": 1e300},
        {"rig_name": "x" * 9999},
        {"rig_name": "\ud800"},
    ]
    changes += [{"state": {}}, {"fault": "yes"}, {"verdict": 1}]
    junk = [
        b"\xff",
        b"[" * 99_999,
        b"[]",
        b"x" * 300_000,
        *(json.dumps(STATE | c) for c in changes),
    ]
    for number, payload in enumerate(junk):
        watcher.client.publish(f"knitrig/junk{number}/state", payload, retain=True)
    for name in ("", "<i>", "x" * 65):
        watcher.publish(f"knitrig/{name}/state", STATE, retain=True)
    watcher.publish("knitrig/odd/state", STATE | {"url": "javascript:alert(1)"}, retain=True)
    watcher.publish("knitrig/odd/status", "online", retain=True)
    directory = of(broker, protocol=protocol)
    async with running(directory.run()):
        await until(lambda: online(directory).get("odd"))
        assert [(e.bench, e.rig_name, e.url) for e in directory.benches()] == [
            ("odd", STATE["rig_name"], None)
        ]
        for number in range(20):
            watcher.client.publish(f"knitrig/n{number}/state", json.dumps(STATE))
        await until(lambda: "n19" in online(directory))
        assert len(directory.benches()) == 5
