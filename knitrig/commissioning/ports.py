"""The serial ports of this computer. None is opened."""

import os
from dataclasses import dataclass
from pathlib import Path

from drivers.links.link import LinkError
from drivers.links.serial import listed_ports
from knitrig_ground.errors import InputError

_LINKS = Path("/dev/serial")


@dataclass(frozen=True)
class SerialPort:
    device: str
    port: str
    """The name to put in a rig: one that survives replugging, where there is one."""
    description: str
    accessible: bool


def serial_ports(links: Path = _LINKS) -> list[SerialPort]:
    try:
        found = listed_ports()
    except LinkError as error:
        raise InputError(str(error)) from None
    numbers = [each.serial_number for each in found]
    by_id, by_socket = _names(links / "by-id"), _names(links / "by-path")
    ports = []
    for each in found:
        # Cheap adapters have no serial number, or all the same one, and then share a by-id name.
        if each.serial_number and numbers.count(each.serial_number) == 1:
            stable = by_id.get(each.device, f"usb:{each.serial_number}")
        else:
            stable = by_socket.get(each.device, each.device)
        accessible = os.name != "posix" or os.access(each.device, os.R_OK | os.W_OK)
        description = "" if each.description == "n/a" else each.description
        ports.append(SerialPort(each.device, stable, description, accessible))
    return ports


def _names(folder: Path) -> dict[str, str]:
    return {os.path.realpath(link): str(link) for link in sorted(folder.glob("*"), reverse=True)}
