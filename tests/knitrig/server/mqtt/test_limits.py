"""A real broker that offers less than the usual."""

import pytest

from tests.knitrig.server.mqtt.broker import Watcher, bench, bridge, mosquitto, station, until

pytestmark = pytest.mark.asyncio
OPEN = "allow_anonymous true"
LIMITS = {"retain_available false": "retains nothing", "max_qos 0": "only QoS 0"}
each_limit = pytest.mark.parametrize("limits", [*zip(LIMITS), tuple(LIMITS)], ids=" ".join)


@each_limit
async def test_the_bench_keeps_within_them_and_says_so_once(tmp_path, caplog, limits):
    with mosquitto(tmp_path, OPEN, *limits) as broker, Watcher(broker) as watcher:
        watcher.qos = int("max_qos 0" not in limits)
        async with bench(broker, watcher, tmp_path, commands=True) as front:
            assert await watcher.call("abort") is None
            await until(lambda: watcher.on("trip"))
            broker.freeze()  # With no goodbye, "offline" can only be the will.
            front.bridge.cancel()
            await until(front.bridge.done)
        broker.thaw()
        await until(lambda: watcher.status == "offline")
        if "retain_available false" not in limits:
            with Watcher(broker) as late:
                await until(lambda: late.status and late.state)
    for limit, words in LIMITS.items():
        assert caplog.text.count(words) == (limit in limits)
    assert "Trying again" not in caplog.text


@each_limit
async def test_under_3_1_1_they_are_named(tmp_path, caplog, limits):
    with mosquitto(tmp_path, OPEN, *limits) as broker:
        async with station(broker, tmp_path, protocol="3.1.1") as front, bridge(front):
            await until(lambda: "Trying again" in caplog.text)
    assert "retain_available and max_qos" in caplog.text and "TLS" not in caplog.text


async def test_a_message_that_is_too_large_holds_up_no_other(tmp_path, caplog):
    with mosquitto(tmp_path, OPEN, "max_packet_size 400") as broker, Watcher(broker) as watcher:
        async with bench(broker, watcher, tmp_path) as front:
            await front.call("abort")
            await until(lambda: watcher.on("trip"))
    assert caplog.text.count("up to 400 bytes") == 1 and "Trying again" not in caplog.text
