"""Which commands reach the station, and what waits for a broker, in virtual time."""

import asyncio
import json
import math
import time
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from knitrig.server.mqtt import commands
from knitrig.server.mqtt.outbox import MOST_EVENTS, Outbox
from knitrig.server.mqtt.telemetry import Batcher
from knitrig.server.mqtt.topics import Topics
from knitrig.server.station.messages import Event, Update
from rig_configs.mqtt import MqttSettings
from tests.controller.lab import SWITCHES, virtual
from tests.knitrig.server.mqtt.broker import HOST, moved, request, running
from tests.knitrig.server.station.front import station_front


class Caller:
    def __init__(self, front):
        self.front, self.replies = front, []
        self.commands = commands.Commands(front.link, self.replies.append)

    def post(self, command, **changes):
        payload = json.dumps(request(command, **{"session": "s"} | changes))
        self.commands.hear(payload.encode(), False, "s")

    async def call(self, command, **changes):
        self.replies.clear()
        self.post(command, **changes)
        while not self.replies:
            await asyncio.sleep(0.01)
        return self.replies[0]["code"]


@asynccontextmanager
async def calling(folder, overrides=None):
    async with station_front(folder, overrides) as front:
        caller = Caller(front)
        yield caller
        await caller.commands.close()


@virtual
async def test_an_unfit_start_is_dropped_with_its_reason(tmp_path):
    unfit = [
        ("expired", {"expires": time.time() - 0.1}),
        ("expiry", {"expires": time.time() + 3600}),
        ("expiry", {"expires": time.time() * 1000}),
        ("session", {"session": None}),
        ("session", {"session": "old"}),
        *(("invalid", {"expires": bad}) for bad in (None, math.nan, math.inf, "soon", True)),
        *(("invalid", {"id": bad}) for bad in (None, "", 7, "x" * 65, "a\nb", "\ud800")),
        *(("invalid", {"client": bad}) for bad in (None, "a/#", "\x1b[2J")),
        *(("invalid", {"arguments": bad}) for bad in ([], {"notes": 1}, {"mode": "hardware"})),
        ("invalid", {"arguments": {"notes": "x" * 20_000}}),
        ("invalid", {"expiry": 1}),
    ]
    async with calling(tmp_path) as caller:
        for code, changes in unfit:
            assert await caller.call("start", **changes) == code, changes
        for junk in (b"start", b"\xff\xfe", b"[" * 9000, b"null", b"9" * 9000):
            caller.commands.hear(junk, False, "s")
            assert caller.replies.pop()["code"] == "invalid"
        await asyncio.sleep(1)
        assert not moved(caller.front)
        assert not [event for event in caller.front.events if event.kind == "command"]


@virtual
async def test_no_arguments_bring_the_station_down(tmp_path):
    bad = {
        "test": [{}, {"test": "nothing"}, {"test": ["restart"]}],
        "answer": [{}, {"prompt": "1", "yes": True}, {"prompt": 1, "yes": "no"}],
        "set": [{}, {"settings": []}, {"settings": {"name": "x"}}]
        + [{"settings": {"start.delay": v}} for v in (None, math.nan, 10**400, [1], "", 1e308)],
        "inject": [{}, {"inject": "x"}, {"inject": "jam", "target": "x"}, {"rig": 1}],
        "clear": [{"clear": "x"}, {"do": "start"}],
    }
    async with calling(tmp_path) as caller:
        for command, cases in bad.items():
            for arguments in cases:
                assert await caller.call(command, arguments=arguments) == "invalid", arguments
        assert await caller.call("set", arguments={"settings": {"start.delay": "0.2 s"}}) is None
        assert await caller.call("inject", arguments={"inject": "jam", "after": "9 s"}) is None
        assert await caller.call("clear") is None
        assert caller.front.status.settings["start.delay"].value == 0.2


@virtual
async def test_only_a_fresh_renewal_keeps_the_machine_running(tmp_path):
    async with calling(tmp_path, {"dashboard.lease": 1}) as caller:
        await caller.call("start")
        for number in range(3):
            await asyncio.sleep(0.8)
            assert await caller.call("renew", id=f"r{number}") is None
        assert caller.front.status.outputs["motor"]
        for _ in range(3):
            await asyncio.sleep(0.4)
            await caller.call("renew", id="r2")
            await caller.call("renew", expires=0)
        assert (caller.front.status.holder, caller.front.status.outputs["motor"]) == (None, False)


@virtual
async def test_on_hardware_a_start_needs_the_permit(tmp_path):
    async with calling(tmp_path, SWITCHES) as caller:
        await caller.call("inject", arguments={"inject": "permit-off"})
        await asyncio.sleep(0.2)
        # From here on the station takes its emulators for hardware.
        caller.front.station.connection.far_side = None
        assert await caller.call("start") == "permit"


@virtual
async def test_a_flood_forgets_no_id_and_keeps_out_no_abort(tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "MOST_REMEMBERED", 200)
    async with calling(tmp_path) as caller:
        await caller.call("take", id="first")
        for _ in range(200):
            caller.post("take")
        caller.post("abort")
        await asyncio.sleep(1)
        assert caller.front.status.fault.cause == "abort"
        assert sum(event.kind == "command" for event in caller.front.events) < 20
        assert await caller.call("take") == "busy"
        await caller.call("take", id="first")
        assert caller.replies[0]["repeated"]
        monkeypatch.setattr(commands, "LONGEST_LIFE", 0.9)
        assert await caller.call("take", expires=time.time() + 0.9) is None


@virtual
async def test_a_reused_id_never_costs_a_stop_and_starts_nothing(tmp_path):
    async with calling(tmp_path) as caller:
        link = caller.front.link
        for turn in range(2):
            assert await caller.call("start", id=f"job-{turn}") is None
            await asyncio.sleep(4)
            assert link.status.outputs["motor"]
            # The first has the id of the start, and the second that of the first.
            stop = {"id": "job-0", "expires": time.time() + 30 + turn}
            assert await caller.call("stop", **stop) is None
            await asyncio.sleep(4)
            assert (link.status.state, link.status.outputs["motor"]) == ("idle", False)
            await caller.call("stop", **stop)
            assert caller.replies[0]["repeated"]
            await asyncio.sleep(30)  # The belt unwinds.
        assert await caller.call("test", id="job-0", arguments={"test": "restart"}) == "invalid"
        assert await caller.call("start", id="job-0", arguments={"serial": "2"}) == "invalid"


class Wire:
    def __init__(self):
        self.sent, self.open = [], asyncio.Event()

    async def send(self, topic, payload, qos=1, retain=False):
        await self.open.wait()
        self.sent.append((topic.rpartition("/")[2], json.loads(payload)))

    def on(self, leaf):
        return [content for name, content in self.sent if name == leaf]


@virtual
async def test_what_waits_for_a_stuck_broker_is_bounded_and_losses_are_told(tmp_path):
    async with station_front(tmp_path) as front:
        outbox, wire = Outbox(MqttSettings(host=HOST), Topics("k", "b"), front.status), Wire()
        front.link.listeners.append(outbox.hear)
        outbox.connected()
        async with running(outbox.keep_sending(wire)):
            fault = {"cause": "jam", "message": "It jammed.", "advice": "Free it."}
            trips = [Event(n, "fault", fault) for n in range(MOST_EVENTS + 5)]
            outbox.hear(Update(front.status, {}, 0, trips))
            await asyncio.sleep(4)
            wire.open.set()
            await asyncio.sleep(0.01)
            assert len(wire.on("telemetry")) == 4
            await asyncio.sleep(7)
    assert [trip["time"] for trip in wire.on("trip")] == list(range(5, MOST_EVENTS + 5))
    assert [batch["gap"] for batch in wire.on("telemetry")[3:6]] == [False, True, False]
    assert [state["dropped"] for state in wire.on("state")] == [5, 5, 5]


@virtual
async def test_thinning_keeps_a_spike_of_one_sample_and_drops_what_is_no_number(tmp_path):
    async with station_front(tmp_path) as front:
        status = front.status
    values = [1.0] * 5000
    values[1234], values[1235], values[4000] = 9.0, math.nan, -7.0
    samples = {"torque": ([n / 5000 for n in range(5000)], values), "speed": ([0.5], [math.nan])}
    batcher = Batcher(period=1, points=10)
    assert batcher.add(Update(replace(status, time=100), samples, 100, [])) is None
    inputs = batcher.add(Update(replace(status, time=101), {}, 100, []))["inputs"]
    kept = dict(zip(inputs["torque"]["values"], inputs["torque"]["times"], strict=True))
    assert (kept[9.0], kept[-7.0]) == pytest.approx((100.2468, 100.8))
    assert (len(inputs["torque"]["times"]) <= 10, inputs["speed"]["values"]) == (True, [])
