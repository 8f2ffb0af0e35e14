"""Serves emulated buses in real time, to other programs."""

import ipaddress
import os
import sys
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.rack import EmulatedRack
from drivers.emulators.serial_port import serve_serial
from drivers.emulators.sockets import serve_socket
from drivers.links.link import LinkError
from drivers.settings import Endpoint
from drivers.wiring import BusPlan
from knitrig_ground.argument_names import Argument
from knitrig_ground.errors import InputError, Problem, shown, unknown

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Reach:
    """Where buses are served. `buses` gives some a TCP port's number, or a real serial port."""

    listen: str = LOOPBACK
    buses: Mapping[str, int | str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        try:
            address = ipaddress.ip_address(str(self.listen).strip("[]"))
        except ValueError:
            mend = "give one of this computer's IP addresses, or 0.0.0.0 for all"
            raise _bad("listen", f"{shown(self.listen)} is not an address; {mend}") from None
        object.__setattr__(self, "listen", str(address))
        object.__setattr__(self, "buses", {n: _place(n, p) for n, p in self.buses.items()})

    @property
    def warning(self) -> str | None:
        if ipaddress.ip_address(self.listen).is_loopback:
            return None
        return (
            f"Modbus has no authentication: whoever can reach {self.listen} can work the emulated "
            "relays and spoil the result. Use a network that holds only the bench."
        )

    @property
    def host(self) -> str:
        """How a program on this computer writes the address in a port."""
        address = ipaddress.ip_address(self.listen)
        if address.version == 6:
            return "[::1]" if address.is_unspecified else f"[{address}]"
        return LOOPBACK if address.is_unspecified else str(address)

    def require_fit(self, plans: Mapping[str, BusPlan]) -> None:
        for name, place in self.buses.items():
            if name not in plans:
                raise _bad("bus", unknown("bus", name, plans))
            # A sensor that is never asked could not own up to being emulated.
            if isinstance(place, str) and not plans[name].first.profile.layout.marks_when_asked:
                mend = "give its sensor a Modbus profile, or give a TCP port's number"
                raise _bad("bus", f"only Modbus is served on a real serial port; {mend}", name)
            if isinstance(place, str) and plans[name].is_plain_tcp:
                mend = f"give a TCP port's number, or set bus.{name}.port to a serial port too"
                raise _bad("bus", f"this bus is Modbus TCP; {mend}", name)


def _place(name: str, given: int | str) -> int | str:
    text = str(given).strip()
    if text.removeprefix("-").isdecimal():
        if len(text) <= 5 and 0 <= int(text) <= 65535:
            return int(text)
    elif ":" not in text.removeprefix("usb:") or text.startswith("/"):
        try:
            Endpoint.parse(text)
        except ValueError:
            pass
        else:
            return text
    mend = "give a TCP port's number up to 65535, or a serial port such as /dev/ttyUSB0 or COM3"
    raise _bad("bus", f"cannot serve on {shown(text)}; {mend}", name)


def _bad(argument: str, message: str, key: str = "") -> InputError:
    return InputError(Problem(message, Argument(argument), key=key))


@asynccontextmanager
async def serve(
    rack: EmulatedRack, ptys: bool = True, marked: bool = True, reach: Reach | None = None
) -> AsyncIterator[dict[str, str]]:
    """Yield the `port` setting that reaches each bus.

    Unless `reach` says otherwise, a network bus gets a free loopback socket, and a serial bus a
    pty, or on Windows or without `ptys` a socket for the same bytes. That takes one program at a
    time, as does any bus but Modbus. If `marked`, hardware mode recognises them as emulated.
    """
    reach = reach or Reach()
    reach.require_fit(rack.plans)
    async with AsyncExitStack() as stack:
        ports = {}
        for name, bus in rack.buses.items():
            plan, place = rack.plans[name] if marked else None, reach.buses.get(name)
            if isinstance(place, str):
                line = serve_serial(bus, rack.plans[name], Endpoint.parse(place))
                try:
                    await stack.enter_async_context(line)
                except LinkError as error:
                    raise _bad("bus", f"cannot open {place}: {error}", name) from None
                ports[name] = place
            elif sys.platform != "win32" and ptys and place is None and not bus.is_network:
                from drivers.emulators.pty import serve_pty  # POSIX only

                ports[name] = stack.enter_context(serve_pty(bus, plan))
            else:
                ports[name] = await _listen(stack, name, bus, plan, reach)
        yield ports


async def _listen(
    stack: AsyncExitStack, name: str, bus: EmulatedBus, plan: BusPlan | None, reach: Reach
) -> str:
    at, shared = int(reach.buses.get(name, 0)), bus.is_network or name in reach.buses
    try:
        number = await stack.enter_async_context(serve_socket(bus, plan, reach.listen, at, shared))
    except OSError as error:
        why = os.strerror(error.errno).lower() if error.errno else "that address is not to be had"
        mend = "choose an address of this computer, and a free port above 1023"
        message = f"cannot listen on {reach.listen}, port {at}: {why}; {mend}"
        raise _bad("bus" if at else "listen", message, name) from None
    return f"{'tcp' if bus.is_plain_tcp else 'rtu+tcp'}://{reach.host}:{number}"
