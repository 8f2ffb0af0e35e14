"""Half-open connections, devices that wake late or are busy, and seven data bits."""

import asyncio

import pytest
import serial

from drivers.links.link import LinkError
from drivers.rack import Rack
from knitrig_ground.clock import now
from rig_configs.loader import load_rig
from tests.controller.lab import lab, virtual
from tests.end_to_end.field.fakes import Line, Module, Refusal, is_write
from tests.end_to_end.field.site import GUARDED, site

LINKS = pytest.mark.parametrize("kind", ["serial", "tcp", "rtu+tcp"])
NETWORKS = pytest.mark.parametrize("kind", ["tcp", "rtu+tcp"])


class Gauge(Line):
    """Answers any request with a line of text."""

    def hear(self, connection, frame):
        asyncio.get_running_loop().call_later(0.004, connection.deliver, b"1.25 Nm\r\n")


class Stream(Line):
    """Sends a line of text every 20 ms."""

    async def open(self, receive, on_loss):
        connection = await super().open(receive, on_loss)

        def send():
            if connection.is_open:
                if now() >= connection.opened + self.deaf_for:
                    connection.deliver(b"1.25 Nm\r\n")
                asyncio.get_running_loop().call_later(0.02, send)

        send()
        return connection


@pytest.fixture(params=[Gauge, Stream])
def sensor(request, tmp_path):
    """A kind of text sensor, and the settings that put one on the bus `sensor`."""
    asking = 'request = "?\\r"' if request.param is Gauge else "rate = 50"
    (tmp_path / "sensor.toml").write_text(
        f'format = 1\ntitle = "Gauge"\n[text]\n{asking}\nline = "{{load}} Nm"\n'
        '[text.input.load]\nunit = "N*m"\n'
    )
    device = {"profile": str(tmp_path / "sensor.toml"), "bus": "sensor"}
    return request.param, {
        "bus.io.port": "/dev/ttyOTHER",
        "device.gauge": device,
        "input.load.from": "gauge.load",
    }


@NETWORKS
@pytest.mark.parametrize("settings", [{}, GUARDED, {"bus.io.timeout": 0.025}])
@virtual
async def test_the_drive_goes_off_over_a_new_connection_and_a_reset_recovers(kind, settings):
    line = Line(module := Module(), kind)
    async with site(line, settings) as rig:
        for _ in range(2):
            await rig.controller.start()
            line.go_half_open()
            began = now()
            await rig.tripped()
            off = max(time for time, relay, _ in module.moves if relay <= 3)
            assert (module.closed, rig.controller.unconfirmed) == (set(), [])
            assert off - began < 0.7
            await rig.controller.reset()
    assert len(line.connections) == 3


@NETWORKS
@virtual
async def test_closing_finds_a_new_connection_too(kind):
    line = Line(module := Module(), kind)
    async with site(line) as rig:
        await rig.controller.start()
        line.go_half_open()
    assert (module.closed, rig.controller.unconfirmed) == (set(), [])


@virtual
async def test_a_reset_replaces_a_sensors_half_open_connection(sensor):
    make, settings = sensor
    line = make({}, "rtu+tcp")
    async with site({"io": Line(Module()), "sensor": line}, settings) as rig:
        await rig.controller.start()
        line.go_half_open()
        assert await rig.tripped() == "stale_input"
        await rig.controller.reset()
        assert rig.controller.state == "idle"


@LINKS
@pytest.mark.parametrize(("deaf_for", "grace"), [(1.6, 2), (1.95, 2), (2.4, 3)])
@virtual
async def test_relays_that_are_deaf_at_first_are_tried_throughout_the_grace(kind, deaf_for, grace):
    line = Line(Module(), kind)
    line.deaf_for = deaf_for
    async with site(line, GUARDED | {"safety.connect_grace": grace}) as rig:
        await asyncio.sleep(2)
        assert (rig.controller.state, rig.said("note")) == ("idle", [])


@pytest.mark.parametrize("kind", ["serial", "rtu+tcp"])
@virtual
async def test_so_is_a_sensor(sensor, kind):
    make, settings = sensor
    line = make({}, kind)
    line.deaf_for = 1.6
    async with site({"io": Line(Module()), "sensor": line}, settings) as rig:
        assert rig.values["load"][0][1] == 1.25


@virtual
async def test_a_device_that_stays_deaf_is_a_fault_after_the_grace():
    line = Line(Module())
    line.deaf_for = 99
    async with site(line, connect=False) as rig:
        await rig.controller.connect()
        assert 2 <= now() < 3.5
        assert "no reply" in rig.controller.fault.message


@LINKS
@pytest.mark.parametrize("way_out", ["stop", "abort"])
@virtual
async def test_an_off_that_meets_busy_is_sent_again(kind, way_out):
    line = Line(module := Module(), kind)
    async with site(line, GUARDED) as rig:
        await rig.controller.start()
        met, began = line.once("busy", is_write, times=4), now()
        if way_out == "stop":
            await rig.controller.stop()
        else:
            rig.controller.abort()
            await rig.tripped()
        assert (len(met), module.closed, rig.controller.unconfirmed) == (4, set(), [])
        assert max(time for time, relay, _ in module.moves if relay <= 3) - began < 0.3


@virtual
async def test_a_gateway_that_lost_a_reply_is_asked_again():
    class BehindGateway(Module):
        def serve(self, pdu):
            if len(self.requests) % 20 == 0:
                raise Refusal(11)
            return super().serve(pdu)

    async with site(Line(BehindGateway(), "tcp"), GUARDED) as rig:
        for _ in range(10):
            await rig.controller.start()
            await rig.controller.stop()
        assert rig.devices["relays"].health.lost_samples == 0


def test_seven_data_bits_reach_the_port(monkeypatch):
    asked = []

    def note(port):
        asked.append((port.bytesize, port.parity))
        raise OSError("no port is opened")

    monkeypatch.setattr(serial.Serial, "open", note)
    line = {"port": "/dev/ttyFAKE", "baud": 115200, "data_bits": 7, "parity": "even"}
    rig = load_rig("glove", {"bus.sensor": line})
    with pytest.raises(LinkError):
        asyncio.run(Rack(rig.bus, rig.device, rig.profiles).devices["shaft"].connect())
    assert asked == [(7, "E")]


@virtual
async def test_the_emulators_make_these_faults():
    async with lab({"bus.io.port": "rtu+tcp://gateway"}, connect=False) as rig:
        faults, health = rig.buses["io"].faults, rig.connection.rack.devices["relays"].health
        faults.deaf_for = 1.6
        await rig.controller.connect()
        assert (rig.controller.state, now() > 1.6) == ("idle", True)
        faults.deaf_for, faults.busy_share = 0, 0.2
        await rig.controller.start()
        assert "exception 6" in health.last_error
        faults.busy_share, faults.half_open = 0, True
        assert await rig.tripped() == "device"
        assert (rig.closed, rig.controller.unconfirmed) == (set(), [])
