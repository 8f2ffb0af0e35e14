"""Setpoints in Modbus registers."""

import asyncio
import math
import re

import pytest
from pydantic import ValidationError

from drivers.device import DeviceError, DroppedError, Urgency
from knitrig_ground.clock import now
from tests.drivers.bench import Samples, bench, profile, virtual

ANALOG = "waveshare-analog-output-8"
LEVEL = '[modbus.setpoint.level]\nunit = "V"\naddress = 4\n'


@virtual
async def test_one_milliamp_is_the_makers_frame():
    async with bench(ANALOG) as b:
        await b.device.set("ch1", 0.001, Urgency.TIMED)
        assert b.frames() == ["01 06 00 00 03 E8 89 74"]
        assert await b.device.read_setpoint("ch1", Urgency.POLL) == pytest.approx(0.001)
        assert b.device.setpoints["ch1"].range == (0, 0.02)


@pytest.mark.parametrize("value", [0.0201, -1e-6, math.nan, math.inf])
@virtual
async def test_a_value_out_of_range_sends_nothing(value):
    async with bench(ANALOG) as b:
        with pytest.raises(DeviceError, match="ch1 cannot be"):
            await b.device.set("ch1", value, Urgency.SAFETY)
        assert not b.frames()


@pytest.mark.parametrize(
    ("keys", "value", "sent"),
    [
        ('type = "int16"\ndecimals = 1', -1.5, "06 00 04 FF F1"),
        ("offset = -10.0\nscale = 0.5\nwrite_functions = [16]", 0, "10 00 04 00 01 02 00 14"),
        ('type = "float32"', 1.5, "10 00 04 00 02 04 3F C0 00 00"),
        ('type = "uint32"\nword_order = "low-first"', 0x10002, "10 00 04 00 02 04 00 02 00 01"),
        ('type = "uint32"\nbyte_order = "low-first"', 0x10002, "10 00 04 00 02 04 01 00 02 00"),
    ],
)
@virtual
async def test_the_keys_of_an_input_shape_the_frame(keys, value, sent):
    async with bench(profile(LEVEL + keys)) as b:
        await b.device.set("level", value, Urgency.TIMED)
        assert b.frames()[0][3:-6] == sent
        assert b.emulator.dials["level"].value == pytest.approx(value)
        assert await b.device.read_setpoint("level", Urgency.POLL) == pytest.approx(value)


@pytest.mark.parametrize("is_lost", [False, True])
@virtual
async def test_no_earlier_value_follows_the_safe_one(is_lost):
    async with bench(ANALOG) as b:
        b.bus.faults.lost_share = float(is_lost)
        first = asyncio.create_task(b.device.set("ch1", 0.01, Urgency.TIMED))
        await asyncio.sleep(0.001)
        queued = asyncio.create_task(b.device.set("ch1", 0.02, Urgency.TIMED))
        await asyncio.sleep(0.02 * is_lost)
        asyncio.get_running_loop().call_later(0.02, setattr, b.bus.faults, "lost_share", 0.0)
        await b.device.set("ch1", 0.0, Urgency.SAFETY)
        _, second = await asyncio.gather(first, queued, return_exceptions=True)
        await asyncio.sleep(1)
        assert isinstance(second, DroppedError)
        assert b.emulator.dials["ch1"].value == 0


@virtual
async def test_a_stored_setpoint_is_written_only_if_it_differs():
    async with bench(profile(LEVEL + "stored = true")) as b:
        for _ in range(3):
            await b.device.set("level", 7, Urgency.TIMED)
        b.emulator.reboot()
        assert [frame[3:5] for frame in b.frames()] == ["03", "06", "03", "03"]
        assert b.emulator.dials["level"].value == 7


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("max = 70000.0", "max cannot be sent"),
        ("min = 2.0\nmax = 1.0", "range is empty"),
        ("clips_above = 5.0", "min and max"),
        ("[modbus.output.run]\naddress = 4\non = 1\noff = 0", "shares a register with output run"),
        ("[[modbus.setup]]\naddress = 4\nwrite = 1", "shares a register with a step"),
        ('[modbus.input.level]\nunit = "V"\naddress = 9', "rename the setpoint"),
        ('type = "int32"\nwrite_functions = [6]', "needs function 16"),
    ],
)
def test_a_setpoint_that_cannot_work_is_refused(keys, said):
    with pytest.raises(ValidationError, match=said):
        profile(LEVEL + keys)


@virtual
async def test_the_emulated_drive_follows_its_ramps_from_zero_at_each_start():
    async with bench("delta-vfd-e") as b:
        b.terminals.inputs["frequency"] = math.nan
        shown = Samples(b.device, "frequency")
        await b.device.start()
        for channel, value in (("accel_time", 2), ("decel_time", 5), ("frequency_command", 40)):
            await b.device.set(channel, value, Urgency.TIMED)
        for _ in range(2):
            began = await b.device.write({"run": True}, Urgency.TIMED)
            await asyncio.sleep(1)
            assert shown.values[-1] == pytest.approx(25 * (shown.times[-1] - began), abs=0.1)
            await b.device.write({"run": False}, Urgency.SAFETY)
            await asyncio.sleep(0.1)
        await b.device.write({"run": True}, Urgency.TIMED)
        await asyncio.sleep(2)
        assert shown.values[-1] == 40
        began = await b.device.set("frequency_command", 20, Urgency.TIMED)
        await asyncio.sleep(began + 1 - now())
        assert shown.values[-1] == pytest.approx(40 - 10 * (shown.times[-1] - began), abs=0.1)


@virtual
async def test_the_emulated_supply_meets_its_first_limit_and_forgets_at_a_power_cut():
    async with bench("rigol-dp832", port="tcp://device:5555") as b:
        b.terminals.inputs["measured_voltage_2"] = math.nan
        volts = Samples(b.device, "measured_voltage_2")
        await b.device.start()
        await b.device.set("voltage_2", 24, Urgency.TIMED)
        for on, amperes, wanted in ((False, 1, 0), (True, 1, 12), (True, 3, 24)):
            await b.device.write({"2": on}, Urgency.TIMED)
            await b.device.set("current_2", amperes, Urgency.TIMED)
            await asyncio.sleep(0.3)
            assert volts.values[-1] == wanted
        b.emulator.reboot()
        assert await b.device.read_setpoint("voltage_2", Urgency.TIMED) == 0


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('outputs = ["1", "2"]', "put {} for the output"),
        ('outputs = ["1"]\nis_on = "OUTP ON"', "must be a query"),
        ('outputs = ["1"]\non = "OUTP ON;*RST"', "give one command"),
        ('setpoint.i = { unit = "A", command = "CURR {}", query = "CURR?" }', "give min and max"),
        ('setpoint.i = { unit = "A", command = "CURR", query = "CURR?" }', "needs one {}"),
        ('outputs = ["1"]\nsupply.1 = { voltage = "v", current = "i" }', "names 'v'"),
    ],
)
def test_a_scpi_profile_that_cannot_work_is_refused(keys, said):
    with pytest.raises(ValidationError, match=re.escape(said)):
        profile(f"[scpi]\n{keys}")
