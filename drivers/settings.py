"""Where a rig's devices are: the `[bus.NAME]` and `[device.NAME]` tables of a rig file."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from annotated_types import Unit
from pydantic import ConfigDict, Field, field_validator

from knitrig_ground.documented import Documented

Baud = Annotated[int, Field(ge=300, le=12_000_000)]
Decimals = Annotated[int, Field(ge=0, le=9)]
ModbusUnit = Annotated[int, Field(ge=0, le=255)]
Parity = Literal["none", "even", "odd"]
StopBits = Literal[1, 2]
DataBits = Literal[7, 8]
ModbusFraming = Literal["rtu", "ascii"]
PollPeriod = Annotated[float, Unit("s"), Field(ge=0.001, le=60)]
Pause = Annotated[float, Unit("s"), Field(ge=0, le=1)]
Rate = Annotated[float, Unit("Hz"), Field(ge=0.1, le=1e5)]

_TCP_PORTS = {"tcp": 502, "rtu+tcp": 4196}
_PORT_FORMS = "/dev/ttyUSB0, COM3, usb:SERIALNUMBER, tcp://host:502 or rtu+tcp://host:4196"


class Setting(Documented):
    """A table of a rig file or of a profile."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Line(Setting):
    """A serial line."""

    baud: Baud = 9600
    """Bits per second."""
    parity: Parity = "none"
    """None, even or odd."""
    stop_bits: StopBits = 1
    """One or two."""
    data_bits: DataBits = 8
    """Seven or eight."""
    framing: ModbusFraming = "rtu"
    """How Modbus is framed."""

    @property
    def byte_time(self) -> float:
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud


@dataclass(frozen=True)
class Endpoint:
    """A `port` setting, taken apart."""

    scheme: str
    """One of serial, usb, tcp and rtu+tcp."""
    target: str
    """A path, a USB serial number or a host."""
    tcp_port: int = 0

    @classmethod
    def parse(cls, port: str) -> Self:
        refusal = ValueError(f"{port!r} is not a port; write it like {_PORT_FORMS}")
        if not port.removeprefix("usb:").strip() or not port.isprintable():
            raise refusal
        if "://" not in port:
            if port.startswith(("tcp:", "rtu+tcp:")):
                raise refusal
            if port.startswith("usb:"):
                return cls("usb", port.removeprefix("usb:"))
            return cls("serial", _serial_name(port))
        try:
            url = urlsplit(port)
            number = _TCP_PORTS[url.scheme] if url.port is None else url.port
        except (KeyError, ValueError):
            raise refusal from None
        extras = url.path.strip("/") or url.query or url.fragment or url.username
        if url.scheme not in _TCP_PORTS or not url.hostname or not number or extras:
            raise refusal
        return cls(url.scheme, url.hostname, number)


def _serial_name(port: str) -> str:
    if re.fullmatch(r"[\w.-]+:\d+|\d+(\.\d+){3}", port):
        raise ValueError(
            f"a network address needs its protocol; write tcp://{port} or rtu+tcp://{port}"
        )
    if com := re.fullmatch("[CС][OО][MМ]([0-9]+)", port.upper()):
        if not port.isascii():
            raise ValueError(f"{port} has Cyrillic letters; type COM{com[1]} in Latin ones")
        return com[0]  # Windows ignores the case, so com3 and COM3 are one port.
    return port


class BusSettings(Setting):
    """One serial line or one network connection."""

    port: Annotated[str, Field(max_length=500)]
    """A serial path, COM3, usb:SERIALNUMBER, tcp://host:502 or rtu+tcp://host:4196."""
    baud: Baud | None = None
    """Bits per second; by default the profile's."""
    parity: Parity | None = None
    """By default the profile's."""
    stop_bits: StopBits | None = None
    """By default the profile's."""
    data_bits: DataBits | None = None
    """By default the profile's."""
    framing: ModbusFraming | None = None
    """How Modbus is framed on a serial line; by default the profile's."""
    echo: bool = False
    """The adapter hands back what is sent. A Modbus bus also notices this at its first read."""
    timeout: Annotated[float, Unit("s"), Field(ge=0.001, le=10)] = 0.15
    """The longest wait for a reply, beyond the wire time. Unless given, a bus learns a shorter."""

    @field_validator("port")
    @classmethod
    def _is_a_port(cls, port: str) -> str:
        Endpoint.parse(port)
        return port

    @property
    def endpoint(self) -> Endpoint:
        return Endpoint.parse(self.port)


class DeviceSettings(Setting):
    """One device on a bus."""

    profile: str
    """The name of a shipped profile, or the path of a profile file."""
    bus: str
    """The name of the bus that it is on."""
    unit: ModbusUnit | None = None
    """Its Modbus unit id; by default the profile's."""
    watchdog: Annotated[float, Unit("s"), Field(ge=0.1, le=120)] = 0.5
    """How long its watchdog waits for the controller before it drops the outputs."""
    poll_period: PollPeriod | None = None
    """The time between two readings of a polled device; by default the profile's."""
    rate: Rate | None = None
    """A stream's samples per second; by default the profile's. A GSV-8 is set to it."""
    waive_read_back: bool = False
    """Accept a device that cannot report its outputs."""
    decimals: dict[str, Decimals] = Field(default={})
    """Decimal places by input, where the device is set otherwise than its profile says."""
    noise: dict[str, Annotated[float, Unit("input"), Field(ge=0, le=1e12)]] = Field(default={})
    """The emulator's noise by input, as a standard deviation; by default the profile's."""
