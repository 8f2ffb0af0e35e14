"""Late commands at each front door: HTTP, MQTT and Python, in virtual time."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest

from controller.errors import Fault, Refused
from knitrig import Bench, RunOptions, load_rig
from knitrig.server.mqtt.commands import Commands
from knitrig.server.mqtt.outbox import Outbox
from knitrig.server.mqtt.topics import Topics
from knitrig_ground.clock import now
from rig_configs.mqtt import MqttSettings
from tests.controller.lab import DRIVE, QUICK, virtual
from tests.knitrig.server.http.served import virtual_site
from tests.knitrig.server.mqtt.broker import request

START = {"do": "start"}
TESTS = QUICK | {
    "test.plain.steps": [START],
    "test.holding.steps": [{"hold": 3}, START],
    "test.asking.steps": [{"ask": "Clear?"}, START],
    "test.twice.steps": [START, {"do": "stop"}, START],
    "device.shaft.rate": 100,
}
MOVING = [("start", {}), ("test", {"test": "plain"})]


class Http:
    def __init__(self, front):
        self.http = front.client("plc")

    async def state(self):
        return (await self.http.get("/api/state")).json()

    async def call(self, name, **body):
        reply = await self.http.post(f"/api/{name}", json=body)
        code = reply.json().get("code")
        assert reply.status_code == {None: 200, "invalid": 422}.get(code, 409)
        return code

    async def close(self):
        await self.http.aclose()


class Mqtt:
    """It knows only what the broker retains, and the replies."""

    def __init__(self, front):
        settings = MqttSettings(host="127.0.0.1", commands=True)
        self.outbox = Outbox(settings, Topics("knitrig", "b1"), front.status)
        self.outbox.connected()
        front.link.listeners.append(self.outbox.hear)
        self.commands, self.replies = Commands(front.link, self.outbox.reply), asyncio.Queue()
        self.sending = asyncio.create_task(self.outbox.keep_sending(self))

    async def send(self, topic, payload, qos=1, retain=False):
        if topic.endswith("state"):
            self.retained = json.loads(payload)
        elif topic.endswith("reply"):
            self.replies.put_nowait(json.loads(payload))

    async def state(self):
        await asyncio.sleep(0)
        return self.retained

    async def post(self, name, **keys):
        payload = json.dumps(request(name, session="s", **keys)).encode()
        self.commands.hear(payload, False, "s")
        return (await self.replies.get())["code"]

    async def call(self, name, **arguments):
        return await self.post(name, arguments=arguments)

    async def close(self):
        self.sending.cancel()
        await asyncio.wait([self.sending])
        await self.commands.close()


both_doors = pytest.mark.parametrize("kind", [Http, Mqtt])


@asynccontextmanager
async def opened(kind, out, overrides=None):
    async with virtual_site(out, TESTS | (overrides or {})) as front:
        door = kind(front)
        door.front, door.driven = front, []
        door.controller = front.station.connection.controller
        machine = front.station.connection.far_side.machine
        machine.on_contact = lambda _, role, on: on and role in DRIVE and door.driven.append(role)
        try:
            yield door
        finally:
            await door.close()


async def seen(door):
    return (await door.state())["as_of"]


async def moves(door, within=1):
    await asyncio.sleep(within)
    return bool(door.driven)


async def asked(door):
    assert await door.call("test", test="asking", as_of=await seen(door)) is None
    await asyncio.sleep(0.1)
    return (await door.state())["run"]["prompt"]["id"]


@both_doors
@virtual
async def test_nothing_that_was_overtaken_or_held_up_moves_the_machine(tmp_path, kind):
    async def trip():
        door.controller.trip(Fault("guard", "A guard is open.", "Close it."))

    async with opened(kind, tmp_path) as door:
        for meanwhile in ("stop", "abort", trip, lambda: asyncio.sleep(2.01)):
            given = await seen(door)
            await (meanwhile() if callable(meanwhile) else door.call(meanwhile))
            for _ in ("as it is", "after a reset"):
                for name, body in MOVING:
                    assert await door.call(name, as_of=given, **body) == "stale"
                assert await door.call("reset") is None
        assert not await moves(door)
        assert not list(tmp_path.glob("*.sqlite"))
        await door.call("stop")
        assert await door.call("start", as_of=await seen(door)) is None
        assert await moves(door)


@both_doors
@virtual
async def test_junk_and_an_earlier_programs_state_are_refused_but_cost_no_stop(tmp_path, kind):
    async with opened(kind, tmp_path) as door:
        earlier = await seen(door)
    async with opened(kind, tmp_path) as door:
        for as_of in (earlier, "", "null", "зараз"):
            assert await door.call("start", as_of=as_of) == "stale"
        for as_of in (5, [], "x" * 201):
            for name in ("start", "reset"):
                assert await door.call(name, as_of=as_of) == "invalid"
        assert not await moves(door)
        assert await door.call("start") is None
        assert await door.call("stop", as_of=earlier) is None
        assert await door.call("abort", as_of=5) is None
        assert door.controller.fault.cause == "abort"


@both_doors
@virtual
async def test_a_late_yes_is_refused_and_a_late_no_is_taken(tmp_path, kind):
    async with opened(kind, tmp_path) as door:
        prompt, given = await asked(door), await seen(door)
        await asyncio.sleep(2.01)
        assert await door.call("answer", prompt=prompt, yes=True, as_of=given) == "stale"
        assert await door.call("answer", prompt=prompt, yes=False, as_of=given) is None
        assert not await moves(door)
        prompt, given = await asked(door), await seen(door)
        await door.call("stop")
        assert await door.call("answer", prompt=prompt, yes=True, as_of=given) == "stale"
        assert not await moves(door)
        prompt = await asked(door)
        await asyncio.sleep(3)  # The question may stand for longer than the test's own as_of lives.
        assert await door.call("answer", prompt=prompt, yes=True, as_of=await seen(door)) is None
        assert await moves(door)


@both_doors
@virtual
async def test_a_late_reset_does_not_clear_a_later_abort(tmp_path, kind):
    async with opened(kind, tmp_path) as door:
        await door.call("abort")
        given = await seen(door)
        await door.call("abort")
        assert await door.call("reset", as_of=given) == "stale"
        assert door.controller.fault
        assert await door.call("reset", as_of=await seen(door)) is None


@both_doors
@virtual
async def test_a_rig_can_demand_as_of(tmp_path, kind):
    async with opened(kind, tmp_path, {"safety.require_as_of": True}) as door:
        for name, body in MOVING:
            assert await door.call(name, **body) == "stale"
        assert await door.call("inject", inject="jam", as_of=await seen(door)) is None
        assert await door.call("clear") is None
        prompt = await asked(door)
        assert await door.call("answer", prompt=prompt, yes=True) == "stale"
        assert not await moves(door)
        assert await door.call("answer", prompt=prompt, yes=True, as_of=await seen(door)) is None
        assert await moves(door)
        for name in ("stop", "abort", "reset"):
            assert await door.call(name) is None


@pytest.mark.parametrize(("name", "body"), MOVING)
@pytest.mark.parametrize(("slow", "stop"), [(0.5, True), (2.1, False)])
@virtual
async def test_it_is_judged_again_once_the_record_is_open(
    tmp_path, monkeypatch, name, body, slow, stop
):
    async def slow_disk(work):
        await asyncio.sleep(slow)
        return work()

    monkeypatch.setattr("knitrig.server.station.run.off_loop", slow_disk)
    async with opened(Http, tmp_path) as door:
        calling = asyncio.create_task(door.call(name, as_of=await seen(door), **body))
        await asyncio.sleep(0.2)
        assert door.front.station.run.active
        if stop:
            await door.call("stop")
        assert await calling == "stale"
        assert not await moves(door)


@virtual
async def test_a_test_outlives_its_as_of_but_not_a_stop_before_its_start(tmp_path):
    async with opened(Http, tmp_path) as door:
        assert await door.call("test", test="holding", as_of=await seen(door)) is None
        await asyncio.sleep(1)
        await door.call("stop")
        assert not await moves(door, within=3)
        assert await door.call("test", test="holding", as_of=await seen(door)) is None
        assert await moves(door, within=4)


@virtual
async def test_an_idle_bench_keeps_a_young_as_of_on_the_broker(tmp_path):
    async with opened(Mqtt, tmp_path) as door:
        until = now() + 6
        while now() < until:
            given = await seen(door)
            await asyncio.sleep(1.37)
            assert door.controller.stale_refusal(given) is None
        assert await door.post("start", as_of="junk") == "stale"
        assert await door.post("start", as_of=await seen(door)) is None


@virtual
async def test_a_reset_still_ignores_all_else_in_its_body(tmp_path):
    async with opened(Http, tmp_path) as door:
        for body in (b"", b"now", b"[]", b'{"why": 1}', b"\xff", b"[" * 9000):
            assert (await door.http.post("/api/reset", content=body)).status_code == 200


@pytest.mark.parametrize(("test", "during"), [("holding", "idle"), ("twice", "braking")])
@virtual
async def test_a_programs_stop_ends_the_test_that_another_task_runs(tmp_path, test, during):
    async with Bench(load_rig("glove", TESTS), RunOptions(out=tmp_path)) as bench:
        running = asyncio.create_task(bench.run(test))
        await asyncio.sleep(0.1)
        while bench.state != during:
            await asyncio.sleep(0.005)
        await bench.stop()
        with pytest.raises(Refused, match="the test was stopped"):
            await running
        assert bench.state == "idle"
