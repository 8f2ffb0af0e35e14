"""Sensors and relay boards written from their makers' frames. They share no code with knitrig."""

import asyncio
import struct

from tests.end_to_end.field.fakes import crc


class Box:
    """A device on a port of its own. `torque` is the true one, as a function of time."""

    port = "/dev/ttyFAKE"
    period = None

    def __init__(self, torque=None):
        self.torque, self.heard, self._timer = torque, [], None

    async def open(self, receive, on_loss):
        self._loop, self._receive = asyncio.get_running_loop(), receive
        if self.period:
            self._tick()
        return self

    async def close(self):
        if self._timer:
            self._timer.cancel()

    def write(self, data):
        self.heard.append(data)
        if reply := self.answer(data):
            self._loop.call_later(0.003, self._receive, reply)

    @property
    def true(self):
        return self.torque(self._loop.time())

    def _tick(self):
        self._timer = self._loop.call_later(4 * self.period, self._tick)
        times = (self._loop.time() - n * self.period for n in (3, 2, 1, 0))
        self._loop.call_soon(self._receive, b"".join(self.frame(self.torque(t)) for t in times))


class Gsv8(Box):
    """Clips at `level` and sets bit 0 of the status."""

    period, level = 0.001, 2.0

    def frame(self, true):
        over = abs(true) > self.level
        shown = self.level * true / abs(true) if over else true
        return bytes([0xAA, 0x10, 0xB0 | over]) + struct.pack(">f", shown) + b"\x85"

    def answer(self, data):
        return bytes.fromhex("AA 54 00 44 7A 00 00 85" if data[2] == 0x8A else "AA 50 00 85")


class Dyn200(Box):
    """With four decimals, its 16 bits end at 6.5535 N·m."""

    period = 0.001

    def frame(self, true):
        body = struct.pack(">HH", min(round(abs(true) * 1e4), 0xFFFF), (true < 0) << 15)
        return body + crc(body)


class Printer(Box):
    """Streams lines, and says `word` in place of a torque over 2 N·m."""

    period = 0.005

    def __init__(self, torque, word):
        super().__init__(torque)
        self.word = word

    def frame(self, true):
        return (self.word if true > 2 else f"{true:.3f}").encode() + b"\r\n"


class Meter(Printer):
    """The same when asked."""

    period = None

    def answer(self, data):
        return self.frame(self.true)


class Transmitter(Box):
    """Modbus RTU, in mN·m. Its registers hold `word` in place of a torque over 2 N·m."""

    def __init__(self, torque, code, word):
        super().__init__(torque)
        self.code, self.word = code, word

    def answer(self, data):
        number = struct.pack(self.code, self.word if self.true > 2 else round(self.true * 1000))
        body = data[:2] + bytes([len(number)]) + number
        return body + crc(body)


class Mark10(Box):
    """`?` gives the display; only some models know `?C`."""

    def __init__(self, torque, peak_mode, knows_live):
        super().__init__(torque)
        self.peak_mode, self.knows_live, self.peak = peak_mode, knows_live, 0.0

    def answer(self, data):
        self.peak = max(self.peak, self.true)
        if data == b"?\r":
            return b"%.3f Nm\r\n" % (self.peak if self.peak_mode else self.true)
        return b"%.3f Nm\r\n" % self.true if data == b"?C\r" and self.knows_live else b"*10\r\n"


class Numato(Box):
    def __init__(self, knows_readall):
        super().__init__()
        self.knows_readall, self.closed = knows_readall, set()

    def answer(self, data):
        _, verb, *rest = data.decode().split()
        said = ""
        if verb == "readall" and self.knows_readall:
            said = f"{sum(1 << n for n in self.closed):02X}\n\r"
        elif verb == "read":
            said = "on\n\r" if int(rest[0]) in self.closed else "off\n\r"
        elif verb in ("on", "off"):
            (self.closed.add if verb == "on" else self.closed.discard)(int(rest[0]))
        return data[:-1] + f"\n\r{said}>".encode()


class Lcus(Box):
    """It answers FF. The relays in `stuck` take no command."""

    def __init__(self):
        super().__init__()
        self.closed, self.stuck = set(), set()

    def answer(self, data):
        if data == b"\xff":
            states = ((n, "ON " if n in self.closed else "OFF") for n in (1, 2, 3, 4))
            return "".join(f"CH{n}: {state}\r\n" for n, state in states).encode()
        if data[1] not in self.stuck:
            (self.closed.add if data[2] else self.closed.discard)(data[1])
        return None
