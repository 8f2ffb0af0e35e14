"""Commands through a real broker."""

import re
import time

import pytest

from tests.knitrig.server.mqtt.broker import (
    Watcher,
    bench,
    bridge,
    mosquitto,
    moved,
    request,
    station,
    until,
)

pytestmark = pytest.mark.asyncio
both_versions = pytest.mark.parametrize("protocol", ["5", "3.1.1"])
COMMAND = "knitrig/b1/command"


async def test_commands_are_off_by_default(tmp_path):
    """The broker's own log shows that the command came, and that the bench had not asked for it."""
    log = tmp_path / "broker.log"
    lines = ("allow_anonymous true", f"log_dest file {log}", "log_type all")
    with mosquitto(tmp_path, *lines) as broker, Watcher(broker) as watcher:
        async with bench(broker, watcher, tmp_path) as front:
            watcher.publish(COMMAND, watcher.request("start"))
            await until(lambda: watcher.on("command"))
            # The broker acknowledges the trip behind all that it has sent the bench.
            await front.call("abort")
            await until(lambda: watcher.on("trip"))
        await until(lambda: watcher.status == "offline")
    assert (watcher.on("reply"), watcher.state["commands"]) == ([], False)
    assert [e.data["command"] for e in front.events if e.kind == "command"] == ["abort"]
    said = log.read_text()
    [listener] = re.findall(r"Received SUBSCRIBE from (\S+)", said)
    assert re.findall(rf"Sending PUBLISH to (\S+) .*'{COMMAND}'", said) == [listener]


@both_versions
async def test_commands_pass_the_lease_and_the_interlocks(broker, watcher, tmp_path, protocol):
    async with bench(broker, watcher, tmp_path, commands=True, protocol=protocol) as front:
        assert await watcher.call("start", arguments={"operator": "зміна Б"}) is None
        assert watcher.state["holder"] == "mqtt:plc"
        assert await front.call("release", "plc") == "lease"
        assert await watcher.call("reset", client="other") == "lease"
        assert await watcher.call("renew", client="other") == "lease"
        assert await watcher.call("abort", client="other", session=None) is None
        assert await watcher.call("start") == "latched"
        assert await watcher.call("test", arguments={"test": 5}) == "invalid"
    logged = [(e.data["command"], e.data["via"]) for e in front.events if e.kind == "command"]
    assert logged[0] == ("start", "MQTT")


@both_versions
async def test_a_retained_start_moves_nothing(broker, watcher, tmp_path, protocol):
    watcher.publish(COMMAND, request("start"), retain=True)
    async with bench(broker, watcher, tmp_path, commands=True, protocol=protocol) as front:
        assert (await until(lambda: watcher.on("reply")))[0]["code"] == "retained"
        # These are right in every other way, and come while the bench is subscribed.
        assert await watcher.call("start", retain=True) == "retained"
        for cover in ("", watcher.request("start"), "x" * 100_000):
            start = watcher.request("start")
            watcher.publish(COMMAND, start, retain=True)
            watcher.publish(COMMAND, cover, retain=True)
            await until(lambda id=start["id"]: any(r["id"] == id for r in watcher.on("reply")))
        assert not moved(front)
        assert await watcher.call("start") is None


async def test_a_start_is_not_replayed_by_a_reconnect_or_a_restart(broker, watcher, tmp_path):
    async with station(broker, tmp_path, commands=True) as front:
        async with bridge(front):
            await until(lambda: watcher.status == "online")
            start, held_back = watcher.request("start"), watcher.request("start")
            assert (await watcher.send(start))["ok"]
            await watcher.call("stop")
            await front.until(lambda status: status.run.verdict)
            broker.kill()
            broker.start()
            with Watcher(broker) as again:
                await until(lambda: again.status == "online")
                assert (await again.send(start))["repeated"]
                assert (await again.send(held_back))["code"] == "session"
        with Watcher(broker) as again:
            async with bridge(front):
                await until(lambda: again.status == "online")
                assert (await again.send(start))["code"] == "session"
                assert await again.call("start", expires=time.time() + 3600) == "expiry"
    commands = [event.data["command"] for event in front.events if event.kind == "command"]
    assert commands == ["start", "stop"]
