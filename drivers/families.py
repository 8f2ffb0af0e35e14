"""The one place that picks a driver for a protocol family."""

from drivers.boards.lcus import LcusDriver, LcusFraming
from drivers.boards.numato import NumatoDriver, NumatoFraming
from drivers.device import Device
from drivers.exchange.bus import Bus
from drivers.links.port import Port
from drivers.modbus.driver import ModbusDriver
from drivers.modbus.framing import AsciiFraming, RtuFraming, TcpFraming
from drivers.stream import dyn200
from drivers.stream.driver import StreamDriver
from drivers.stream.gsv8_driver import GsvDriver
from drivers.text.driver import TextDriver
from drivers.text.layout import TextLayout
from drivers.text.lines import LineFramer, LineFraming
from drivers.wiring import BusPlan

_SHORTEST_GAP = 0.00175  # the Modbus standard's fixed gap above 19200 baud


def make_drivers(plan: BusPlan, port: Port) -> list[Device]:
    first = plan.members[0]
    if stream := first.profile.stream:
        if stream.frame == "gsv-8":
            return [GsvDriver(plan, stream, port)]
        return [StreamDriver(plan, dyn200.framer, port)]
    if text := first.profile.text:
        return [_text_driver(plan, text, port)]
    if board := first.profile.board:
        if board.protocol == "lcus":
            return [LcusDriver(first, Bus(plan, port, LcusFraming(board.count), board.pause))]
        return [NumatoDriver(first, Bus(plan, port, NumatoFraming(), board.pause))]
    return _modbus_drivers(plan, port)


def _text_driver(plan: BusPlan, text: TextLayout, port: Port) -> Device:
    template, size = text.template(), text.frame_size
    if text.request is None:
        return StreamDriver(plan, lambda: LineFramer(template, size), port)
    bus = Bus(plan, port, LineFraming(template, size), text.pause)
    return TextDriver(plan.members[0], text, bus)


def _modbus_drivers(plan: BusPlan, port: Port) -> list[Device]:
    units = [(each, each.profile.modbus) for each in plan.members if each.profile.modbus]
    serial = AsciiFraming if plan.line.framing == "ascii" else RtuFraming
    framing = TcpFraming() if plan.is_plain_tcp else serial(plan.settings.echo)
    framing.exceptions = {member.unit or 0: layout.exceptions for member, layout in units}
    character = max(11 / plan.line.baud, plan.line.byte_time)
    gap = 0.0 if plan.is_plain_tcp else max(3.5 * character, _SHORTEST_GAP)
    bus = Bus(plan, port, framing, max(gap, *(layout.pause for _, layout in units)))
    return [ModbusDriver(member, layout, bus) for member, layout in units]
