"""Real ports that misbehave."""

import asyncio
import os
import socket
import sys
import threading

import pytest
import serial
from serial.tools import list_ports

from drivers.links.link import LinkError
from drivers.links.serial import open_serial
from drivers.links.tcp import open_tcp
from drivers.profile import Line
from drivers.settings import Endpoint

pytestmark = [pytest.mark.asyncio, pytest.mark.skipif(sys.platform != "linux", reason="Linux only")]


@pytest.fixture
def pty():
    """A port whose far end never reads."""
    far, near = os.openpty()
    yield Endpoint.parse(os.ttyname(near))
    os.close(far)
    os.close(near)


async def test_a_port_that_takes_no_more_bytes_is_lost_and_hangs_nothing(pty):
    lost = asyncio.get_running_loop().create_future()
    link = await open_serial(pty, Line(), print, lost.set_result)
    for _ in range(50_000):
        link.write(bytes(8))
    assert await asyncio.wait_for(lost, 20) == "it takes no more bytes"
    await link.close()


async def test_a_port_that_refuses_its_settings_once_open_is_released(pty, monkeypatch):
    def refuse(port, timeout):
        if port.is_open:
            raise OSError(22, "Invalid argument")
        port._timeout = timeout

    with monkeypatch.context() as patch:
        patch.setattr(serial.Serial, "timeout", property(fset=refuse))
        with pytest.raises(LinkError, match="takes this baud and parity"):
            await open_serial(pty, Line(), print, print)
    await (await open_serial(pty, Line(), print, print)).close()


async def test_a_port_is_never_set_up_on_the_control_loop(pty, monkeypatch):
    threads, set_up = set(), serial.Serial._reconfigure_port

    def watched(port, **options):
        threads.add(threading.current_thread())
        set_up(port, **options)

    monkeypatch.setattr(serial.Serial, "_reconfigure_port", watched)
    await (await open_serial(pty, Line(), print, print)).close()
    assert threads
    assert threading.current_thread() not in threads


@pytest.mark.parametrize(("by_number", "said"), [(True, "try again"), (False, "no such port")])
async def test_an_adapter_that_goes_while_ports_are_listed(by_number, said, tmp_path, monkeypatch):
    # What pyserial does with a vendor id that it can no longer read.
    monkeypatch.setattr(list_ports, "comports", lambda: int(None, 16))
    endpoint = Endpoint.parse("usb:A50285BI" if by_number else str(tmp_path / "gone"))
    with pytest.raises(LinkError, match=said):
        await open_serial(endpoint, Line(), print, print)


async def test_a_link_that_leads_to_itself_is_no_port(tmp_path):
    (tmp_path / "tty").symlink_to(tmp_path / "tty")
    with pytest.raises(LinkError, match="check that it is a serial port"):
        await open_serial(Endpoint.parse(str(tmp_path / "tty")), Line(), print, print)


async def test_tcp_sends_at_once_and_does_not_resend_for_long():
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = await open_tcp(Endpoint("tcp", *server.getsockname()), 0.5, print, print)
        option = link._transport.get_extra_info("socket").getsockopt
        assert option(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        assert option(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) == 500
        await link.close()
