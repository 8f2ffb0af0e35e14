"""Unkind Modbus devices and links, written from the standard. They import nothing of ours."""

import asyncio
import struct


def clock():
    return asyncio.get_running_loop().time()


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return struct.pack("<H", value)


class Refusal(Exception):
    """Raise Refusal(code) in a Module to answer with a Modbus exception."""


class Module:
    """Coils, inputs and registers. Override `serve`, or one of the `read_*` and `write_*`."""

    def __init__(self, coils=8, inputs=8, registers=None):
        self.coils = [False] * coils
        self.inputs = [True] * inputs
        self.registers = dict(registers or {})
        """Holding and input registers alike. One that was never written reads 0."""
        self.moves = []
        """(time, relay counted from 1, closed) each time that a contact moved."""
        self.requests = []
        """(time, PDU) of all that it heard."""
        self._flashes = {}

    @property
    def closed(self):
        return {number for number, level in enumerate(self.coils, 1) if level}

    def move(self, address, level):
        if self.coils[address] != level:
            self.coils[address] = level
            self.moves.append((clock(), address + 1, level))

    def reboot(self):
        for address in range(len(self.coils)):
            self._end_flash(address)

    def read_coil(self, address):
        return self.coils[address]

    def read_input(self, address):
        return self.inputs[address]

    def read_register(self, address):
        return self.registers.get(address, 0)

    def write_coil(self, address, level):
        if address not in self._flashes:
            self.move(address, level)

    def write_register(self, address, value):
        self.registers[address] = value

    def flash(self, address, seconds):
        """Waveshare's timer: it ignores plain writes while it runs, and a new flash restarts it."""
        self.move(address, True)
        if address in self._flashes:
            self._flashes[address].cancel()
        loop = asyncio.get_running_loop()
        self._flashes[address] = loop.call_later(seconds, self._end_flash, address)

    def _end_flash(self, address):
        if timer := self._flashes.pop(address, None):
            timer.cancel()
        self.move(address, False)

    def answer(self, pdu):
        self.requests.append((clock(), pdu))
        try:
            return self.serve(pdu)
        except Refusal as refusal:
            return bytes([pdu[0] | 0x80, refusal.args[0]])
        except IndexError:
            return bytes([pdu[0] | 0x80, 2])

    def serve(self, pdu):
        """The reply's PDU, or None for silence."""
        function, first, count = struct.unpack_from(">BHH", pdu)
        if function in (1, 2):
            read = self.read_coil if function == 1 else self.read_input
            bits = sum(bool(read(first + n)) << n for n in range(count))
            return bytes([function, size := (count + 7) // 8]) + bits.to_bytes(size, "little")
        if function in (3, 4):
            words = [self.read_register(first + n) for n in range(count)]
            return struct.pack(f">BB{count}H", function, 2 * count, *words)
        if function == 5 and first >> 8 == 2:
            self.flash(first & 0xFF, count / 10)
        elif function == 5:
            self.write_coil(first, count == 0xFF00)
        elif function == 6:
            self.write_register(first, count)
        elif function == 15:
            for n in range(count):
                self.write_coil(first + n, bool(pdu[6 + n // 8] >> n % 8 & 1))
        elif function == 16:
            for n, word in enumerate(struct.unpack_from(f">{count}H", pdu, 6)):
                self.write_register(first + n, word)
        else:
            raise Refusal(1)
        return pdu[:5]


class Connection:
    """One opening of a Line."""

    def __init__(self, line, receive, on_loss):
        self.line, self.receive, self.on_loss = line, receive, on_loss
        self.opened = clock()
        self.is_open = self.is_served = True

    def write(self, data):
        if self.is_open and self.is_served and clock() >= self.opened + self.line.deaf_for:
            wire = len(data) * self.line.byte_time
            asyncio.get_running_loop().call_later(wire, self.line.hear, self, data)

    def deliver(self, data):
        if self.is_open and self.is_served:
            self.receive(data)

    async def close(self):
        self.is_open = False


class Line:
    """Modules by unit, behind "serial", "tcp" or "rtu+tcp". Override `unwrap` for other frames."""

    def __init__(self, units, kind="serial", baud=9600, turnaround=0.004):
        self.units = units if isinstance(units, dict) else {1: units}
        self.kind, self.turnaround = kind, turnaround
        self.byte_time = 0.0 if kind == "tcp" else 10 / baud
        self.connections = []
        self.cut = False
        self.deaf_for = 0.0
        """For how long after each opening it hears nothing."""
        self.fate = lambda pdu: None
        """Given a request: None, "unheard", "lost", "corrupt", "busy", or seconds of lateness."""

    @property
    def port(self):
        """What a rig file would call it. Nothing is opened there."""
        return "/dev/ttyFAKE" if self.kind == "serial" else f"{self.kind}://127.0.0.1:5020"

    async def open(self, receive, on_loss):
        self.connections.append(Connection(self, receive, on_loss))
        return self.connections[-1]

    def go_half_open(self):
        """The present connection stays open and is never served again. A new one works."""
        self.connections[-1].is_served = False

    def hang_up(self):
        self.connections[-1].is_open = False
        self.connections[-1].on_loss("closed by the other end")

    def once(self, fate, when=lambda pdu: True, times=1):
        """Give a fate to the next requests that fit. Returns the list of those that met it."""
        met = []

        def decide(pdu):
            if len(met) < times and when(pdu):
                met.append(pdu)
                return fate
            return None

        self.fate = decide
        return met

    def unwrap(self, frame):
        """The unit, the PDU, and a function that frames the reply; None if it is no frame."""
        if self.kind == "tcp":
            unit = frame[6:7]
            return unit[0], frame[7:], lambda r: frame[:4] + (len(r) + 1).to_bytes(2) + unit + r
        if crc(frame[:-2]) != frame[-2:]:
            return None
        return frame[0], frame[1:-2], lambda reply: frame[:1] + reply + crc(frame[:1] + reply)

    def hear(self, connection, frame):
        if self.cut or not (found := self.unwrap(frame)) or found[0] not in self.units:
            return
        unit, pdu, wrap = found
        if (fate := self.fate(pdu)) == "unheard":
            return
        reply = bytes([pdu[0] | 0x80, 6]) if fate == "busy" else self.units[unit].answer(pdu)
        if reply is None or fate == "lost":
            return
        data = bytearray(wrap(reply))
        if fate == "corrupt":  # TCP guards its own payload, so there the header is what goes wrong
            data[1 if self.kind == "tcp" else -3] ^= 0x10
        delay = self.turnaround + len(data) * self.byte_time
        delay += fate if isinstance(fate, float) else 0.0
        asyncio.get_running_loop().call_later(delay, connection.deliver, bytes(data))


def is_write(pdu):
    return pdu[0] in (5, 6, 15, 16)
