"""A result says what it was measured on, also when hardware mode is pointed at an emulator."""

import asyncio
import socket
import sqlite3
import threading
import tomllib
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import tomlkit

from knitrig import Record, load_rig
from tests.drivers.peer import Peer
from tests.end_to_end.realtime.emulator import PATIENT, emulating, settings
from tests.knitrig.cli.commands import knitrig
from tests.knitrig.server.station.front import station_front

RIG = """
format = 1
name = "Every link"
[bus]
io = { port = "tcp://127.0.0.1:1", timeout = "1 s" }
gateway = { port = "rtu+tcp://127.0.0.1:2", timeout = "1 s", baud = 115200 }
line = { port = "/dev/ttyUSB0", timeout = "1 s", baud = 115200 }
sensor = { port = "tcp://127.0.0.1:3", baud = 115200 }
gauge = { port = "rtu+tcp://127.0.0.1:4", timeout = "1 s" }
[device]
relays = { profile = "modbus-relay-8", bus = "io" }
second = { profile = "modbus-relay-8", bus = "gateway" }
third = { profile = "modbus-relay-8", bus = "line" }
shaft = { profile = "dyn-200-stream", bus = "sensor", rate = 200 }
gauge = { profile = "mark-10", bus = "gauge" }
[output]
motor = "relays.1"
clutch_1 = "second.1"
brake = "third.1"
[input]
torque = { from = "shaft.torque", simulated_by = "belt.torque" }
gauge = { from = "gauge.torque", simulated_by = "belt.torque" }
[test.look]
steps = [{ hold = "0.05 s" }]
"""
BUSES = ["gateway", "gauge", "io", "line", "sensor"]
HARDWARE = ("--mode", "hardware", "--yes", *settings(PATIENT))
pytestmark = pytest.mark.xdist_group("provenance")


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("emulated")
    plant = tomllib.loads(load_rig("glove").path.read_text("utf-8"))["plant"]
    (folder / "rig.toml").write_text(RIG + tomlkit.dumps({"plant": plant}))
    with emulating(folder, folder / "rig.toml") as emulator:
        yield emulator.rig


@contextmanager
def forwarded(port):
    """One connection through a plain port forwarder."""
    url = urlsplit(port)

    def copy(source, sink):
        with suppress(OSError):
            while data := source.recv(4096):
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def forward():
        with server.accept()[0] as near, socket.create_connection((url.hostname, url.port)) as far:
            back = threading.Thread(target=copy, args=(far, near), daemon=True)
            back.start()
            copy(near, far)
            back.join()

    with socket.create_server(("127.0.0.1", 0)) as server:
        (thread := threading.Thread(target=forward, daemon=True)).start()
        yield f"{url.scheme}://127.0.0.1:{server.getsockname()[1]}"
        thread.join(10)


def test_the_emulator_is_recognised_on_every_link_and_behind_a_forwarder(rig, tmp_path):
    buses, junit = load_rig(rig).bus, tmp_path / "junit.xml"
    with (
        forwarded(buses["io"].port) as io,
        forwarded(buses["gateway"].port) as gateway,
        forwarded(buses["sensor"].port) as sensor,
    ):
        ports = {"bus.io.port": io, "bus.gateway.port": gateway, "bus.sensor.port": sensor}
        options = (*HARDWARE, *settings(ports), "--out", tmp_path, "--junit", junit)
        suite = knitrig("run", rig, "--all", *options, "--json").json
    [run] = suite["tests"]
    assert (run["verdict"], suite["mode"], run["mode"]) == ("pass", "realtime", "realtime")
    assert run["emulated"] == BUSES
    assert 'name="mode" value="realtime"' in junit.read_text()
    assert "realtime" in knitrig("runs", "list", tmp_path).out
    assert knitrig("runs", "report", run["record"]).status == 0
    report = Path(run["record"]).with_suffix(".html").read_text("utf-8")
    assert ("SIMULATED" in report, "HARDWARE" in report) == (True, False)
    with closing(sqlite3.connect(run["record"])) as file, file:  # as a killed run leaves it
        file.execute("DELETE FROM meta WHERE key = 'result'")
    with Record(run["record"]) as record:
        assert record.brief()["mode"] == "realtime"


def test_a_mix_names_its_emulated_buses_and_a_foreign_server_is_none_of_them(rig, tmp_path):
    with Peer() as tcp, Peer("rtu+tcp") as rtu:
        ports = settings({"bus.io.port": tcp.port, "bus.gateway.port": rtu.port})
        status, out, _ = knitrig("run", rig, *HARDWARE, *ports, "--out", tmp_path)
        probed = knitrig("probe", rig, *ports, "--json").json["devices"]
    assert status == 0
    assert "look (mixed)\nEmulated buses: gauge, line, sensor\n" in out
    report = next(tmp_path.glob("*.html")).read_text("utf-8")
    assert "PARTLY EMULATED" in report
    assert "Emulated buses: gauge, line, sensor" in report
    told = {name for name, device in probed.items() if "no real device" in str(device["notes"])}
    assert told == {"gauge", "third", "shaft"}


def test_a_calibration_on_the_emulator_is_not_hardware_s_and_replaces_no_real_one(
    rig, tmp_path, monkeypatch
):
    monkeypatch.setattr("knitrig.commissioning.weights.AVERAGING", 0.1)
    own = tmp_path / "rig.toml"
    own.write_text(rig.read_text())
    made = knitrig("calibrate", own, *HARDWARE, "--json").json
    assert tomllib.loads(Path(made["file"]).read_text())["mode"] == "realtime"
    assert knitrig("calibrate", own, "--zero", "0", "--apply").status == 0
    before = own.read_text()
    status, _, err = knitrig("calibrate", own, *HARDWARE, "--apply")
    assert (status, "a real calibration" in err, own.read_text()) == (2, True, before)


def test_the_station_tells_of_the_emulator_and_still_demands_the_permit(rig, tmp_path):
    async def look():
        async with station_front(tmp_path, PATIENT, rig, "hardware") as front:
            return front.status.mode, await front.call("start", remote=True)

    assert asyncio.run(look()) == ("realtime", "permit")


def test_commissioning_on_the_emulator_is_a_rehearsal(rig):
    arguments = ("commission", rig, "--mode", "hardware", *settings(PATIENT), "--json")
    told = knitrig(*arguments, typed="y\n").json
    assert (told["mode"], told["emulated"]) == ("realtime", BUSES)
