"""The lease, runs and settings of a station, in virtual time."""

import asyncio

import pytest

from controller.errors import Fault
from knitrig import Record
from tests.controller.lab import DRIVE, SWITCHES, virtual
from tests.knitrig.server.station.front import station_front

ASKING = {"test.asking.steps": [{"ask": "Clear?"}, {"do": "start"}, {"hold": 20}]}


def state(name):
    return lambda status: status.state == name


def over(status):
    return status.run.verdict is not None


def driven(front):
    machine = front.station.connection.far_side.machine
    return any(machine.contacts[role] for role in DRIVE)


@virtual
async def test_a_start_by_hand_is_recorded_with_who_gave_each_command(tmp_path):
    async with station_front(tmp_path) as front:
        assert await front.call("start", operator="Anna") is None
        assert front.status.state == "unwinding"
        await front.until(state("running"))
        assert await front.call("stop", "boris") is None
        run = (await front.until(over)).run
    with Record(tmp_path / run.record) as record:
        assert (record.summary()["verdict"], record.header["operator"]) == ("pass", "Anna")
        commands = {(e.data["command"], e.data["client"]) for e in record.events("command")}
    assert commands == {("start", "anna"), ("stop", "boris")}


@virtual
async def test_one_client_holds_control_but_anyone_may_abort(tmp_path):
    async with station_front(tmp_path) as front:
        await front.call("start")
        for name in ("start", "reset", "take", "release"):
            assert await front.call(name, "boris") == "lease"
        assert await front.call("abort", "boris") is None
        assert (front.status.fault.cause, front.status.holder) == ("abort", "anna")
        assert await front.call("start") == "latched"
        assert await front.call("reset") is None
        assert (front.status.state, front.status.run.verdict) == ("idle", "fault")


@virtual
async def test_a_lapsed_lease_stops_a_machine_started_by_hand(tmp_path):
    async with station_front(tmp_path) as front:
        await front.call("start")
        await asyncio.sleep(9)
        front.link.heard("anna")
        await asyncio.sleep(9)
        front.link.heard("boris")
        assert driven(front)
        await asyncio.sleep(1.1)
        assert (driven(front), front.status.holder) == (False, None)


@virtual
async def test_a_test_runs_on_without_the_lease_and_leaves_the_machine_stopped(tmp_path):
    async with station_front(tmp_path, ASKING) as front:
        await front.call("test", test="asking")
        prompt = (await front.until(lambda status: status.run.prompt)).run.prompt
        assert await front.call("start") == "test_running"
        assert await front.call("answer", prompt=prompt.id + 1, yes=True) == "no_prompt"
        assert await front.call("answer", prompt=prompt.id, yes=True) is None
        await asyncio.sleep(15)
        assert (driven(front), front.status.holder) == (True, None)
        assert (await front.until(over)).run.verdict == "pass"
        assert not driven(front)


@pytest.mark.parametrize(("halt", "verdict"), [("stop", "interrupted"), ("abort", "fault")])
@virtual
async def test_a_halt_ends_a_test_that_would_start_again(tmp_path, halt, verdict):
    steps = [{"do": "start"}, {"expect_trip": "any"}, {"do": "reset"}, {"do": "start"}]
    async with station_front(tmp_path, {"test.again.steps": steps}) as front:
        await front.call("test", test="again")
        await front.until(state("running"))
        await front.call(halt)
        await asyncio.sleep(40)
        assert (front.status.run.verdict, driven(front)) == (verdict, False)
        assert [e.data["state"] for e in front.events if e.kind == "state"].count("running") == 1


@virtual
async def test_a_stop_right_behind_a_start_wins(tmp_path):
    async with station_front(tmp_path) as front:
        codes = await asyncio.gather(*(front.call(name) for name in ("start", "start", "stop")))
        await asyncio.sleep(2)
        assert (codes, driven(front)) == (["stopped", "not_idle", None], False)


@virtual
async def test_settings_change_only_within_bounds_and_while_idle(tmp_path):
    async with station_front(tmp_path) as front:
        for bad in ({"start.delay": 1.5}, {"trip.overload.above": 60}, {"stop.mode": "x"}):
            assert await front.call("set", settings=bad | {"stop.lead": 0.1}) == "invalid"
        assert front.status.settings["stop.lead"].value == 0.03
        assert await front.call("set", settings={"start.delay": "284 ms"}) is None
        await front.call("test", test="start-stop")
        assert await front.call("set", settings={"start.delay": 0.1}) == "test_running"
        run = (await front.until(over)).run
        assert run.verdict == "fail"
        assert run.checks[0]["value"] == pytest.approx(3.2266, abs=0.015)


@virtual
async def test_on_hardware_a_start_from_afar_needs_the_permit(tmp_path):
    async with station_front(tmp_path, SWITCHES) as front:
        await front.call("inject", inject="permit-off")
        await asyncio.sleep(0.2)
        # From here on the station takes its emulators for hardware.
        front.station.connection.far_side = None
        assert await front.call("start", remote=True) == "permit"
        assert await front.call("test", remote=True, test="restart") == "permit"
        assert await front.call("clear", clear="all") == "hardware"
        assert await front.call("start") is None


@virtual
async def test_a_start_that_cannot_be_recorded_is_refused(tmp_path):
    (tmp_path / "file").touch()
    async with station_front(tmp_path / "file") as front:
        assert await front.call("start") == "record"
        await asyncio.sleep(1)
        assert not driven(front)


@virtual
async def test_a_front_that_takes_nothing_is_sent_nothing_and_holds_nothing_up(tmp_path):
    async with station_front(tmp_path) as front:
        await front.call("test", test="start-stop")
        updates, front.backlog = [], 1 << 30
        front.link.listeners.append(updates.append)
        await asyncio.sleep(10)
        assert not updates
        front.backlog = 0
        assert (await front.until(over)).run.verdict == "pass"
        assert updates[0].gap
        assert len(updates[0].samples["torque"][0]) < 100


@pytest.mark.parametrize(("fault", "device"), [("bus-cut", "relays"), ("sensor-gone", "shaft")])
@virtual
async def test_a_silent_device_is_not_shown_as_connected(tmp_path, fault, device):
    async with station_front(tmp_path) as front:
        await front.call("inject", inject=fault)
        await asyncio.sleep(1)
        for _ in range(40):
            await asyncio.sleep(0.1)
            assert [n for n, d in front.status.devices.items() if not d.connected] == [device]
        await front.call("clear", clear="all")
        await front.until(lambda status: status.devices[device].connected)


@virtual
async def test_an_abort_behind_a_reset_that_still_waits_wins(tmp_path):
    async with station_front(tmp_path) as front:
        await front.call("start")
        await front.until(state("starting"))
        await front.call("abort")
        codes = await asyncio.gather(front.call("reset"), front.call("abort", "boris"))
        assert (codes, front.status.state) == (["latched", None], "fault")


@virtual
async def test_a_reset_that_still_waits_does_not_clear_a_later_trip(tmp_path):
    async with station_front(tmp_path) as front:
        await front.call("start")
        await front.until(state("starting"))
        await front.call("abort")
        controller, finish = front.station.connection.controller, front.station.run._finish

        async def trip_again_meanwhile(recording):
            await controller.reset()
            controller.trip(Fault("guard", "A guard is open.", ""))
            await finish(recording)

        front.station.run._finish = trip_again_meanwhile
        await front.call("reset")
        assert front.status.state == "fault"


@pytest.mark.parametrize("from_afar", ["test", "answer"])
@virtual
async def test_a_test_that_is_begun_or_answered_from_afar_needs_the_permit(tmp_path, from_afar):
    async with station_front(tmp_path, SWITCHES | ASKING) as front:
        machine = front.station.connection.far_side.machine
        front.station.connection.far_side = None
        assert await front.call("test", remote=from_afar == "test", test="asking") is None
        prompt = (await front.until(lambda status: status.run.prompt)).run.prompt
        machine.set_switch("permit", False)
        await asyncio.sleep(0.2)
        await front.call("answer", remote=from_afar == "answer", prompt=prompt.id, yes=True)
        await asyncio.sleep(1)
        assert (machine.contacts["motor"], front.status.run.verdict) == (False, "fail")
