"""The drivers of a supply, a drive and analog modules, against fakes that share no code."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from drivers.device import DeviceError, DroppedError, Urgency
from drivers.rack import Rack
from drivers.settings import BusSettings, DeviceSettings
from tests.drivers.bench import Samples, shipped_profile, virtual
from tests.end_to_end.field.drives import Drive
from tests.end_to_end.field.fakes import Line, Module, is_write
from tests.end_to_end.field.supplies import Supply

TIMED, SAFETY = Urgency.TIMED, Urgency.SAFETY


@asynccontextmanager
async def driver(model, line, connect=True):
    buses = {"io": BusSettings(port=line.port)}
    devices = {"box": DeviceSettings(profile=model, bus="io")}
    rack = Rack(buses, devices, {"box": shipped_profile(model)}, {"io": line.open})
    try:
        if connect:
            await rack.devices["box"].connect()
        yield rack.devices["box"]
    finally:
        await rack.close()


@pytest.mark.parametrize("kind", ["serial", "tcp"])
@virtual
async def test_a_supply_is_set_switched_and_read(kind):
    async with driver("rigol-dp832", supply := Supply(kind)) as box:
        current = Samples(box, "measured_current_2")
        await box.start()
        await box.set("voltage_2", 23.996, TIMED)
        await box.set("current_2", 1.5, TIMED)
        await box.write({"2": True}, TIMED)
        await current.until(2)
        assert [change[1:] for change in supply.changes] == [
            ("VOLT2", 24),
            ("CURR2", 1.5),
            ("2", True),
        ]
        assert await box.read_back(TIMED) == {"1": False, "2": True, "3": False}
        assert current.values[-1] == 0.12345


@pytest.mark.parametrize(("reply", "why"), [("9.9E37", "clipped"), ("9.91E+37", "invalid")])
@virtual
async def test_scpis_markers_are_no_readings(reply, why):
    async with driver("rigol-dp832", supply := Supply()) as box:
        supply.reading, marks = reply, []
        current = Samples(box, "measured_current_1")
        box.subscribe_marks("measured_current_1", marks.append)
        await box.start()
        await asyncio.sleep(0.3)
        assert (current.values, marks[0].why) == ([], why)


@pytest.mark.parametrize("instead", ["", ":SOUR1:CURR 2.500"])
@virtual
async def test_a_lost_or_garbled_command_is_repeated(instead):
    async with driver("rigol-dp832", supply := Supply()) as box:
        await asyncio.sleep(1)
        box.health.retries = 0
        supply.spoil_once(":SOUR1:CURR ", instead)
        await box.set("current_1", 0.5, TIMED)
        supply.on["1"] = True
        supply.spoil_once(":OUTP CH1,OFF")
        await box.write({"1": False}, SAFETY)
        assert (supply.limits["1", "CURR"], supply.on["1"], box.health.retries) == (0.5, False, 2)


@virtual
async def test_a_supply_that_does_not_obey_is_an_error():
    async with driver("rigol-dp832", supply := Supply()) as box:
        supply.on["1"], supply.spoil = True, lambda line: line * ("?" in line)
        with pytest.raises(DeviceError, match=r"after ':SOUR1:CURR 0\.000' it holds 3 A"):
            await box.set("current_1", 0, SAFETY)
        with pytest.raises(DeviceError, match="output 1 is on"):
            await box.write({"1": False}, SAFETY)


@virtual
async def test_every_off_leaves_before_any_is_confirmed_and_despite_one_that_fails():
    async with driver("rigol-dp832", supply := Supply()) as box:
        supply.on, supply.lines = dict.fromkeys("123", True), []
        supply.spoil = lambda line: line.replace("CH1,OFF", "")
        with pytest.raises(DeviceError, match="output 1 is on"):
            await box.write(dict.fromkeys("123", False), SAFETY)
        assert supply.lines[:3] == [f":OUTP CH{n},OFF" for n in "123"]
        assert supply.on == {"1": True, "2": False, "3": False}


@pytest.mark.parametrize("after", [0.001, 0.02, 0.04, 0.06, 0.08, 0.1])
@virtual
async def test_no_repeat_undoes_the_safe_state(after):
    async with driver("rigol-dp832", supply := Supply()) as box:
        supply.spoil_once(":SOUR1:CURR 2")
        setting = asyncio.create_task(box.set("current_1", 2, TIMED))
        await asyncio.sleep(after)
        await box.set("current_1", 0, SAFETY)
        (outcome,) = await asyncio.gather(setting, return_exceptions=True)
        assert isinstance(outcome, float | DroppedError)
        supply.spoil_once(":OUTP CH1,ON")
        switching = asyncio.create_task(box.write({"1": True}, TIMED))
        await asyncio.sleep(after)
        await box.write({"1": False}, SAFETY)
        await asyncio.gather(switching, asyncio.sleep(1), return_exceptions=True)
        assert (supply.limits["1", "CURR"], supply.on["1"]) == (0, False)


@virtual
async def test_a_late_reading_is_not_taken_for_a_setpoint():
    async with driver("rigol-dp832", supply := Supply("tcp")) as box:
        current = Samples(box, "measured_current_1")
        await box.start()
        await current.until(3)
        supply.lateness = lambda line: 0.05 * line.startswith(":MEAS")
        for _ in range(40):
            assert await box.read_setpoint("current_1", TIMED) == 3
        assert set(current.values) == {0.12345}


@virtual
async def test_another_instrument_gets_no_command_and_probing_only_asks():
    async with driver("rigol-dp832", supply := Supply(model="DP811"), connect=False) as box:
        with pytest.raises(DeviceError, match=r"DP811.*and no DP832"):
            await box.connect()
        supply.model = "DP832A"
        found = await box.identify()
        assert found.setpoints["current_3"] == 3
        assert "DP832A" in found.details["identity"]
        assert all("?" in line for line in supply.lines)


@pytest.mark.parametrize("fate", ["unheard", "lost", "corrupt", "busy", 0.08])
@virtual
async def test_an_analog_output_rides_through_a_noisy_line(fate):
    line = Line(module := Module())
    async with driver("waveshare-analog-output-8", line) as box:
        met = line.once(fate, is_write)
        await box.set("ch3", 0.005, TIMED)
        assert met
        assert module.registers == {2: 5000}
        assert await box.read_setpoint("ch3", TIMED) == pytest.approx(0.005)


@virtual
async def test_an_analog_input_shows_a_broken_loop_and_refuses_a_voltage_mode():
    module = Module(registers={0: 12000} | dict.fromkeys(range(0x1000, 0x1008), 2))
    async with driver("waveshare-analog-input-8", Line(module)) as box:
        whole, broken = Samples(box, "ai1"), Samples(box, "ai2")
        await box.start()
        await broken.until(1)
        assert (whole.values, broken.values) == ([pytest.approx(0.012)], [0])
        assert module.requests[-1][1].hex(" ") == "04 00 00 00 02"
        module.registers[0x1004] = 0
        with pytest.raises(DeviceError, match="0x1004 holds 0"):
            await box.start()


@virtual
async def test_a_drive_takes_its_frequency_and_spares_its_memory():
    drive = Drive()
    drive.registers[0x0200] = 3
    async with driver("delta-vfd-e", Line(drive)) as box:
        await box.set("frequency_command", 50, TIMED)
        for _ in range(3):
            await box.set("accel_time", 1.5, TIMED)
        written = [pdu.hex(" ") for _, pdu in drive.requests if is_write(pdu)]
        assert written == ["06 20 01 13 88", "06 01 09 00 0f"]


@virtual
async def test_a_drive_set_to_its_keypad_matters_only_to_who_sets_it():
    drive = Drive()
    drive.registers[0x0113] = 1
    async with driver("delta-vfd-e", Line(drive)) as box:
        await box.start()
        await box.set("frequency_command", 0, SAFETY)
        with pytest.raises(DeviceError, match=r"set 02\.00 to 3"):
            await box.start()
        with pytest.raises(DeviceError, match=r"set 01\.19 to 0"):
            await box.set("accel_time", 1, SAFETY)
        assert 0x0109 not in drive.registers
        assert len((await box.identify()).unfit) == 3
