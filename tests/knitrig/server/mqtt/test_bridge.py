"""What a bench says on a real broker, and what it does when the broker fails."""

import asyncio

import psutil
import pytest

from knitrig import Record
from knitrig.server.mqtt.outbox import Outbox
from tests.knitrig.server.mqtt.broker import HOST, QUICK, Watcher, bench, bridge, station, until

pytestmark = pytest.mark.asyncio


def calls(broker):
    """The ports from which this process is connected to the broker, even a frozen one."""
    ours = (c for c in psutil.Process().net_connections() if c.status == psutil.CONN_ESTABLISHED)
    return {c.laddr.port for c in ours if c.raddr.port == broker.port}


async def test_a_run_is_reported_and_a_latecomer_finds_how_it_ended(broker, watcher, tmp_path):
    async with bench(broker, watcher, tmp_path, period=0.2, points=4) as front:
        await front.call("start")
        await until(lambda: watcher.state["state"] == "running")
        await front.call("abort")
        (verdict,) = await until(lambda: watcher.on("verdict"))
        await until(lambda: watcher.on("telemetry")[-1]["time"] > verdict["time"])
    assert [trip["cause"] for trip in watcher.on("trip")] == ["abort"]
    batches = [batch["inputs"]["torque"] for batch in watcher.on("telemetry")]
    with Record(tmp_path / verdict["record"]) as record:
        peak = record.summary()["inputs"]["torque"]["max"]
    assert max(max(batch["values"]) for batch in batches) == pytest.approx(peak)
    assert max(len(batch["times"]) for batch in batches) <= 4
    with Watcher(broker) as late:
        await until(lambda: late.status and late.state)
    assert (late.status, late.state["verdict"]) == ("offline", "fault")
    assert {message.topic for message in late.heard} == {"knitrig/b1/state", "knitrig/b1/status"}
    assert asyncio.all_tasks() == {asyncio.current_task()}


async def test_an_exception_fires_the_will(broker, watcher, tmp_path, monkeypatch):
    async with bench(broker, watcher, tmp_path):
        with monkeypatch.context() as patch:
            patch.setattr(Outbox, "_state", lambda self: 1 / 0)
            await until(lambda: watcher.status == "offline")
        await until(lambda: watcher.status == "online")


async def test_a_trip_and_a_verdict_outlive_a_dead_broker(broker, watcher, tmp_path):
    async with bench(broker, watcher, tmp_path) as front:
        broker.freeze()
        await front.call("start")
        await front.call("abort")
        await front.until(lambda status: status.run.verdict)
        broker.kill()
        await asyncio.sleep(0.05)
        broker.start()
        with Watcher(broker) as again:
            await until(lambda: again.on("verdict") and again.status == "online")
    assert [trip["cause"] for trip in again.on("trip")] == ["abort"]
    assert again.on("verdict")[0]["verdict"] == "fault"


async def test_a_frozen_broker_is_given_up_and_found_again(broker, watcher, tmp_path, caplog):
    async with bench(broker, watcher, tmp_path, timeout=0.3) as front:
        session = watcher.state["session"]
        broker.freeze()
        await front.call("abort")
        await until(lambda: "no answer" in caplog.text)
        before = calls(broker)
        in_vain = await until(lambda: calls(broker) - before)
        await until(lambda: not in_vain & calls(broker))
        broker.thaw()
        await until(lambda: watcher.state["session"] != session and watcher.status == "online")
        assert watcher.state["fault"]["cause"] == "abort"
    assert len({trip["id"] for trip in watcher.on("trip")}) == 1


@pytest.mark.parametrize("tls", [False, True])
async def test_it_ends_while_calling_a_frozen_broker(broker, tmp_path, tls):
    broker.freeze()
    async with station(broker, tmp_path, timeout=600, tls=tls) as front, bridge(front) as task:
        await until(lambda: calls(broker))
        task.cancel()
        assert (await asyncio.wait([task], timeout=0.5))[0]
        # No thread of the loop's is stuck in the handshake either.
        await asyncio.wait_for(asyncio.get_running_loop().shutdown_default_executor(), 5)


async def test_it_ends_with_a_frozen_broker_and_leaves_its_will(broker, watcher, tmp_path):
    async with bench(broker, watcher, tmp_path, timeout=600) as front:
        broker.freeze()
        front.bridge.cancel()
        assert (await asyncio.wait([front.bridge], timeout=2))[0]
    broker.thaw()
    await until(lambda: watcher.status == "offline")


@pytest.mark.parametrize("answer", [b"\x20\x02\x00\x01", b""], ids=["refusal", "hang-up"])
async def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1(broker, watcher, tmp_path, answer):
    """mosquitto cannot be made to refuse MQTT 5, so a gate before it does (3.1.1, 3.1.2.2)."""
    levels, ended = [], asyncio.Event()

    async def copy(reader, writer):
        while data := await reader.read(65536):
            writer.write(data)
        writer.close()

    async def gate(reader, writer):
        hello = await reader.readuntil(b"MQTT") + await reader.readexactly(1)
        levels.append(hello[-1])
        if hello[-1] == 5:
            writer.write(answer)
            writer.close()
            return
        back, onward = await asyncio.open_connection(HOST, broker.port)
        onward.write(hello)
        await asyncio.gather(copy(reader, onward), copy(back, writer))
        ended.set()

    async with await asyncio.start_server(gate, HOST, 0) as server:
        async with bench(broker, watcher, tmp_path, port=server.sockets[0].getsockname()[1]):
            assert levels == [5, 4]
        await ended.wait()


async def test_a_warning_is_published_and_stands_in_the_state(
    broker, watcher, tmp_path, monkeypatch
):
    slow = {"input": "speed", "below": "10 rpm", "delay": 0.2}
    monkeypatch.setitem(QUICK, "warning.slow", slow)
    async with bench(broker, watcher, tmp_path):
        (standing,) = await until(lambda: watcher.state["warnings"])
        await until(lambda: watcher.on("warning"))
    assert (standing["name"], standing["input"]) == ("slow", "speed")
    # One that was unacknowledged as the bench closed comes twice, with the same id.
    told = {each["id"]: (each["name"], each["edge"]) for each in watcher.on("warning")}
    assert list(told.values()) == [("slow", "begin")]
