"""A command that can move the machine dies with age, and with any later stop, abort or trip."""

import asyncio

import pytest

from controller.errors import Fault, Refused
from tests.controller.lab import QUICK, lab, virtual


async def stop_at_rest(controller):
    await controller.stop()


async def run_and_stop(controller):
    controller.begin_start()
    await controller.stop()


async def abort(controller):
    controller.abort()
    await controller.reset()


async def trip(controller):
    controller.trip(Fault("guard", "A guard is open.", "Close it."))
    await controller.reset()


async def age(controller):
    await asyncio.sleep(2.01)


@pytest.mark.parametrize(
    ("meanwhile", "why"),
    [
        (stop_at_rest, "a stop has come"),
        (run_and_stop, "a stop has come"),
        (abort, "an abort has come"),
        (trip, "a trip has come"),
        (age, "2.01 s old"),
    ],
)
@virtual
async def test_a_late_start_moves_nothing_and_a_new_one_does(meanwhile, why):
    async with lab(QUICK) as rig:
        controller, given = rig.controller, rig.controller.as_of
        await meanwhile(controller)
        rig.contacts.clear()
        with pytest.raises(Refused, match=why) as refused:
            await controller.start(given)
        await asyncio.sleep(1)
        assert (refused.value.code, controller.state, rig.contacts) == ("stale", "idle", [])
        given = controller.as_of
        await asyncio.sleep(1.99)
        await controller.start(given)
        assert "motor" in rig.closed


@virtual
async def test_an_abort_counts_even_while_a_fault_is_latched():
    async with lab() as rig:
        rig.controller.abort()
        given = rig.controller.as_of
        rig.controller.abort()
        assert "an abort has come" in str(rig.controller.stale_refusal(given))


@virtual
async def test_only_this_controllers_own_past_is_taken():
    async with lab() as before, lab() as rig:
        refusal, good = rig.controller.stale_refusal, rig.controller.as_of
        assert "before this program started" in str(refusal(before.controller.as_of))
        for junk in ("", "now", "1700000000.5", good + "0000", good + "\n", good + "9" * 5000):
            assert "not one that the state gave" in str(refusal(junk))
        assert refusal(good) is None
