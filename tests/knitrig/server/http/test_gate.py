"""Who gets in, what is logged, and that no limit shuts out a stop."""

import asyncio

import pytest

from knitrig.server.http import limits
from knitrig.server.http.command_log import COMMAND_PATHS
from tests.controller.lab import SWITCHES, virtual
from tests.knitrig.server.http.served import TOKEN, VIEW_TOKEN, bearer, logged, virtual_site

OWN = bearer(TOKEN)
SHUT_OUT = [
    ({}, 401, "token"),
    (bearer(TOKEN[:-1]), 401, "token"),
    ({"Authorization": f"Basic {TOKEN}"}, 401, "token"),
    ({"Authorization": "Bearer ключ".encode()}, 401, "token"),
    (bearer(VIEW_TOKEN), 403, "read_only"),
    (OWN | {"Origin": "http://elsewhere.example"}, 403, "origin"),
    (OWN | {"Origin": "http://127.0.0.1:8751"}, 403, "origin"),
    (OWN | {"Origin": "null"}, 403, "origin"),
    (OWN | {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}, 403, "host"),
]


@virtual
async def test_no_token_a_wrong_one_the_read_only_one_or_a_foreign_origin_moves_nothing(tmp_path):
    async with virtual_site(tmp_path) as front:
        http = front.client(token=None)
        for headers, status, code in SHUT_OUT:
            for path in ("/api/start", "/api/test", "/api/abort"):
                reply = await http.post(path, headers=headers, params={"token": TOKEN})
                assert (reply.status_code, reply.json()["code"]) == (status, code)
        for path in COMMAND_PATHS:
            assert (await http.get(path, headers=OWN)).status_code == 405
        await asyncio.sleep(2)
        assert not [event for event in front.events if event.kind == "command"]
        assert (front.status.state, front.status.run, front.status.holder) == ("idle", None, None)
    assert [entry["outcome"] for entry in logged(tmp_path)][::3] == [c for _, _, c in SHUT_OUT]
    assert TOKEN[:-1] not in (tmp_path / "commands.log").read_text()


@virtual
async def test_every_route_needs_a_token_and_the_read_only_one_never_learns_the_other(tmp_path):
    async with virtual_site(tmp_path) as front:
        wall = front.client(token=VIEW_TOKEN)
        paths = (await wall.get("/openapi.json")).json()["paths"]
        assert set(COMMAND_PATHS) < set(paths)
        for path in [*paths, "/openapi.json"]:
            assert (await front.client(token=None).get(path)).status_code == 401
        about = await wall.get("/api/rig")
        assert about.json()["access"] == "view"
        assert TOKEN not in about.text
        assert about.headers["Referrer-Policy"] == "no-referrer"
        assert "script-src 'self';" in about.headers["Content-Security-Policy"]
        assert (await wall.get("/docs")).status_code == 404


@pytest.mark.parametrize(
    ("server", "host", "status"),
    [
        ({}, "localhost:9000", 200),
        ({}, "[::1]:8750", 200),
        ({}, "192.0.2.7:8750", 403),
        ({}, "localhost.elsewhere.example", 403),
        ({"host": "0.0.0.0"}, "192.0.2.7:8750", 200),
        ({"host": "0.0.0.0"}, "bench.example", 403),
        ({"allowed_hosts": ("Bench.example",)}, "bench.example:443", 200),
    ],
)
@virtual
async def test_only_known_host_names_are_served(tmp_path, server, host, status):
    async with virtual_site(tmp_path, **server) as front:
        headers = {"Host": host, "Origin": f"https://{host}"}
        assert (await front.client().get("/api/state", headers=headers)).status_code == status


@virtual
async def test_on_hardware_a_start_from_afar_or_through_a_proxy_needs_the_permit(tmp_path):
    async with virtual_site(tmp_path, SWITCHES, allowed_hosts=("bench.example",)) as front:
        local = front.client("desk")
        await local.post("/api/inject", json={"inject": "permit-off"})
        await asyncio.sleep(0.2)
        front.station.connection.far_side = None  # It now takes its emulators for hardware.
        forwarded = [{name: "127.0.0.1"} for name in ("X-Forwarded-For", "Forwarded", "X-Real-IP")]
        replies = [
            await front.client("desk", address="192.0.2.7").post("/api/start"),
            await local.post("/api/start", headers={"Host": "bench.example"}),
            *[await local.post("/api/start", headers=headers) for headers in forwarded],
        ]
        assert {(r.status_code, r.json()["code"]) for r in replies} == {(409, "permit")}
        assert (await local.post("/api/start")).status_code == 200


@virtual
async def test_bodies_and_requests_are_limited_but_never_stop_or_abort(tmp_path):
    async def large():
        for _ in range(3):
            yield b" " * (limits.BODY_BYTES // 2)

    async def stalled():
        yield b"{"
        await asyncio.sleep(60)

    async with virtual_site(tmp_path) as front:
        http = front.client()
        assert (await http.post("/api/start", content=large())).status_code == 413
        for query in ("history?seconds=301", "history?seconds=nan", "runs?limit=201"):
            assert (await http.get(f"/api/{query}")).status_code == 422
        crowd = asyncio.gather(
            *(http.post("/api/start", content=stalled()) for _ in range(limits.REQUESTS))
        )
        await asyncio.sleep(1)
        assert (await http.post("/api/start")).status_code == 429
        assert (await front.client(token=VIEW_TOKEN).get("/api/state")).status_code == 200
        assert (await http.post("/api/stop", content=large())).status_code == 200
        assert (await http.post("/api/abort", content=stalled())).json()["state"] == "fault"
        assert {reply.status_code for reply in await crowd} == {400}
        assert (await http.post("/api/reset")).json()["state"] == "idle"


@virtual
async def test_the_log_has_a_line_for_each_command_whatever_the_name_holds(tmp_path):
    async with virtual_site(tmp_path) as front:
        desk = front.client("%D0%A6%D0%B5%D1%85%0Aforged")
        await desk.post("/api/start", json={"notes": "one\ntwo\u2028three"})
        await front.client().post("/api/reset")
        await desk.post("/api/test", json={})
    entries = logged(tmp_path)
    assert [(e["command"], e["client"], e["outcome"]) for e in entries] == [
        ("start", "Цех forged", "done"),
        ("reset", "127.0.0.1", "lease"),
        ("test", "Цех forged", "invalid"),
    ]
    assert entries[0]["arguments"] == {"notes": "one\ntwo\u2028three"}


@virtual
async def test_the_log_is_bounded_and_strangers_cannot_flush_it(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LOG_BYTES", 1000)
    monkeypatch.setattr(limits, "STRANGERS_LOGGED", 2)
    async with virtual_site(tmp_path) as front:
        for token in [TOKEN] * 50 + ["wrong"] * 50 + [TOKEN]:
            await front.client(token=token).post("/api/stop")
    sizes = [path.stat().st_size for path in tmp_path.glob("commands.log*")]
    assert len(sizes) == limits.LOG_FILES
    assert max(sizes) <= 1000
    assert logged(tmp_path)[-1]["left_out_before"] == 48


@virtual
async def test_no_name_shares_the_lease_of_a_client_on_the_broker(tmp_path):
    async with virtual_site(tmp_path) as front:
        await front.call("take", "mqtt:line")
        for name in ("mqtt:line", "%0Amqtt%3Aline"):
            refused = await front.client(name).post("/api/start")
            assert (refused.status_code, refused.json()["code"]) == (409, "lease")
        assert (await front.client("mqtt:line").post("/api/abort")).status_code == 200
    assert logged(tmp_path)[-1]["client"] == "http:mqtt:line"
