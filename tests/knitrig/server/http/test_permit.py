"""Which starts over HTTP need the permit at the bench."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from knitrig import InputError, load_rig
from tests.controller.lab import virtual
from tests.knitrig.cli.commands import knitrig
from tests.knitrig.server.http.served import virtual_site

WIRED = {"input.permit.from": "relays.di3"}


@asynccontextmanager
async def hardware_without_permit(out, changes):
    async with virtual_site(out, WIRED | changes) as front:
        injector = front.station.connection.injector
        await front.call("inject", inject="permit-off")
        await front.call("release")
        await asyncio.sleep(0.2)
        assert injector.active
        front.station.connection.far_side = None  # It now takes its emulators for hardware.
        yield front


@virtual
async def test_a_start_through_a_tunnel_or_a_local_proxy_needs_the_permit(tmp_path):
    async with hardware_without_permit(tmp_path, {}) as front:
        app = front.app

        async def as_nginx_does(scope, receive, send):
            await app(scope | {"http_version": "1.0"}, receive, send)

        async with front.client() as http:
            for headers in ({"Host": "localhost:9000"}, {"Host": "localhost"}, {"Via": "1.1 a"}):
                assert (await http.post("/api/start", headers=headers)).json()["code"] == "permit"
            front.app = as_nginx_does
            async with front.client() as proxy:
                assert (await proxy.post("/api/start")).json()["code"] == "permit"
            assert (await http.post("/api/start")).status_code == 200


@virtual
async def test_a_rig_can_demand_the_permit_for_every_start(tmp_path):
    demand = {"dashboard.require_permit": True}
    async with hardware_without_permit(tmp_path, demand) as front, front.client() as http:
        assert (await http.post("/api/start")).json()["code"] == "permit"
        assert (await http.post("/api/test", json={"test": "restart"})).json()["code"] == "permit"
        assert (await http.post("/api/stop")).status_code == 200


def test_the_demand_needs_a_permit_switch():
    with pytest.raises(InputError, match=r"require_permit.*\[input\.permit\]"):
        load_rig("glove", {"dashboard.require_permit": True})


@pytest.mark.parametrize(
    ("options", "demands"),
    [
        (("--from", "glove-faults"), True),
        (("--set", "input.permit.from=relays.di3"), True),
        (("--from", "glove-faults", "--set", "dashboard.require_permit=false"), False),
        ((), False),
    ],
)
def test_init_demands_the_permit_where_one_is_wired(tmp_path, options, demands):
    assert knitrig("init", tmp_path / "rig.toml", *options).status == 0
    assert load_rig(tmp_path / "rig.toml").dashboard.require_permit == demands
