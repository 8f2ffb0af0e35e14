"""What `probe` and `check` rest on."""

import pytest

from drivers.device import DeviceError
from drivers.profile import shipped_profiles
from drivers.rack import Rack
from drivers.settings import BusSettings, DeviceSettings
from drivers.wiring import WiringError
from tests.drivers.bench import bench, shipped_profile, virtual

RATES = {"dyn-200-stream": 1000, "dyn-200-ascii": 1000, "gsv-8": 1000, "dyn-200-modbus": 30}


def is_a_read(frame):
    is_modbus_read = frame[0] == 1 and frame[1] <= 4
    is_lcus_query = frame == b"\xff"
    return (
        is_modbus_read
        or is_lcus_query
        or (frame.startswith((b"*", b":")) and frame.split()[0].endswith(b"?"))  # SCPI
        or frame.startswith((b"relay read", b"?\r", b"\xaa\x90\x8a"))
    )


def rack(*devices, **line):
    settings = {f"d{n}": DeviceSettings(bus="io", **each) for n, each in enumerate(devices, 1)}
    profiles = {name: shipped_profile(each.profile) for name, each in settings.items()}
    return Rack({"io": BusSettings(port="COM3", **line)}, settings, profiles)


@pytest.mark.parametrize("model", shipped_profiles())
@virtual
async def test_identify_only_reads(model):
    async with bench(model, connect=False) as b:
        b.terminals.inputs["torque"] = 1.5
        found = await b.device.identify()
        assert all(is_a_read(bytes.fromhex(frame)) for frame in b.frames())
        assert found.answered == (model != "lcus-relay-4")
        assert not found.problems
        assert set(found.inputs) == set(shipped_profile(model).inputs)
        if model in RATES:
            assert found.sample_rate == pytest.approx(RATES[model], rel=0.001)
            assert found.inputs["torque"] == pytest.approx(1.5, abs=0.01)
        if found.answered:
            b.emulator.faults.gone = True
            with pytest.raises(DeviceError, match=r"d1: no.*; check"):
                await b.device.identify()


@virtual
async def test_identify_reports_echo_firmware_and_bad_settings():
    async with bench("waveshare-relay-8d", connect=False) as b:
        b.bus.faults.echo = True
        b.emulator.registers[0x1000] = 1
        found = await b.device.identify()
        assert found.echo
        assert found.round_trip == pytest.approx(14 / 960 + 0.002)
        assert found.details == {"firmware": "100"}
        assert "set every relay's mode to 0" in found.problems[0]


@virtual
async def test_identify_leaves_a_tripped_watchdog_alone():
    async with bench("wago-750") as b:
        b.emulator.watchdog.tripped = True
        with pytest.raises(DeviceError, match="watchdog has run out"):
            await b.device.identify()
        assert b.emulator.watchdog.tripped


def test_bus_load():
    exchange = 14 / 960 + 0.002 + 3.5 * 11 / 9600
    relays = {"profile": "waveshare-relay-8d"}
    hasty = rack(relays | {"poll_period": 0.02})
    assert hasty.bus_loads({"d1": ["di1"]}, 0.1) == {"io": pytest.approx(exchange * 60)}
    assert hasty.bus_loads({}, 0.1) == {"io": pytest.approx(exchange * 10)}
    assert rack(relays).devices["d1"].sample_period("di1") == pytest.approx(2 * exchange)
    assert rack(relays, baud=115200).devices["d1"].sample_period("di1") == 0.02


@pytest.mark.parametrize(
    ("devices", "message"),
    [
        ([{"profile": "waveshare-relay-8d"}, {"profile": "dyn-200-modbus"}], "d1 is also unit 1"),
        ([{"profile": "mark-10"}, {"profile": "modbus-relay-8"}], "a bus of its own"),
        ([{"profile": "dyn-200-stream", "rate": 5000}], "cannot carry 5000 samples"),
        ([{"profile": "mark-10", "rate": 50}], "set poll_period instead"),
        ([{"profile": "gsv-8", "poll_period": 1}], "set rate instead"),
    ],
)
def test_wiring_that_cannot_work_is_refused(devices, message):
    with pytest.raises(WiringError, match=message):
        rack(*devices, baud=19200, stop_bits=1)
