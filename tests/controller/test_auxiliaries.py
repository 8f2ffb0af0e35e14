"""Auxiliaries and setpoints, judged at the emulated terminals."""

import asyncio
import random
from contextlib import asynccontextmanager

import pytest

from controller.errors import Refused, RigFault
from controller.jog import Jog
from controller.testing.runner import Runner
from knitrig import InputError, load_rig
from knitrig_ground.clock import now
from rig_configs.advice import warnings
from rig_configs.steps_and_checks import make_step
from tests.controller.equipped import EQUIPPED, MOTOR_NEEDS_FAN, SAFE, Terminals
from tests.controller.lab import DRIVE, QUICK, SWITCHES, lab, virtual

BUSY = {"fan": True, "vent": False, "heater": True, "load": 0.01}
SHARED_LINE = {
    "bus.io.baud": 9600,
    "device.analog": {"profile": "waveshare-analog-output-8", "bus": "io", "unit": 2},
}


@asynccontextmanager
async def equipped(overrides=None, rig="glove"):
    quick = QUICK if rig == "glove" else {}
    async with lab(quick | EQUIPPED | (overrides or {}), rig, connect=False) as bench:
        bench.seen = Terminals(bench)
        runner = Runner(bench.controller, bench.connection.injector, None)

        async def set_to(name, to=None, **keys):
            await runner.take(make_step(bench.connection.rig, "test", set=name, to=to, **keys))

        bench.set = set_to
        await bench.controller.connect()
        yield bench


async def get_busy(bench):
    for name, value in BUSY.items():
        await bench.set(name, value)


@pytest.mark.parametrize("way", ["close", "abort", "guard-open", "jam", "device-gone:sensor"])
@virtual
async def test_every_way_out_reaches_the_safe_values_after_the_drive_is_off(way):
    async with equipped(SWITCHES) as bench:
        await get_busy(bench)
        await bench.controller.start()
        await bench.set("load", "18 mA", over="20 s", background=True)
        if way == "abort":
            bench.controller.abort()
        elif way != "close":
            bench.inject(way.replace("sensor", bench.connection.rig.input["torque"].device))
        if way != "close":
            await bench.tripped()
            assert bench.seen.values == SAFE
    await asyncio.sleep(0.02)
    assert (bench.seen.values, bench.controller.unconfirmed) == (SAFE, [])
    safe_at = {
        name: min(
            t for t, v in bench.seen.of(name) if v == SAFE[name] and t > bench.moved("motor", True)
        )
        for name in SAFE
    }
    assert max(bench.moved(role, False) for role in DRIVE) < min(safe_at.values())
    assert max(safe_at.values()) < bench.moved("brake", False), "it waited for the run-down"
    assert safe_at["heater"] < min(safe_at["fan"], safe_at["vent"])
    assert safe_at["load"] < safe_at["fan"]


@virtual
async def test_closing_sets_again_what_was_lost_during_a_trip_that_it_joins():
    async with equipped() as bench:
        await bench.controller.start()
        bench.controller.abort()
        while not any(role == "brake" and not on for _, role, on in bench.contacts):
            await asyncio.sleep(0.01)
        await asyncio.sleep(0.2)
        assert bench.controller.securing
        bench.inject("device-reboot:analog")
    assert bench.seen.values == SAFE


@virtual
async def test_connecting_takes_back_what_an_earlier_program_left():
    async with lab(EQUIPPED, connect=False) as bench:
        bench.devices["analog"].dials["ch1"].value = 0.02
        await bench.controller.connect()
        assert bench.devices["analog"].dials["ch1"].value == pytest.approx(0.004)


@pytest.mark.parametrize(
    ("fault", "name"),
    [("device-gone:analog", "load"), ("stuck-setpoint", "load"), ("deaf-relay:heater", "heater")],
)
@virtual
async def test_a_safe_value_that_is_out_of_reach_is_said_and_reached_later(fault, name):
    async with equipped() as bench:
        await get_busy(bench)
        bench.inject(fault)
        bench.controller.abort()
        await bench.tripped()
        assert [problem.split()[0] for problem in bench.controller.unconfirmed] == [name]
        assert bench.seen.values == SAFE | {name: BUSY[name]}
        bench.clear()
        await asyncio.sleep(2)
        assert (bench.seen.values, bench.controller.unconfirmed) == (SAFE, [])


@virtual
async def test_what_is_safe_only_with_the_drive_off_waits_for_a_drive_that_is_not():
    async with equipped(MOTOR_NEEDS_FAN) as bench:
        await get_busy(bench)
        await bench.set("load", "2 mA")
        await bench.controller.start()
        bench.inject("deaf-relay:motor")
        bench.controller.abort()
        await bench.tripped()
        assert "motor" in bench.controller.unconfirmed[0]
        assert bench.seen.values == SAFE | {"fan": True, "load": 0.002}
        bench.clear()
        await asyncio.sleep(2)
        assert (bench.seen.values, bench.controller.unconfirmed) == (SAFE, [])


@pytest.mark.parametrize("device", ["analog", "relays"])
@virtual
async def test_a_value_that_a_restart_lost_trips(device):
    async with equipped() as bench:
        await get_busy(bench)
        bench.inject(f"device-reboot:{device}")
        assert await bench.tripped() == "read_back"
        assert bench.seen.values == SAFE


@virtual
async def test_nothing_comes_on_over_a_need_that_a_restart_lost():
    async with equipped({"safety.read_back_period": 1}) as bench:
        await bench.set("fan", True)
        await asyncio.sleep(0.15)
        bench.inject("device-reboot:relays")
        with pytest.raises(RigFault, match=r"fan .* reads off"):
            await bench.set("load", "10 mA")
        assert max(value for _, value in bench.seen.of("load")) == SAFE["load"]


@virtual
async def test_a_ramp_and_a_table_follow_their_straight_lines():
    async with equipped() as bench:
        await bench.set("fan", True)
        began = now()
        await bench.set("load", "14 mA", over="2 s")
        ramp = [(t - began, v) for t, v in bench.seen.of("load") if t > began]
        assert len(ramp) >= 38
        # At 9600 baud a value is under 35 ms on its way, if it has to wait for a reading.
        assert all(0 <= min(0.004 + 0.005 * t, 0.014) - v + 1e-6 < 0.005 * 0.035 for t, v in ramp)
        assert ramp[-1] == pytest.approx((2, 0.014), rel=0.01)
        began = now()
        await bench.set("load", table=[[0, "6 mA"], [1, "6 mA"], [1, "18 mA"], ["1.5 s", "8 mA"]])
        table = [(t - began, v) for t, v in bench.seen.of("load") if t > began]
        assert (table[0][1], table[-1][1]) == (0.006, 0.008)
        assert table[1] == pytest.approx((1, 0.018), rel=0.02)


@virtual
async def test_a_stop_ends_a_ramp_where_it_is_and_keeps_the_other_values():
    async with equipped() as bench:
        await get_busy(bench)
        ramping = asyncio.create_task(bench.set("load", "18 mA", over="8 s"))
        await asyncio.sleep(1.003)
        await bench.controller.stop()
        with pytest.raises(Refused, match="a stop"):
            await ramping
        await asyncio.sleep(2)
        assert bench.seen.values == BUSY | {"load": pytest.approx(0.011, abs=1e-4)}


@virtual
async def test_a_ramp_on_the_same_line_delays_no_timed_edge_and_queues_before_no_off_frame():
    async def cycle(ramping, offset):
        async with equipped(SHARED_LINE, "relays-only.toml") as bench:
            await bench.set("fan", True)
            if ramping:
                await bench.set("load", "18 mA", over="20 s", background=True)
            await asyncio.sleep(offset)
            bench.controller.begin_start()
            await asyncio.sleep(0.4 + offset)
            assert len(bench.seen.of("load")) > 4 * ramping
            asked = now()
            bench.controller.abort()
            await bench.tripped()
            delay = bench.moved("clutch_2", True) - bench.moved("clutch_1", True)
            return delay, bench.moved("motor", False) - asked

    chance = random.Random(1)
    quiet, _ = await cycle(False, 0)
    # At 9600 baud: an exchange under way of 16 bytes and two gaps, 10 bytes, and the relay.
    one_exchange = (16 + 7 + 10) * 10 / 9600 + 0.002 + 0.005
    for _ in range(8):
        delay, off_after = await cycle(True, chance.random() / 10)
        assert delay == pytest.approx(quiet, abs=1e-4)
        assert off_after <= one_exchange


@virtual
async def test_interlocks_refuse_from_either_side_before_anything_moves():
    async with equipped(MOTOR_NEEDS_FAN) as bench:

        async def refused(rule, work):
            moves = len(bench.seen.moves), len(bench.contacts)
            with pytest.raises(Refused, match=rule) as error:
                await work
            await asyncio.sleep(0.05)
            assert error.value.code == "interlock"
            assert moves == (len(bench.seen.moves), len(bench.contacts))

        await refused("motor needs fan", bench.controller.start())
        await refused("load needs fan", bench.set("load", table=[[1, "5 mA"], [2, "4 mA"]]))
        await bench.set("fan", True)
        await refused("heater excludes vent", bench.set("heater", True))
        await bench.set("vent", False)
        await bench.set("heater", True)
        await asyncio.sleep(0.05)
        await refused("heater excludes vent", bench.set("vent", True))
        await refused("heater needs fan", bench.set("fan", False))
        await bench.set("heater", False)
        bench.controller.begin_start()
        with pytest.raises(Refused, match="motor needs fan"):
            await bench.set("fan", False)  # The motor is not on yet, but it is about to be.
        await bench.until("running")
        await bench.controller.stop()
        await bench.set("fan", False)


@pytest.mark.parametrize(
    ("name", "sent", "was", "other"),
    [("fan", False, True, ("load", 0.01)), ("load", 0.01, SAFE["load"], ("fan", False))],
)
@virtual
async def test_an_interlock_counts_on_no_write_having_been_withdrawn(name, sent, was, other):
    async with equipped() as bench:
        await bench.set("fan", True)
        output = bench.controller.drive.auxiliaries.outputs[name]
        bench.controller.begin_set(name, [(0, sent)])
        while output.certain:
            await asyncio.sleep(1e-4)
        bench.controller.begin_set(name, [(0, was)])
        with pytest.raises(Refused, match="load needs fan"):
            bench.controller.begin_set(other[0], [(0, other[1])])


@virtual
async def test_the_outputs_themselves_refuse_a_drive_that_an_interlock_forbids():
    async with equipped(MOTOR_NEEDS_FAN) as bench:
        with pytest.raises(RigFault, match="motor may not be on without fan"):
            await bench.controller.service(lambda drive: drive.outputs.switch({"motor": True}))
        assert not bench.contacts


@virtual
async def test_a_stop_is_not_refused_but_takes_along_what_needs_the_drive():
    needs = {"interlock.turning": {"output": "fan", "needs": ["motor"]}}
    async with equipped(needs) as bench:
        with pytest.raises(Refused, match="fan needs motor"):
            await bench.set("fan", True)
        await bench.controller.start()
        await get_busy(bench)
        await bench.controller.stop()
        assert bench.seen.values == SAFE | {"vent": False}
        off = [bench.seen.of(name)[-1][0] for name in ("heater", "fan")]
        assert bench.moved("motor", False) < off[0] < off[1] < bench.moved("motor", False) + 0.2


@virtual
async def test_what_excludes_the_brake_is_off_before_an_ordinary_stop_applies_it():
    async with equipped(interlock("fan", excludes=["brake"])) as bench:
        await bench.set("fan", True)
        await bench.controller.start()
        await bench.controller.stop()
        [_, (off, _)] = bench.seen.of("fan")
        assert bench.moved("clutch_1", False) < off < bench.moved("brake", True) - 0.01


@pytest.mark.parametrize(
    ("output", "to", "moved"),
    [("fan", None, "fan"), ("brake", None, "brake"), ("machine", None, "clutch_2")],
)
@virtual
async def test_a_jog_lasts_while_it_is_renewed_and_no_renewal_revives_it(output, to, moved):
    async with equipped() as bench:
        jog = Jog(bench.controller, output, to)
        for _ in range(4):
            await asyncio.sleep(0.3)
            jog.renew()
        last = now()
        await bench.until("idle")
        await asyncio.sleep(0.02)
        moves = bench.seen.of(moved) or [(t, on) for t, role, on in bench.contacts if role == moved]
        assert [on for _, on in moves] == [True, False]
        assert 0.5 < moves[1][0] - last < 0.6
        with pytest.raises(Refused, match="has ended"):
            jog.renew()
        await asyncio.sleep(0.6)
        assert (bench.closed, bench.seen.values, bench.controller.state) == (set(), SAFE, "idle")


@virtual
async def test_a_jog_is_behind_the_interlocks_the_permit_and_as_of():
    async with equipped(MOTOR_NEEDS_FAN | SWITCHES) as bench:
        controller = bench.controller

        def code(*arguments):
            with pytest.raises(Refused) as error:
                Jog(controller, *arguments)
            return error.value.code

        assert {code("machine"), code("motor"), code("load", 0.01)} == {"interlock"}
        assert {code("load", 0.019), code("load"), code("motor", 1), code("fen")} == {"invalid"}
        as_of = controller.as_of
        await controller.stop()
        assert code("fan", None, as_of) == "stale"
        await bench.set("fan", True)
        await bench.set("load", "6 mA")
        controller.drive.remote = True
        jog = Jog(controller, "load", 0.012)
        bench.inject("permit-off")
        await asyncio.sleep(0.2)
        assert bench.seen.values["load"] == 0.012
        with pytest.raises(Refused, match="permit"):
            jog.renew()
        await bench.until("idle")
        assert bench.seen.values["load"] == 0.006
        assert code("vent") == "permit"
        with pytest.raises(Refused, match="permit"):
            await bench.set("load", "7 mA")
        await bench.set("load", "4 mA")  # Anybody may ask for a safe value.


@virtual
async def test_the_timer_of_an_old_jog_does_not_stop_a_later_start():
    async with equipped() as bench:
        Jog(bench.controller, "fan")
        await bench.controller.stop()
        await bench.controller.start()
        await asyncio.sleep(0.6)
        assert bench.controller.state == "running"


def steps(**step):
    return {"test.t.steps": [{"do": "start"}, step]}


def interlock(output, **keys):
    return {"interlock.x": {"output": output, **keys}}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (steps(set="load", to="19 mA"), "0.019 A is out of range for load; give 0.002 A to 0.018"),
        (steps(set="load", table=[[1, "5 mA"], [2, "1 mA"]]), "table: .*out of range"),
        (steps(set="load", table=[[2, "5 mA"], [1, "5 mA"]]), "go backwards"),
        (steps(set="load", to="5 V"), "wrong kind of unit"),
        (steps(set="load", to=True), "a number"),
        (steps(set="load"), "add to or table"),
        (steps(set="fan", to=1), "write true or false"),
        (steps(set="fan", to=True, over=1), "fan is a switch"),
        (steps(set="fna", to=True), "use one of: fan"),
        (steps(set="motor", to=True), "starts and stops"),
        ({"auxiliary.fan.to": "relays.1"}, "already carries motor"),
        ({"auxiliary.motor.to": "relays.8"}, "name of a role"),
        ({"setpoint.load.to": "relays.8"}, "make it an auxiliary"),
        ({"setpoint.load.max": "2 A"}, "keep to 0 A to 0.02 A"),
        ({"setpoint.load.safe": 0}, "out of range"),
        (interlock("fan", needs=["heater"]), "none could come on first"),
        (interlock("vent", needs=["fan"]), "forbid a safe value"),
        (interlock("brake", excludes=["vent"]), "forbid a safe value"),
        (interlock("brake", needs=["vent"]), "keep the brake from acting"),
        (interlock("motor", needs=["brake"]), "fixed interlocks"),
        (interlock("fan", needs=["pump"]), "pump"),
    ],
)
def test_a_mistake_is_refused_when_the_rig_is_loaded(change, said):
    with pytest.raises(InputError, match=said):
        load_rig(load_rig("glove", EQUIPPED), change)


def test_what_would_stay_on_if_the_program_were_killed_is_warned_of():
    said = "\n".join(warnings(load_rig("glove", EQUIPPED | {"auxiliary.fan.safe": True})))
    assert "setpoint: no watchdog, so load would stay as last set" in said
    assert "auxiliary.fan: its safe value needs a closed relay" in said
    assert "auxiliary.vent:" not in said
