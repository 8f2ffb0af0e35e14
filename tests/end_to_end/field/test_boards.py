"""USB relay boards, as their sources describe them."""

import pytest

from drivers.device import Urgency
from tests.drivers.bench import bench, virtual
from tests.end_to_end.field.gauges import Lcus, Numato
from tests.end_to_end.field.site import site


@pytest.mark.parametrize("knows_readall", [True, False])
@virtual
async def test_a_numato_is_read_at_one_instant_if_it_can_be(knows_readall):
    board = Numato(knows_readall)
    async with site(board, {"device.relays.profile": "numato-relay-8"}) as s:
        board.closed, board.heard = {4, 5, 7}, []
        levels = await s.devices["relays"].read_back(Urgency.POLL)
        assert [name for name, on in levels.items() if on] == ["5", "6", "8"]
        assert len(board.heard) == (1 if knows_readall else 8)
        await s.controller.start()
        await s.controller.stop()
        assert board.closed == {4, 5, 7}
        assert not s.devices["relays"].health.errors


@virtual
async def test_an_lcus_that_answers_shows_a_relay_that_did_not_obey():
    board = Lcus()
    async with site(board, {"device.relays.profile": "lcus-relay-4-status"}) as s:
        await s.controller.start()
        assert board.closed == {1, 2, 3}
        await s.controller.stop()
        board.stuck = {2}
        s.controller.begin_start()
        assert await s.tripped() == "read_back"


@virtual
async def test_the_emulated_lcus_answers_the_status_query():
    async with bench("lcus-relay-4-status") as b:
        await b.device.write({"2": True}, Urgency.TIMED)
        assert await b.device.read_back(Urgency.POLL) == {n: n == "2" for n in "1234"}
        assert bytes.fromhex(b.frames("rx")[-1]).startswith(b"CH1: OFF\r\nCH2: ON\r\n")
