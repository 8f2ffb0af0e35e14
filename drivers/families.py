"""The families that come with knitrig: the one place that picks their drivers and emulators."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from drivers.boards.layout import BoardLayout
from drivers.boards.lcus import LcusDriver, LcusFraming
from drivers.boards.numato import NumatoDriver, NumatoFraming
from drivers.device import Device
from drivers.emulators.boards import EmulatedLcus, EmulatedNumato
from drivers.emulators.bus import EmulatedBus
from drivers.emulators.gsv8 import EmulatedGsv
from drivers.emulators.modbus_line import emulate_modbus
from drivers.emulators.parts import EmulatedDevice
from drivers.emulators.scpi import EmulatedScpi
from drivers.emulators.stream import EmulatedStream, encode_dyn_200
from drivers.emulators.terminals import Terminals
from drivers.emulators.text import EmulatedTextSensor, text_encoder
from drivers.exchange.bus import Bus
from drivers.family import FAMILIES, Family
from drivers.links.port import Port
from drivers.modbus.driver import ModbusDriver
from drivers.modbus.framing import AsciiFraming, RtuFraming, TcpFraming
from drivers.modbus.layout import ModbusLayout
from drivers.modbus.traffic import ModbusDecoder
from drivers.scpi.driver import ScpiDriver
from drivers.scpi.layout import ScpiLayout
from drivers.scpi.traffic import ScpiDecoder
from drivers.stream import dyn200
from drivers.stream.driver import StreamDriver
from drivers.stream.gsv8_driver import GsvDriver
from drivers.stream.layout import StreamLayout
from drivers.stream.traffic import StreamDecoder
from drivers.text.driver import TextDriver
from drivers.text.layout import TextLayout
from drivers.text.lines import LineFramer, LineFraming
from drivers.wiring import BusPlan

SHIPPED = Path(__file__).with_name("profiles")
_Wired = Mapping[str, Terminals]


def register_family(name: str, family: Family) -> None:
    """Let a profile have the table `[name]`. A package uses the entry points `knitrig.families`."""
    FAMILIES.register(name, family)


def make_drivers(plan: BusPlan, port: Port) -> list[Device]:
    made = FAMILIES[plan.first.profile.family].driver(plan, port)
    return list(made) if isinstance(made, Sequence) else [made]


def _modbus(plan: BusPlan, port: Port) -> list[Device]:
    units = [(each, each.layout(ModbusLayout)) for each in plan.members]
    serial = AsciiFraming if plan.line.framing == "ascii" else RtuFraming
    framing = TcpFraming() if plan.is_plain_tcp else serial(plan.settings.echo)
    framing.exceptions = {member.unit or 0: layout.exceptions for member, layout in units}
    bus = Bus(plan, port, framing, plan.silence)
    return [ModbusDriver(member, layout, bus) for member, layout in units]


def _stream(plan: BusPlan, port: Port) -> Device:
    if (stream := plan.first.layout(StreamLayout)).frame == "gsv-8":
        return GsvDriver(plan, stream, port)
    return StreamDriver(plan, dyn200.framer, port)


def _emulate_stream(plan: BusPlan, bus: EmulatedBus, wired: _Wired, seed: int) -> EmulatedDevice:
    if (stream := plan.first.layout(StreamLayout)).frame == "gsv-8":
        return EmulatedGsv(plan, stream, wired[plan.first.name], bus, seed)
    return EmulatedStream(plan, encode_dyn_200, wired[plan.first.name], bus, seed)


def _text(plan: BusPlan, port: Port) -> Device:
    text = plan.first.layout(TextLayout)
    template, size = text.template(), text.frame_size
    if text.streaming:
        return StreamDriver(plan, lambda: LineFramer(template, size), port)
    return TextDriver(plan.first, text, Bus(plan, port, LineFraming(template, size), text.pause))


def _emulate_text(plan: BusPlan, bus: EmulatedBus, wired: _Wired, seed: int) -> EmulatedDevice:
    if (text := plan.first.layout(TextLayout)).streaming:
        return EmulatedStream(plan, text_encoder(text), wired[plan.first.name], bus, seed)
    return EmulatedTextSensor(plan.first, text, wired[plan.first.name], bus, seed)


def _board(plan: BusPlan, port: Port) -> Device:
    if (board := plan.first.layout(BoardLayout)).protocol == "lcus":
        return LcusDriver(plan.first, Bus(plan, port, LcusFraming(board.count), board.pause))
    return NumatoDriver(plan.first, Bus(plan, port, NumatoFraming(), board.pause))


def _emulate_board(plan: BusPlan, bus: EmulatedBus, wired: _Wired, seed: int) -> EmulatedDevice:
    kind = EmulatedLcus if plan.first.layout(BoardLayout).protocol == "lcus" else EmulatedNumato
    return kind(plan.first, wired[plan.first.name], bus, seed)


register_family("modbus", Family(ModbusLayout, _modbus, emulate_modbus, ModbusDecoder, SHIPPED))
register_family("stream", Family(StreamLayout, _stream, _emulate_stream, StreamDecoder, SHIPPED))
register_family("text", Family(TextLayout, _text, _emulate_text, profiles=SHIPPED))
register_family("board", Family(BoardLayout, _board, _emulate_board, profiles=SHIPPED))
register_family("scpi", Family(ScpiLayout, ScpiDriver, EmulatedScpi, ScpiDecoder, SHIPPED))
