"""Modules that restart, coils that are slow to show a change, and a process that is held up."""

import asyncio
from functools import partial

import pytest

from controller import servicing
from controller.errors import RigFault
from tests.controller.lab import virtual
from tests.end_to_end.field.fakes import Line, Module, clock, is_write
from tests.end_to_end.field.site import site

MOTOR, FIRST, SECOND, BRAKE, ENABLE = 1, 2, 3, 4, 8
DELAY = 0.15
PULSED = {"device.relays.profile": "waveshare-relay-8d", "output.enable": "relays.8"}
SPRING = {"output.brake": {"to": "relays.4", "spring_applied": True}}
OTHER = {
    "bus.b.port": "tcp://127.0.0.1:5021",
    "device.other": {"profile": "waveshare-relay-8d", "bus": "b"},
}


def closings(module, since=0.0):
    return [relay for time, relay, closed in module.moves if closed and time > since]


def closed_at(module, relay):
    return next(time for time, *move in module.moves if move == [relay, True])


async def after_closing(module, relay, wait):
    while relay not in module.closed:
        await asyncio.sleep(0.001)
    await asyncio.sleep(closed_at(module, relay) + wait - clock())


def pause(seconds):
    asyncio.get_running_loop()._jumper.now += seconds


def time_alone(first, second):
    """For how long section 2 was on without section 1."""
    moves = [(t, "first", on) for t, relay, on in first.moves if relay == FIRST]
    moves += [(t, "second", on) for t, relay, on in second.moves if relay == SECOND]
    total, last, closed = 0.0, 0.0, {"first": False, "second": False}
    for time, section, on in sorted(moves):
        total += (time - last) * (closed["second"] and not closed["first"])
        closed[section], last = on, time
    return total


@pytest.mark.parametrize("kind", ["serial", "tcp", "rtu+tcp"])
@pytest.mark.parametrize("more", [{}, PULSED | SPRING])
@virtual
async def test_a_restart_before_the_edge_never_leaves_section_2_alone(kind, more):
    for before in (0.0005, 0.003, 0.01, 0.02, 0.03, 0.06, 0.1):
        module = Module()
        async with site(Line(module, kind), more) as rig:
            rig.controller.begin_start()
            await after_closing(module, FIRST, DELAY - before)
            module.reboot()
            struck = clock()
            assert await rig.tripped() == "read_back"
        assert time_alone(module, module) == 0
        assert MOTOR not in closings(module, struck)
        if before >= (0.02 if kind == "tcp" else 0.06):
            assert SECOND not in closings(module)


@pytest.mark.parametrize("mode", ["direct", "two-section"])
@virtual
async def test_the_first_frame_never_lands_on_a_spring_brake_that_a_restart_applied(mode):
    class Unlucky(Module):
        def serve(self, pdu):
            if pdu[0] == 15 and pdu[6] & 1 and MOTOR not in closings(self):
                self.reboot()
            reply = super().serve(pdu)
            self.against += self.closed >= {MOTOR, FIRST} and BRAKE not in self.closed
            return reply

    module = Unlucky()
    module.against = 0
    async with site(Line(module), SPRING | {"start.mode": mode}) as rig:
        rig.controller.begin_start()
        await asyncio.sleep(0.6)
    assert MOTOR in closings(module)
    assert not module.against


@pytest.mark.parametrize("deaf", [0.02, 0.06, 0.2])
@virtual
async def test_an_edge_that_a_restarting_module_missed_is_not_sent_again(deaf):
    module = Module()
    async with site(line := Line(module, "tcp"), PULSED) as rig:
        rig.controller.begin_start()
        await after_closing(module, FIRST, DELAY - 0.001)
        module.reboot()
        struck, line.cut = clock(), True
        await asyncio.sleep(deaf)
        line.cut = False
        await rig.tripped()
    assert set(closings(module, struck)) <= {BRAKE}


@pytest.mark.parametrize("fate", ["unheard", "lost", "busy"])
@virtual
async def test_an_edge_that_went_astray_is_looked_into_and_the_start_goes_on(fate):
    module = Module()
    async with site(line := Line(module, "tcp")) as rig:
        rig.controller.begin_start()
        await after_closing(module, FIRST, 0.05)
        met = line.once(fate, is_write)
        await rig.until("running")
        late = closed_at(module, SECOND) - closed_at(module, FIRST) - DELAY
        assert met
        assert rig.controller.drive.timing.worst_edge_lateness == pytest.approx(late, abs=1e-3)


@pytest.mark.parametrize("kind", ["serial", "tcp"])
@pytest.mark.parametrize("more", [{}, PULSED | SPRING])
@virtual
async def test_the_look_before_the_edge_does_not_move_it(kind, more):
    for idle in range(6):
        module = Module()
        async with site(Line(module, kind), more) as rig:
            await asyncio.sleep(idle * 0.017)
            await rig.controller.start()
        delay = closed_at(module, SECOND) - closed_at(module, FIRST)
        assert delay == pytest.approx(DELAY, abs=1e-4)


@pytest.mark.parametrize(("before", "longest"), [(0.1, 0), (0.03, 0), (0.015, 0), (0.002, 0.02)])
@virtual
async def test_on_two_devices_only_the_last_exchange_is_left_open(before, longest):
    first, second = Module(), Module()
    lines = {"io": Line(first, "tcp"), "b": Line(second, "tcp")}
    async with site(lines, OTHER | {"output.clutch_2": "other.3"}) as rig:
        rig.controller.begin_start()
        await after_closing(first, FIRST, DELAY - before)
        first.reboot()
        assert await rig.tripped() == "read_back"
    assert time_alone(first, second) <= longest


@pytest.mark.parametrize("command", ["start", "exercise"])
@virtual
async def test_no_drive_comes_on_against_a_spring_brake_whose_module_restarted(command):
    drive, brake = Module(), Module()
    wiring = OTHER | {"output.brake": {"to": "other.4", "spring_applied": True}}
    async with site({"io": Line(drive, "tcp"), "b": Line(brake, "tcp")}, wiring) as rig:
        exercise = partial(servicing.exercise, role="motor", duration=0.1)
        work = rig.controller.start() if command == "start" else rig.controller.service(exercise)
        task = asyncio.create_task(work)
        await after_closing(brake, BRAKE, 0.25)
        brake.reboot()
        with pytest.raises(RigFault, match=r"brake .* reads on but was set off"):
            await task
    assert not drive.moves


@pytest.mark.parametrize("then", ["run on", "stop", "abort"])
@virtual
async def test_an_enable_that_a_restart_dropped_stays_open(then):
    """It has a module to itself, so the relays behind it are still closed."""
    for wait in (0.02, 0.06, 0.1):
        drive, supply = Module(), Module()
        lines = {"io": Line(drive, "tcp"), "b": Line(supply, "tcp")}
        async with site(lines, OTHER | {"output.enable": "other.8"}) as rig:
            await rig.controller.start()
            heard = len(supply.requests)
            while not any(is_write(pdu) for _, pdu in supply.requests[heard:]):
                await asyncio.sleep(0.001)
            await asyncio.sleep(wait)
            supply.reboot()
            if then == "run on":
                assert await rig.tripped() == "read_back"
            else:
                rig.controller.abort() if then == "abort" else rig.controller.begin_stop()
                await asyncio.sleep(1)
        assert closings(supply) == [ENABLE]


class Coupler(Module):
    """A WAGO, as far as arming goes: a restart leaves its watchdog off."""

    def __init__(self):
        super().__init__(registers={0x2003: 0xAAAA})

    def read_coil(self, address):
        return self.coils[address - 0x200]

    def write_register(self, address, value):
        self.registers[0x1006] = self.registers.get(0x1006) or int(address == 0x1003)

    def reboot(self):
        super().reboot()
        self.registers[0x1006] = 0


@virtual
async def test_no_drive_comes_on_behind_a_watchdog_that_a_restart_switched_off():
    coupler = Coupler()
    async with site(Line(coupler, "tcp"), {"device.relays.profile": "wago-750"}) as rig:
        coupler.reboot()
        rig.controller.begin_start()
        assert await rig.tripped() == "watchdog"
    assert not coupler.moves


@pytest.mark.parametrize("kind", ["serial", "tcp"])
@pytest.mark.parametrize(("into", "held"), [(0.02, 0.4), (0.001, 0.3), (0.1, 0.3), (0.13, 0.28)])
@virtual
async def test_a_hold_up_in_pretension_trips_before_section_2(kind, into, held):
    module = Module()
    async with site(Line(module, kind)) as rig:
        rig.controller.begin_start()
        await after_closing(module, FIRST, into)
        pause(held)
        assert await rig.tripped() == "overrun"
    assert SECOND not in closings(module)


@virtual
async def test_a_look_does_not_outlast_a_hold_up_that_is_too_short_to_trip():
    module = Module()
    async with site(Line(module, "tcp")) as rig:
        rig.controller.begin_start()
        await after_closing(module, FIRST, DELAY - 0.001)
        module.reboot()
        pause(0.15)
        assert await rig.tripped() == "read_back"
    assert SECOND not in closings(module)


@virtual
async def test_a_hold_up_releases_no_brake():
    module = Module()
    async with site(Line(module, "tcp"), SPRING) as rig:
        rig.controller.begin_start()
        pause(0.4)
        assert await rig.tripped() == "overrun"
    assert not module.moves


class Slow(Module):
    """A coil reads what it was `lag` ago."""

    lag = 0.06

    def read_coil(self, address):
        then = clock() - self.lag
        past = [on for time, relay, on in self.moves if relay == address + 1 and time <= then]
        return bool(past and past[-1])


@pytest.mark.parametrize("kind", ["serial", "tcp"])
@pytest.mark.parametrize("more", [{}, PULSED | SPRING | {"start.brake_release": 0.01}])
@virtual
async def test_coils_that_are_slow_to_show_a_change_trip_no_good_run(kind, more):
    module = Slow()
    async with site(Line(module, kind), more | {"safety.read_back_period": 0.05}) as rig:
        for cut_short in (0.03, 0.1, 0.19, 0.3, 1):
            rig.controller.begin_start()
            await asyncio.sleep(cut_short)
            await rig.controller.stop()
            assert not module.closed
        await rig.controller.start()
        rig.controller.abort()
        await rig.tripped()
        assert not rig.controller.unconfirmed


@pytest.mark.parametrize(("allowed", "cause"), [(0.1, "read_back"), (0.3, None)])
@virtual
async def test_the_time_that_a_coil_gets_is_a_setting(allowed, cause):
    module = Slow()
    module.lag = 0.25
    async with site(Line(module, "tcp"), {"safety.read_back_lag": allowed}) as rig:
        rig.controller.begin_start()
        await asyncio.sleep(1)
        assert (rig.controller.fault and rig.controller.fault.cause) == cause
