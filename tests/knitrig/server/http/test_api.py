"""Commands, the lease, the stream and the history, in virtual time."""

import asyncio
import json
import os
from contextlib import asynccontextmanager

import pytest
from prometheus_client.parser import text_string_to_metric_families

from knitrig import Record
from knitrig.server.http import limits
from knitrig.server.http.replies import Declined
from knitrig.server.http.traces import Gathering
from tests.controller.lab import virtual
from tests.knitrig.server.http.served import SHORT, TOKEN, VIEW_TOKEN, virtual_site


@asynccontextmanager
async def watching(front, name="", reads=True, token=TOKEN):
    """A viewer's messages; "hung up" is added if the server cuts it off."""
    messages, gone = [], asyncio.Event()
    headers = {"host": "localhost", "authorization": f"Bearer {token}", "x-knitrig-client": name}
    scope = {
        "type": "http",
        "scheme": "http",
        "method": "GET",
        "path": "/api/events",
        "query_string": b"",
        "headers": [(key.encode(), value.encode()) for key, value in headers.items()],
        "state": {"hang_up": lambda: messages.append("hung up")},
    }

    async def receive():
        await gone.wait()
        return {"type": "http.disconnect"}

    async def send(message):
        if not reads:
            await gone.wait()
        elif message.get("body"):
            messages.append(message["body"])

    task = asyncio.create_task(front.app(scope, receive, send))
    yield messages
    gone.set()
    await task


async def run_test(front, name="start-stop"):
    reply = await front.client("desk").post("/api/test", json={"test": name})
    assert reply.status_code == 200
    return (await front.until(lambda status: status.run.verdict)).run


@virtual
async def test_a_refusal_is_a_409_with_its_reason_and_stop_needs_no_lease(tmp_path):
    async with virtual_site(tmp_path) as front:
        desk, tablet = front.client("desk"), front.client("tablet")
        assert (await desk.post("/api/start")).json()["holder"] == "desk"
        refused = await tablet.post("/api/start")
        assert (refused.status_code, refused.json()["code"]) == (409, "lease")
        assert "desk has control" in refused.json()["reason"]
        assert (await tablet.post("/api/stop")).status_code == 200
        assert (await tablet.post("/api/abort")).json()["fault"]["cause"] == "abort"
        assert (await desk.post("/api/start")).json()["code"] == "latched"
        assert (await desk.post("/api/reset")).json()["state"] == "idle"


@pytest.mark.parametrize(
    ("path", "body", "named"),
    [
        ("set", '{"settings": {"start.delay": 5}}', "out of bounds"),
        ("set", '{"settings": {"start.delay": NaN}}', "finite"),
        ("set", '{"settings": {"trip.overload.above": 60}}', "no setting"),
        ("test", '{"test": "start-stob"}', "start-stop"),
        ("test", '{"test": ""}', "no test"),
        ("start", '{"notes": "\\ud800"}', "notes"),
        ("inject", '{"inject": "jam", "target": "nothing"}', "nothing"),
        ("answer", '{"prompt": 1, "yes": "no"}', "yes"),
    ],
)
@virtual
async def test_a_bad_argument_is_named(tmp_path, path, body, named):
    async with virtual_site(tmp_path) as front:
        headers = {"Content-Type": "application/json"}
        reply = await front.client().post(f"/api/{path}", content=body, headers=headers)
        assert (reply.status_code, reply.json()["code"]) == (422, "invalid")
        assert named in reply.json()["reason"]


@virtual
async def test_a_body_that_is_not_declared_as_json_is_told_so(tmp_path):
    async with virtual_site(tmp_path) as front:
        reply = await front.client().post("/api/test", data={"test": "start-stop"})
        assert "Content-Type: application/json" in reply.json()["reason"]


@virtual
async def test_a_job_that_fails_leaves_no_file(tmp_path):
    async def fail(work, target):
        target.touch()
        raise Declined(409, "job", "the disk is full")

    (tmp_path / "a.sqlite").touch()
    async with virtual_site(tmp_path) as front:
        front.site.jobs.run = fail
        assert (await front.client().get("/api/runs/a.sqlite/export")).status_code == 409
        assert not next(os.walk(front.site.scratch.name))[2]
        mistaken = await front.client().get("/api/runs/a.sqlite/export?format=mat&units=true")
        assert (mistaken.status_code, mistaken.json()["code"]) == (422, "invalid")


@virtual
async def test_a_request_renews_the_lease_but_a_stream_or_the_read_only_token_does_not(tmp_path):
    async with virtual_site(tmp_path, {"dashboard.lease": 2}) as front:
        await front.client("desk").post("/api/start")
        async with watching(front, "desk"):
            for token, holder in ((TOKEN, "desk"), (VIEW_TOKEN, None)):
                for _ in range(4):
                    await asyncio.sleep(1)
                    await front.client("desk", token).get("/api/health")
                assert front.status.holder == holder
                assert front.status.outputs["motor"] == bool(holder)


@virtual
async def test_viewers_share_each_message_and_one_that_does_not_read_is_dropped(tmp_path):
    async with (
        virtual_site(tmp_path) as front,
        watching(front) as one,
        watching(front) as other,
        watching(front, reads=False) as deaf,
    ):
        await asyncio.sleep(10)
        assert (deaf, len(front.site.audience.viewers)) == (["hung up"], 2)
        assert all(a is b for a, b in zip(one, other, strict=True))
        frames = [json.loads(message.removeprefix(b"data: "))["frame"] for message in one]
        assert frames == (await front.client().get("/api/history")).json()
        # The sensor sends a thousand samples a second.
        count = sum(frame["inputs"]["torque"]["count"] for frame in frames[1:])
        assert count == pytest.approx(1000 * (frames[-1]["time"] - frames[0]["time"]), abs=3)


@virtual
async def test_wall_displays_cannot_crowd_out_the_operator(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VIEWERS", 1)
    async with (
        virtual_site(tmp_path) as front,
        watching(front, token=VIEW_TOKEN),
        watching(front, token=VIEW_TOKEN) as one_too_many,
        watching(front) as operator,
    ):
        await asyncio.sleep(1)
        assert json.loads(one_too_many[0])["code"] == "busy"
        assert operator[0].startswith(b"data: ")


@virtual
async def test_history_keeps_the_peak_and_the_last_two_starts(tmp_path):
    async with virtual_site(tmp_path) as front:
        http = front.client("desk")
        for delay in (0.1, "142 ms", 0.284):
            await http.post("/api/set", json={"settings": {"start.delay": delay}})
            run = await run_test(front)
        frames = (await http.get("/api/history?seconds=5")).json()
        last, before = (await http.get("/api/starts")).json()
    with Record(tmp_path / run.record) as record:
        peak = record.samples("torque")[1].max()
    traces = [frame["inputs"]["torque"] for frame in frames if frame["inputs"]]
    assert max(v for trace in traces for v in trace["values"]) == pytest.approx(peak, abs=1e-6)
    assert sum(len(t["values"]) for t in traces) < sum(t["count"] for t in traces) / 8
    assert [start["settings"]["start.delay"] for start in (last, before)] == [0.284, 0.142]
    assert last["peak_torque"] == pytest.approx(peak, abs=1e-6)
    assert before["peak_torque"] < 2.8 < peak


@virtual
async def test_history_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "HISTORY_SECONDS", 2)
    async with virtual_site(tmp_path) as front:
        await asyncio.sleep(6)
        frames = json.loads(front.site.history.last(1000))
        assert frames[-1]["time"] - frames[0]["time"] == pytest.approx(2, abs=0.11)


def test_a_single_spike_survives_a_very_long_start():
    gathering = Gathering()
    for second in range(200):
        values = [0.0] * 1000
        values[7] = {3: 9.0, 150: -4.0}.get(second, 0.0)
        gathering.add([second + n / 1000 for n in range(1000)], values)
    trace = gathering.trace(100, 0.0)
    assert len(trace.times) <= 100
    assert {(3.007, 9.0), (150.007, -4.0)} < set(zip(trace.times, trace.values, strict=True))


@virtual
async def test_health_and_metrics_tell_of_a_trip(tmp_path):
    name = 'a "quoted"\\ name'
    async with virtual_site(tmp_path, {"name": name} | SHORT) as front:
        http = front.client("desk")
        assert (await http.get("/api/health")).json()["ok"]
        await run_test(front, "short")
        await http.post("/api/abort")
        health = (await http.get("/api/health")).json()
        families = text_string_to_metric_families((await http.get("/metrics")).text)
        front.site.heard_at -= 5
        assert (await http.get("/api/health")).status_code == 503
    assert (health["ok"], health["fault"]) == (False, "abort")
    samples = [sample for family in families for sample in family.samples]
    found = {(s.name.removeprefix("knitrig_"), *s.labels.values()): s.value for s in samples}
    assert found["state", "fault"] == found["trips_total", "abort"] == 1
    assert found["runs_total", "pass"] == found["commands_total", "test", "done"] == 1
    assert samples[0].labels["rig_name"] == name
