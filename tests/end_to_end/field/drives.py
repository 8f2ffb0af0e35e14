"""A drive and a coupler, written from their manuals. They import nothing of ours."""

import asyncio
import math

from tests.end_to_end.field.fakes import Line, Module, Refusal, clock

COMMAND, RESET, FAULT, STATUS = 0x2000, 0x2002, 0x2100, 0x2101
STOP_METHOD, ON_BUS_LOSS, TIME_OUT = 0x0202, 0x0902, 0x0903


class Drive(Module):
    """A VFD-E: it ramps down unless set to coast, can be deaf after a reset, and has a time-out."""

    def __init__(self, ramp=5.0, can_coast=True, rest=0.0):
        super().__init__(registers={0x0201: 3, ON_BUS_LOSS: 3})
        self.ramp, self.can_coast, self.rest = ramp, can_coast, rest
        self.running = False
        self.drives_until = self.deaf_until = self.heard = -math.inf
        self.written = []
        self.unheard = 0

    def serve(self, pdu):
        if clock() < self.deaf_until:
            self.unheard += 1
            return None
        if 0 < self.registers.get(TIME_OUT, 0) / 10 < clock() - self.heard:
            self.registers[FAULT], self.running = 58, False
        self.heard = clock()
        return super().serve(pdu)

    def read_register(self, address):
        if address == STATUS:
            return 0x0500 | (3 if self.running else 1 if clock() < self.drives_until else 0)
        return super().read_register(address)

    def write_register(self, address, value):
        self.written.append(address)
        if address == COMMAND and value & 3 == 2:
            self.running = not self.registers.get(FAULT)
        elif address == COMMAND and self.running:
            coasts = self.can_coast and self.registers.get(STOP_METHOD) in (1, 3)
            self.running, self.drives_until = False, clock() + (0 if coasts else self.ramp)
        elif address == RESET:
            self.registers[FAULT], self.deaf_until = 0, clock() + self.rest
        else:
            super().write_register(address, value)


class Coupler(Module):
    """A WAGO that, once its watchdog has run out, answers reads and refuses coil writes."""

    def __init__(self, state=0):
        super().__init__(registers={0x2003: 0xAAAA, 0x1006: state})
        self.broken = False
        self._timer = None

    def run_out(self):
        self.registers[0x1006] = 2
        self.reboot()

    def read_coil(self, address):
        return super().read_coil(address - 0x200)

    def write_coil(self, address, level):
        if self.broken or self.registers[0x1006] == 2:
            raise Refusal(4)
        super().write_coil(address, level)

    def write_register(self, address, value):
        if (address, self.registers.get(address), value) == (0x1005, 0xAAAA, 0x5555):
            self.registers[0x1006] = 0
        elif address == 0x1003 and self.registers[0x1006] == 0:
            self.registers[0x1006] = 1
        super().write_register(address, value)
        if self._timer:
            self._timer.cancel()
        if self.registers[0x1006] == 1:
            wait = self.registers[0x1000] / 10
            self._timer = asyncio.get_running_loop().call_later(wait, self.run_out)


class AsciiLine(Line):
    """Modbus ASCII, which takes capitals only."""

    def unwrap(self, frame):
        if frame[:1] + frame[-2:] != b":\r\n" or frame != frame.upper():
            return None
        body = bytes.fromhex(frame[1:-2].decode())
        if sum(body) & 0xFF:
            return None

        def wrap(reply):
            data = body[:1] + reply
            return b":" + (data + bytes([-sum(data) & 0xFF])).hex().upper().encode() + b"\r\n"

        return body[0], body[1:-1], wrap
