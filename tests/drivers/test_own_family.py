"""A user's device family, by the door that ours use."""

import asyncio
from contextlib import asynccontextmanager
from importlib import metadata

import pytest

from drivers.device import DeviceError, SilenceError, Urgency
from drivers.emulators.text import LineEmulator
from drivers.families import register_family
from drivers.family import FAMILIES, Family
from drivers.rack import Rack
from drivers.settings import BusSettings, DeviceSettings
from drivers.text.commands import Command, LineDriver, LineLayout
from drivers.wiring import WiringError, plan_buses
from knitrig import InputError, RunOptions, decode_traffic, load_rig, run_test
from tests.drivers.bench import Samples, bench, profile, shipped_profile, virtual
from tests.knitrig.cli.commands import knitrig

TABLE = """
[line]
baud = 115200
[acme]
outputs = ["1", "2", "3", "4"]
switches = ["door"]
poll_period = 0.1
input.oil = { unit = "K", offset = 273.15 }
"""


class Acme(LineDriver):
    refusal = "ERR.*"

    def switch(self, channel, on):
        return Command(f"SET {channel} {on:d}", "OK")

    def ask_output(self, channel):
        return Command("GET", "S (.)(.)(.)(.)", int(channel))

    def ask_input(self, channel):
        return Command(f"READ {channel}", r"= (\S+)")


class EmulatedAcme(LineEmulator):
    def answer(self, line):
        match line.split():
            case "SET", channel, level:
                self.relays[channel].command(level == "1")
                return "OK"
            case ["GET"]:
                return "S " + "".join(f"{relay.powered:d}" for relay in self.relays.values())
            case "READ", channel:
                return f"= {self.sense(channel):g}"
        return "ERR"


@pytest.fixture(autouse=True)
def acme(tmp_path):
    (folder := tmp_path / "profiles").mkdir()
    (folder / "acme-4.toml").write_text(f'format = 1\ntitle = "Acme"\n{TABLE}')
    register_family("acme", Family(LineLayout, Acme, EmulatedAcme, profiles=folder))
    yield
    if "acme" in FAMILIES:
        FAMILIES.unregister("acme")


@asynccontextmanager
async def scripted(reply, model=TABLE):
    """The driver, against a function from a line to its replies, each with its delay."""
    heard = []

    class Link:
        def __init__(self, receive):
            self.receive = receive

        def write(self, data):
            heard.append(data.decode().removesuffix("\r\n"))
            for delay, text in reply(heard[-1], heard.count(heard[-1])):
                asyncio.get_running_loop().call_later(delay, self.receive, text.encode() + b"\n")

        async def close(self):
            pass

    async def opener(receive, on_loss):
        return Link(receive)

    devices = {"d": DeviceSettings(profile="test", bus="io")}
    rack = Rack({"io": BusSettings(port="COM3")}, devices, {"d": profile(model)}, {"io": opener})
    try:
        await rack.devices["d"].connect()
        yield rack.devices["d"], heard
    finally:
        await rack.close()


def test_a_rig_runs_on_it_and_its_record_opens_without_it(tmp_path):
    rig = load_rig("glove", {"device.relays.profile": "acme-4"})
    assert rig.profiles["relays"].modbus is None
    result = run_test(rig, options=RunOptions(out=tmp_path, traffic=True))
    assert result.summary()["inputs"]["torque"]["max"] > 1
    assert result.summary()["verdict"] == "pass"
    FAMILIES.unregister("acme")
    messages = list(decode_traffic(result.record))
    assert b"SET 3 1\r\n" in [each.data for each in messages if each.kind == "bytes"]
    assert {each.kind for each in messages if each.bus == "sensor"} == {"stream"}
    assert knitrig("runs", "report", result.record, tmp_path / "r.html").status == 0


@virtual
async def test_its_inputs_are_in_si_and_feel_the_emulators_faults():
    async with bench(profile(TABLE)) as it:
        it.terminals.inputs = {"oil": 300.0, "door": 1.0}
        oil, door = Samples(it.device, "oil"), Samples(it.device, "door")
        await it.device.start()
        await oil.until(2)
        it.emulator.faults.frozen.add("door")
        it.terminals.inputs["door"] = 0.0
        await door.until(5)
        assert oil.values[0] == pytest.approx(300.0)
        assert door.values == [1.0] * 5


@virtual
async def test_it_rides_through_a_lossy_line():
    async with bench(profile(TABLE)) as it:
        for _ in range(10):  # The bus learns how quickly it answers.
            await it.device.write({"1": False}, Urgency.TIMED)
            await it.device.read_back(Urgency.TIMED)
        it.bus.faults.lost_share = 0.1
        for turn in range(100):
            await it.device.write({"2": turn % 2 == 0}, Urgency.TIMED)
            assert (await it.device.read_back(Urgency.TIMED))["2"] == (turn % 2 == 0)
        assert it.device.health.retries > 5


@pytest.mark.parametrize("first", ["", "O?"])
@virtual
async def test_a_safety_write_is_repeated_after_silence_or_noise(first):
    def reply(line, times):
        return [(0.002, "S 1000" if line == "GET" else [first, "OK"][times - 1])]

    async with scripted(reply) as (device, heard):
        await device.write({"1": False}, Urgency.SAFETY)
        assert heard == ["GET", "SET 1 0", "SET 1 0"]


@virtual
async def test_a_late_reading_is_not_taken_for_another_channels():
    def reply(line, times):
        late = line == "READ a" and times == 3
        return [(0.2 if late else 0.002, "= 1" if line == "READ a" else "= 2")]

    table = '[acme]\npoll_period = 0.001\ninput = { a = { unit = "V" }, b = { unit = "V" } }'
    async with scripted(reply, table) as (device, _):
        a, b = Samples(device, "a"), Samples(device, "b")
        await device.start()
        await asyncio.sleep(1)
        assert (set(a.values), set(b.values)) == ({1.0}, {2.0})


@pytest.mark.parametrize(
    ("answer", "said"), [("S 0x00", "relay 2 is reported as 'x'"), ("ERR 7", "'ERR 7'")]
)
@virtual
async def test_nonsense_and_refusals_are_never_taken_for_off(answer, said):
    with pytest.raises(DeviceError, match=said) as caught:
        async with scripted(lambda line, times: [(0.002, answer)]):
            pass
    assert not isinstance(caught.value, SilenceError)


def test_it_shares_no_line_with_another_family():
    class Addressed(LineLayout):
        factory_unit = property(lambda self: 9)

    register_family("acme", Family(Addressed, Acme, EmulatedAcme))
    devices = dict.fromkeys("ab", DeviceSettings(profile="test", bus="io"))
    profiles = {"a": shipped_profile("waveshare-relay-8"), "b": profile(TABLE)}
    with pytest.raises(WiringError, match=r"device\.b\.bus: a speaks another protocol"):
        plan_buses({"io": BusSettings(port="COM3", baud=9600)}, devices, profiles)


def problem_with(tmp_path, table):
    (path := tmp_path / "own.toml").write_text(f'format = 1\ntitle = "Own"\n{table}')
    with pytest.raises(InputError) as caught:
        load_rig("glove", {"device.relays.profile": str(path)})
    return str(caught.value)


def test_mistakes_in_a_profile_name_their_line_and_the_known_families(tmp_path):
    assert "own.toml:4: acme.pause" in problem_with(tmp_path, '[acme]\npause = "3 kg"')
    said = problem_with(tmp_path, "[akme]\ncount = 1")
    assert "own.toml:3" in said
    assert all(f'"{name}"' in said for name in ("modbus", "stream", "text", "board", "acme"))


def test_a_broken_plugin_is_named_and_takes_no_other_down(tmp_path, monkeypatch):
    point = metadata.EntryPoint("zeta", "no_such_module:family", "knitrig.families")
    monkeypatch.setattr(metadata, "entry_points", lambda group: [point] * (group == point.group))
    monkeypatch.setattr(FAMILIES, "_searched", False)
    monkeypatch.setattr(FAMILIES, "broken", {})
    assert "no_such_module could not be loaded" in problem_with(tmp_path, "[zeta]\ncount = 1")
    with pytest.raises(InputError, match="no_such_module could not be loaded"):
        load_rig("glove", {"device.relays.profile": "zeta-8"})
    assert load_rig("glove", {"device.relays.profile": "acme-4"}).profiles["relays"].acme


@pytest.mark.parametrize(
    ("name", "family", "said"),
    [
        ("modbus", Family(LineLayout, Acme, EmulatedAcme), "choose another name"),
        ("timing", Family(LineLayout, Acme, EmulatedAcme), "a key of every profile"),
        ("other", Acme, "is no Family"),
        ("other", Family(Acme, LineLayout, EmulatedAcme), "subclass of Layout"),
        ("other", Family(LineLayout, Acme, None), "as its emulator"),
        ("other", Family(LineLayout, Acme, EmulatedAcme, profiles="nowhere"), "no .toml file"),
    ],
)
def test_a_wrong_registration_is_refused(name, family, said):
    with pytest.raises(InputError, match=said):
        register_family(name, family)
