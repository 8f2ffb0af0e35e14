"""Devices that speak Modbus in their own way."""

import asyncio
from contextlib import asynccontextmanager, suppress

import pytest

from drivers.device import Urgency
from drivers.exchange.request import RefusedError
from drivers.profile import shipped_profiles
from drivers.rack import Rack
from drivers.recognition import Recognition
from drivers.settings import BusSettings, DeviceSettings
from drivers.wiring import plan_buses
from knitrig import InputError, RunOptions, decode_traffic, load_rig, run_test
from knitrig.commissioning.probe import probe_rig
from tests.controller.lab import virtual
from tests.drivers.bench import FLOAT_SENSOR, Samples, ask, bench, profile, shipped_profile
from tests.end_to_end.field.drives import AsciiLine
from tests.end_to_end.field.fakes import Line, Module, Refusal
from tests.end_to_end.field.site import site
from tests.support import CASES

LINKS = pytest.mark.parametrize("kind", ["serial", "tcp", "rtu+tcp"])
RELAYS = CASES / "relays-only.toml"
REVERSED = 'word_order = "low-first"\nbyte_order = "low-first"'
RUN = "[modbus.output.run]\naddress = 8\non = 1\noff = 0\n"
BANKS = """
[modbus]
coils = { count = 32, byte_order = "high-first" }
discrete_inputs = { count = 16, byte_order = "high-first" }
"""


@asynccontextmanager
async def device_on(line, model, **bus):
    devices = {"d": DeviceSettings(profile="test", bus="io")}
    rack = Rack(
        {"io": BusSettings(port=line.port, **bus)}, devices, {"d": model}, {"io": line.open}
    )
    try:
        with suppress(RefusedError):
            await rack.devices["d"].connect()
        yield rack.devices["d"]
    finally:
        await rack.close()


async def probed(line, overrides=None):
    rig = load_rig(RELAYS, {"bus.io.port": line.port} | (overrides or {}))
    (plan,) = plan_buses(rig.bus, rig.device, rig.profiles)
    links = {"io": Recognition().opener(plan, line.open)}  # as on a real port
    return await probe_rig(rig, lambda *parts: Rack(*parts, links))


@LINKS
@pytest.mark.parametrize(
    "text",
    [
        RUN + "write_functions = [16]",
        "[modbus]\nwrite_functions = [16]\nsetup = [{ address = 9, write = 7 }]\n" + RUN,
    ],
)
@virtual
async def test_a_register_that_refuses_function_6(kind, text):
    class Picky(Module):
        def serve(self, pdu):
            if pdu[0] == 6:
                raise Refusal(1)
            return super().serve(pdu)

    module = Picky()
    async with device_on(Line(module, kind), profile(text)) as device:
        await device.start()
        await device.write({"run": True}, Urgency.TIMED)
    assert module.requests[-1][1] == bytes.fromhex("10 0008 0001 02 0001")


@virtual
async def test_unit_0_on_tcp():
    module = Module()
    async with site(Line({0: module}, "tcp"), {"device.relays.unit": 0}) as rig:
        await rig.controller.start()
        assert module.closed == {1, 2, 3}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"device.relays.unit": 0, "bus.io.port": "COM3"}, "broadcast"),
        ({"device.relays.unit": 0, "bus.io.port": "rtu+tcp://127.0.0.1"}, "broadcast"),
        ({"bus.io.framing": "ascii"}, "only Modbus on a serial line"),
        ({"bus.io.port": "COM3", "bus.io.data_bits": 7}, "ascii"),
    ],
)
def test_what_a_line_cannot_carry_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_rig(RELAYS, changes)


@LINKS
@pytest.mark.parametrize(
    ("wire", "orders"),
    [
        ((0xCDCC, 0x4C3D), REVERSED),
        ((0x4C3D, 0xCDCC), 'word_order = "high-first"\nbyte_order = "low-first"'),
        ((0xCCCD, 0x3D4C), 'word_order = "low-first"\nbyte_order = "high-first"'),
    ],
)
@virtual
async def test_a_float_in_another_order_is_read_as_probe_suggests(kind, wire, orders):
    line = Line(Module(registers=dict(enumerate(wire))), kind)
    async with device_on(line, profile(FLOAT_SENSOR)) as device:
        (advice,) = (await device.identify()).problems
        assert advice.endswith(orders.replace("\n", " and ") + " give 0.05 N*m")
    async with device_on(line, profile(FLOAT_SENSOR + orders)) as device:
        found = await device.identify()
        assert (found.inputs["torque"], found.problems) == (pytest.approx(0.05), [])


@LINKS
@virtual
async def test_bits_whose_bytes_come_last_first(kind):
    class Backwards(Module):
        def serve(self, pdu):
            reply = super().serve(pdu)
            return reply[:2] + reply[:1:-1] if pdu[0] <= 2 else reply

    module = Backwards(32, 16)
    module.inputs = [n == 1 for n in range(16)]
    async with device_on(Line(module, kind), profile(BANKS)) as device:
        await device.connect()
        await device.write({"1": True, "2": True, "20": True}, Urgency.TIMED)
        found = await device.identify()
    assert module.closed == {1, 2, 20}
    assert {name for name, on in (found.outputs | found.inputs).items() if on} == {
        *("1", "2", "20", "di2")
    }
    assert all(pdu[5] == 1 for _, pdu in module.requests if pdu[0] == 15)


@pytest.mark.parametrize("kind", ["serial", "rtu+tcp"])
@virtual
async def test_ascii_keeps_the_section_delay_and_probe_finds_it(kind):
    module = Module()
    line = AsciiLine(module, kind)
    found = (await probed(line))["relays"]
    assert (found.cause, found.settings) == ("framing", {"bus.io.framing": "ascii"})
    async with site(line, found.settings) as rig:
        await rig.controller.start()
        await rig.controller.stop()
    closing = {relay: time for time, relay, closed in module.moves if closed}
    assert closing[3] - closing[2] == pytest.approx(0.15, abs=1e-3)


@virtual
async def test_ascii_passes_over_echo_junk_and_a_bad_sum():
    async with bench(profile(FLOAT_SENSOR), framing="ascii") as b:
        good, bad = b":0103043D4CCCCDD6\r\n", b":0103043E4CCCCDD6\r\n"
        b.bus.listener = lambda sent: b.bus.send(sent + b"\0:01" + bad + good, 0.001)
        b.bus.faults.split = 3
        samples = Samples(b.device, "torque")
        await b.device.start()
        await asyncio.sleep(0.3)
    assert b.traffic[0][3] == b":010300000002FA\r\n"
    assert samples.values[0] == pytest.approx(0.05)


def test_a_run_in_ascii_and_its_traffic_in_words(tmp_path):
    rig = load_rig("glove", {"bus.io.framing": "ascii", "bus.io.data_bits": 7})
    result = run_test(rig, options=RunOptions(out=tmp_path, traffic=True))
    assert result.verdict == "pass"
    messages = list(decode_traffic(result.record, "io"))
    assert {message.kind for message in messages} == {"read", "write", "reply"}
    assert any("(motor) on" in m.text and m.data.startswith(b":01") for m in messages)


@virtual
async def test_probe_names_a_swapped_transaction_id():
    class Gateway(Line):
        def unwrap(self, frame):
            return super().unwrap(frame[1::-1] + frame[2:])

    found = (await probed(Gateway(Module(), "tcp")))["relays"]
    (problem,) = found.identity.problems
    assert found.cause == "transaction"
    assert "transaction id swapped" in problem


@pytest.mark.parametrize(
    ("text", "port", "sent", "reply"),
    [
        (RUN + "write_functions = [16]", "tcp://x", "0001 0000 0006 01 06 0008 0001", "86 01"),
        (FLOAT_SENSOR + REVERSED, "tcp://x", "0001 0000 0006 01 03 0000 0002", "CD CC 4C 3D"),
        (BANKS, "tcp://x", "0001 0000 0006 01 02 0000 0010", "02 02 00 02"),
        (
            RUN + "[modbus.emulator]\nswaps_transaction_id = true",
            "tcp://x",
            "0001 0000 0006 01 06 0008 0001",
            "01 00 00 00 00 06 01 06 00 08 00 01",
        ),
    ],
)
@virtual
async def test_the_emulator_has_these_ways_too(text, port, sent, reply):
    async with bench(profile(text), port=port, connect=False) as b:
        b.terminals.inputs |= {"torque": 0.05, "di2": 1}
        assert (await ask(b.bus, sent)).endswith(reply)


@pytest.mark.parametrize("name", [n for n in shipped_profiles() if "waveshare-relay" in n])
def test_waveshare_profiles_name_the_firmware_that_does_not_fit(name):
    assert any("before September 2021" in fact for fact in shipped_profile(name).sourced)
