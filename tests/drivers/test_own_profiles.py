"""A user's own device by a profile alone: the manual's examples, and mistakes in them."""

import asyncio
import re
import tomllib

import pytest
from pydantic import ValidationError

from drivers.device import DeviceError, Urgency
from drivers.profile import Profile, shipped_profiles
from drivers.text.template import Template
from tests.drivers.bench import FLOAT_SENSOR, Samples, bench, profile, shipped_profile, virtual
from tests.support import ROOT

GUIDE = (ROOT / "docs/guides/profiles.md").read_text("utf-8")
KINDS = (ROOT / "docs/reference/device-kinds.md").read_text("utf-8")
MANUAL = (ROOT / "docs/reference/devices.md").read_text("utf-8")
TRANSMITTER, MODULE, AMPLIFIER, SUPPLY, LOGGER, METER = (
    Profile.model_validate(tomllib.loads(text))
    for text in re.findall(r"```toml\n(.*?)```", GUIDE + KINDS, re.DOTALL)
)


@pytest.mark.parametrize(
    ("model", "rate", "on_the_wire"),
    [
        (TRANSMITTER, 32, b"\x01\x04\x04\x00\x00\x41\x48"),
        (LOGGER, 200, b";T=12.500;N=1000\r\n"),
        (METER, 10, b"12.50 Nm\r\n"),
    ],
)
@virtual
async def test_the_manuals_sensors(model, rate, on_the_wire):
    async with bench(model) as b:
        b.terminals.inputs = {"torque": 12.5, "speed": 104.72}
        samples = Samples(b.device, "torque")
        await b.device.start()
        await asyncio.sleep(1)
        assert samples.values == [12.5] * len(samples.values)
        assert len(samples.values) == pytest.approx(rate, abs=2)
        assert on_the_wire in bytes.fromhex(b.frames("rx")[-1])
        found = await b.device.identify()
        assert found.inputs == pytest.approx(
            {name: b.terminals.inputs[name] for name in model.inputs}
        )


@virtual
async def test_the_manuals_relay_module():
    async with bench(MODULE) as b:
        await b.device.arm_watchdog()
        assert b.frames()[1].startswith("01 06 00 64 00 32")
        await b.device.write({"2": True}, Urgency.TIMED)
        for _ in range(4):
            await asyncio.sleep(0.3)
            await b.device.feed_watchdog()
        assert b.terminals.closed() == {"2"}
        await asyncio.sleep(0.5)
        assert not b.terminals.closed()
        with pytest.raises(DeviceError, match="watchdog has run out; reset"):
            await b.device.feed_watchdog()


def test_the_manual_is_up_to_date():
    words = " ".join(MANUAL.replace("N·m", "N*m").split())
    for name in shipped_profiles():
        model = shipped_profile(name)
        assert f"| `{name}` |" in MANUAL
        assert model.unsourced[0].startswith("This profile was tested against an emulator")
        assert [fact for fact in (*model.sourced, *model.unsourced[1:]) if fact not in words] == []


@pytest.mark.parametrize(
    ("template", "line", "row"),
    [
        ("{a},{b}", b"1.5, -2", (1.5, -2)),
        ("{a},{b}", b"1,5,2", None),
        ("{a};{b}", b"1,5;2e-3", (1.5, 0.002)),
        ("{a} {b}", b"  12 \t - 3 ", (12, -3)),
        ("{a} {b}", b"123", None),
        ("{_} {b} {a}", b"12:00:01 .5 7.", (7, 0.5)),
        ("{a} °C {b}", "1°C 2".encode("latin-1"), (1, 2)),
        ("{a} {b}", b"1e999 2", None),
        ("{a} {b}", b"nan 2", None),
        ("{a} {b}", b"+9.9E37 2", None),
        ("{_}:{a}|{_}|{b}", b"CH1:1.5|ok|2", (1.5, 2)),
        ("{a} {b}", b". 2", None),
    ],
)
def test_lines(template, line, row):
    assert Template(template, ["a", "b"], {}).read(line) == row


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('line = "{force}"\nrate = 10', "must hold each of {torque} once"),
        ('line = "{torque"\nrate = 10', "stray brace"),
        ('line = "{torque}{_}"\nrate = 10', "touch"),
        ('line = "{torque}{_} {unit}"\nrate = 10\nunits = { Nm = 1 }', "touch"),
        ('line = "{_}.{torque}"\nrate = 10', "cannot be told apart"),
        ('line = "{torque}"', "give one of request"),
        ('line = "{torque}"\nrate = nan', "finite"),
    ],
)
def test_a_mistaken_profile_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        profile(f'[text]\n{keys}\n[text.input.torque]\nunit = "N*m"')


def test_a_profile_whose_value_cannot_be_read_in_one_request_is_refused():
    with pytest.raises(ValidationError, match="reads 2 at once"):
        profile("[modbus]\nmost_registers = 1" + FLOAT_SENSOR)


@pytest.mark.parametrize(
    ("model", "channel", "sent"),
    [(AMPLIFIER, "ch1", bytes.fromhex("01 06 00 00 3A 98")), (SUPPLY, "current", b"CURR 1.500\n")],
)
@virtual
async def test_the_manuals_setpoints_work(model, channel, sent):
    async with bench(model) as b:
        await b.device.set(channel, 1.5, Urgency.TIMED)
        assert bytes.fromhex(b.frames()[0]).startswith(sent)
        assert await b.device.read_setpoint(channel, Urgency.TIMED) == pytest.approx(1.5)
