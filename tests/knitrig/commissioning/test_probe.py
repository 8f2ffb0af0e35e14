import os
from types import SimpleNamespace

import pytest

from drivers.emulators.rack import EmulatedRack
from drivers.profile import shipped_profiles
from drivers.rack import Rack
from knitrig.bench.lock import holding
from knitrig.commissioning import ports
from knitrig.commissioning.probe import probe_rig
from knitrig.simulation.machine import Machine
from knitrig_ground.clock import run_virtual
from rig_configs.loader import load_rig
from tests.drivers.bench import shipped_profile
from tests.drivers.peer import Peer
from tests.knitrig.cli.commands import knitrig
from tests.support import CASES

RELAYS = CASES / "relays-only.toml"


def of_device(name, **faults):
    return lambda far: [setattr(far.devices[name].faults, *each) for each in faults.items()]


def of_bus(name, **faults):
    return lambda far: [setattr(far.buses[name].faults, *each) for each in faults.items()]


def probe(rig, real=None, fault=None):
    """Probe a bench that is built as `real` says. At other line settings, nothing gets through."""
    real, sent = real or rig, []

    async def main():
        terminals = Machine(real).terminals
        far = EmulatedRack(real.bus, real.device, real.profiles, terminals, 0)
        if fault:
            fault(far)

        def log(time, bus, direction, data):
            if direction == "tx":
                sent.append((bus, data))

        def make_rack(buses, devices, profiles):
            for name, bus in buses.items():
                true = real.bus[name]
                far.buses[name].faults.cut = any(
                    getattr(true, key) not in (None, getattr(bus, key))
                    for key in ("baud", "parity")
                )
            return Rack(buses, devices, profiles, far.memory_links(), log)

        try:
            return await probe_rig(rig, make_rack)
        finally:
            await far.close()

    return run_virtual(main()), sent


@pytest.mark.parametrize("silent", [False, True])
@pytest.mark.parametrize("model", shipped_profiles())
def test_only_reads_reach_the_wire(model, silent):
    rig = load_rig(RELAYS, {"bus.x.port": "COM9", "device.x": {"profile": model, "bus": "x"}})
    found, sent = probe(rig, fault=of_device("x", gone=True) if silent else None)
    frames = [data for bus, data in sent if bus == "x"]
    profile = shipped_profile(model)
    if profile.modbus:
        assert frames
        # In ASCII, the sum and a pad stand where the CRC would.
        frames = [bytes.fromhex(f[1:-2].decode() + "00") if f[:1] == b":" else f for f in frames]
        assert all(len(frame) == 8 and frame[0] and frame[1] in (1, 2, 3, 4) for frame in frames)
    elif profile.scpi:
        assert frames
        assert all(frame.split()[0].endswith(b"?") for frame in frames)
    else:
        reads = {b"?\r", b"\xaa\x90\x8a\x85", *(b"relay read %d\r" % n for n in range(8))}
        assert set(frames) <= reads | {b"relay readall\r", b"\xff"}
    assert found["x"].ok == (not silent or model == "lcus-relay-4")
    assert found["x"].cause == (None if found["x"].ok else "silent")


def test_swapped_ports_are_named():
    rig = load_rig("glove")
    swapped = load_rig(rig, {"device.relays.bus": "sensor", "device.shaft.bus": "io"})
    for probed in probe(rig, swapped)[0].values():
        assert "bus.io and bus.sensor may be swapped" in probed.identity.problems[-1]
    dead = probe(rig, fault=lambda far: [of_device(name, gone=True)(far) for name in rig.device])
    assert all("the power, the wires" in each.identity.problems[-1] for each in dead[0].values())


def test_round_trip_and_rates():
    found, _ = probe(load_rig("glove"))
    assert found["relays"].identity.round_trip == pytest.approx(14 / 11520 + 0.002)
    assert found["shaft"].identity.sample_rate == pytest.approx(1000, rel=0.001)


@pytest.mark.parametrize(
    ("device", "cause", "truth"),
    [
        ("relays", "unit", {"device.relays.unit": 9}),
        ("relays", "baud", {"bus.io.baud": 19200}),
        ("relays", "baud", {"bus.io.baud": 9600, "device.relays.unit": 1}),
        ("relays", "parity", {"bus.io.parity": "even"}),
        ("shaft", "baud", {"bus.sensor.baud": 38400}),
    ],
)
def test_it_finds_the_settings_that_answer(device, cause, truth):
    rig = load_rig("glove", {"device.relays.unit": 2})
    found, _ = probe(rig, load_rig(rig, truth))
    assert (found[device].ok, found[device].cause, found[device].settings) == (False, cause, truth)


def test_a_neighbour_is_not_taken_for_the_silent_device():
    other = {"profile": "waveshare-relay-8d", "bus": "io", "unit": 2}
    found, _ = probe(
        load_rig("glove", {"device.other": other}), fault=of_device("relays", gone=True)
    )
    assert (found["relays"].cause, found["other"].ok) == ("silent", True)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (of_bus("io", echo=True), "set bus.io.echo = true"),
        (of_bus("io", late=0.5), "bus.io.timeout = 1.0"),
        (lambda far: far.buses["io"].unplug(), "no such port"),
        (of_device("shaft", clock_error=0.2), "not 1000"),
    ],
)
def test_it_names_what_is_amiss(fault, words):
    found, _ = probe(load_rig("glove"), fault=fault)
    assert words in str([each.identity.problems + each.notes for each in found.values()])


def test_against_pymodbus_and_under_the_lock(tmp_path):
    with Peer(coils=(True,) + (False,) * 7) as peer:
        command = ("probe", RELAYS, "--set", f"bus.io.port={peer.port}")
        status, out, _ = knitrig(*command)
        assert (status, peer.writes) == (0, [])
        assert "the relay of motor (relays.1) is closed now" in out
        with holding(load_rig(RELAYS, {"bus.io.port": peer.port}).bus):
            status, _, err = knitrig(*command)
        assert (status, "another program holds" in err) == (2, True)
    missing = knitrig("probe", RELAYS, "--set", f"bus.io.port={tmp_path / 'none'}", "--json")
    assert (missing.status, missing.json["devices"]["relays"]["cause"]) == (3, "port")


def test_stable_names(tmp_path, monkeypatch):
    def adapter(number, serial, folder=None):
        (device := tmp_path / f"ttyUSB{number}").touch()
        if folder:
            (tmp_path / folder).mkdir()
            (tmp_path / folder / "link").symlink_to(device)
        return SimpleNamespace(
            device=os.path.realpath(device), serial_number=serial, description=""
        )

    found = [adapter(0, "A", "by-id"), adapter(1, "B"), adapter(2, "0", "by-path"), adapter(3, "0")]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)
    assert [each.port for each in ports.serial_ports(tmp_path)] == [
        str(tmp_path / "by-id/link"),
        "usb:B",
        str(tmp_path / "by-path/link"),
        found[3].device,
    ]
    assert knitrig("probe", "--json").json["devices"] == {}


def test_an_adapter_that_goes_while_ports_are_listed_is_no_crash(monkeypatch):
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: int(None, 16))
    outcome = knitrig("probe")
    assert outcome.status == 2
    assert "try again" in outcome.err


def test_setpoints_are_shown_and_a_drive_that_would_ignore_one_is_named():
    def left_as_it_was(rack):
        rack.devices["drive"].registers[0x0200] = 0
        rack.devices["supply"].relays["1"].force(True)

    found, _ = probe(load_rig("dynamometer"), fault=left_as_it_was)
    assert [name for name, each in found.items() if not each.ok] == ["drive"]
    (problem,) = found["drive"].identity.problems
    assert "frequency (drive.frequency_command) would not work" in problem
    assert "set 02.00 to 3" in problem
    assert found["supply"].notes == [
        "the relay of load_on (supply.1) is closed now",
        "load (supply.current_1) is at 3 A now; a run begins at 0 A",
    ]
