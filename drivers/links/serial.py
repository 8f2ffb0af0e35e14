"""A serial port as a link."""

import asyncio
import contextlib
import errno
import select
import sys
from pathlib import Path

import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo
from serial_asyncio_fast import SerialTransport

from drivers.links.link import Link, LinkError, LossHandler, Receiver, TransportLink
from drivers.settings import Endpoint, Line
from knitrig_ground.sentences import saying

_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_READ_SIZE = 1 << 18  # Windows is polled every 16 ms, and by default buffers 4 KB and reads 1 KB


class _Port(serial.Serial):
    def __setattr__(self, name: str, value: object) -> None:
        # The transport zeroes both on the control loop. For each, pyserial would set the whole
        # port up again, which takes some Windows drivers 10 ms.
        is_timeout = name in ("timeout", "write_timeout")
        if not (is_timeout and value == getattr(self, name, None)):
            super().__setattr__(name, value)


class _Transport(SerialTransport):
    def __init__(self, link: TransportLink, port: serial.Serial) -> None:
        super().__init__(asyncio.get_running_loop(), link, port)
        if sys.platform == "win32":
            self._max_read_size = _READ_SIZE
        self._port = port

    def write(self, data: bytes | bytearray | memoryview) -> None:
        """A port that is full is lost: pyserial would spin on it, and its bytes would come late."""
        if self.is_closing():
            return
        has_room = sys.platform == "win32" or any(select.select([], [self._port], [], 0))
        if has_room:
            super().write(data)
        if not self.is_closing() and (not has_room or self.get_write_buffer_size()):
            with contextlib.suppress(Exception):  # termios has its own kind
                self._port.reset_output_buffer()
            self._abort(LinkError(saying("it takes no more bytes")))

    def _fatal_error(self, exc: BaseException, message: str = "") -> None:
        """A pulled adapter is reported as a lost link, with no traceback in the log."""
        self._abort(exc)


async def open_serial(
    endpoint: Endpoint, line: Line, receive: Receiver, on_loss: LossHandler
) -> Link:
    """Open a port for this program alone."""
    # Opening can take a good part of a second, while other buses are at work.
    opening = asyncio.ensure_future(asyncio.to_thread(_open, endpoint, line))
    try:
        port = await asyncio.shield(opening)
    except asyncio.CancelledError:
        with contextlib.suppress(LinkError):
            (await opening).close()
        raise
    link = TransportLink(receive, on_loss)
    link.connection_made(_Transport(link, port))
    return link


def _open(endpoint: Endpoint, line: Line) -> serial.Serial:
    path = _find_usb(endpoint.target) if endpoint.scheme == "usb" else endpoint.target
    port = _Port(baudrate=line.baud, stopbits=line.stop_bits, exclusive=True)
    try:
        # A pty, such as an emulated port, has neither parity nor seven bits, and refuses them.
        is_pty = sys.platform == "linux" and Path(path).resolve().is_relative_to("/dev/pts")
        port.port, port.parity = path, _PARITIES["none" if is_pty else line.parity]
        port.bytesize = 8 if is_pty else line.data_bits
        port.write_timeout = 0
        port.open()
        # This sets the port up again, and only now do some refuse what they ignored at first.
        port.timeout = 0
    except Exception as error:  # pyserial lets the system's own kinds through, such as termios's
        port.close()
        raise LinkError(_explain(error)) from None
    if sys.platform == "linux":
        # An FTDI adapter otherwise holds bytes back for 16 ms. Other ports refuse the request.
        with contextlib.suppress(ValueError):
            port.set_low_latency_mode(True)
    elif sys.platform == "win32":
        port.set_buffer_size(rx_size=_READ_SIZE, tx_size=4096)
    return port


def _find_usb(serial_number: str) -> str:
    paths = [port.device for port in listed_ports() if port.serial_number == serial_number]
    if not paths:
        raise LinkError(
            saying(
                "no adapter has that serial number; {ports_present}", ports_present=_ports_present()
            )
        )
    if len(paths) > 1:
        both = " and ".join(paths)
        raise LinkError(saying("{both} share that serial number; give the path instead", both=both))
    return paths[0]


def listed_ports() -> list[ListPortInfo]:
    try:
        return sorted(list_ports.comports(), key=lambda port: port.device)
    except (OSError, TypeError, ValueError):  # pyserial trips over an adapter that is half gone
        raise LinkError(saying("the ports cannot be listed; try again, or give the path")) from None


def _ports_present() -> str:
    ports = []
    with contextlib.suppress(LinkError):
        ports = [
            f"{port.device} (usb:{port.serial_number})" if port.serial_number else port.device
            for port in listed_ports()
        ]
    listed = ", ".join(ports)
    return (
        saying("plug the adapter in, or use one of {listed}", listed=listed)
        if ports
        else saying("plug the adapter in")
    )


def _explain(error: Exception) -> str:
    # On Windows pyserial gives the cause only as text, and a port in use is "access denied".
    code, text = getattr(error, "errno", None), str(error)
    if code == errno.ENOENT or "FileNotFoundError" in text:
        return saying("there is no such port; {ports_present}", ports_present=_ports_present())
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in text:
        return saying("another program holds it; close that program")
    if code == errno.EACCES:
        return saying("permission denied; join the port's group (often dialout) and log in again")
    return saying(
        "{error}; check that it is a serial port that takes this baud and parity", error=error
    )
