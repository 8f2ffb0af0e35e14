"""pymodbus's own server as a relay module: a peer that shares no code with our emulators."""

import asyncio
import threading
import time
from typing import NamedTuple

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


class CoilWrite(NamedTuple):
    time: float
    """By time.monotonic()."""
    levels: dict[int, bool]
    """By wire address, so relay 1 is 0."""


class Peer:
    """Serves unit 1 on a free loopback port from its own thread: `with Peer() as peer`.

    `port` is the rig's setting for it, and `writes` has each frame that wrote coils, in order.
    The scheme is tcp, rtu+tcp, or rtu with the `path` of a serial port.
    """

    def __init__(self, scheme="tcp", coils=(False,) * 8, registers=(0,) * 8, path=None):
        self._path = path
        self.writes = []
        self._scheme, self._first, self._registers = scheme, list(coils), list(registers)
        self._ready = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    @property
    def coils(self):
        """The level of each coil after all the writes."""
        levels = dict(enumerate(self._first))
        for write in list(self.writes):
            levels |= write.levels
        return list(levels.values())

    @property
    def edges(self):
        """(time, address, level) for each write that changed a coil."""
        levels, edges = dict(enumerate(self._first)), []
        for when, written in list(self.writes):
            edges += [(when, at, on) for at, on in written.items() if levels.get(at) != on]
            levels |= written
        return edges

    def __enter__(self):
        self._thread.start()
        assert self._ready.wait(10), "pymodbus's server did not start"
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join(10)

    def _trace(self, sending, pdu):
        if not sending and pdu.function_code in (5, 15):
            self.writes.append(CoilWrite(time.monotonic(), dict(enumerate(pdu.bits, pdu.address))))
        return pdu

    async def _serve(self):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        bits = [[SimData(0, values=self._first, datatype=DataType.BITS)] for _ in range(2)]
        words = [
            [SimData(0, values=self._registers, datatype=DataType.REGISTERS)] for _ in range(2)
        ]
        device = SimDevice(1, simdata=(*bits, *words))
        framer = FramerType.SOCKET if self._scheme == "tcp" else FramerType.RTU
        options = {"framer": framer, "trace_pdu": self._trace}
        if self._path:
            server = ModbusSerialServer(device, port=self._path, **options)
        else:
            server = ModbusTcpServer(device, address=("127.0.0.1", 0), **options)
        await server.serve_forever(background=True)
        if not self._path:
            number = server.transport.sockets[0].getsockname()[1]
            self.port = f"{self._scheme}://127.0.0.1:{number}"
        self._ready.set()
        await self._stop.wait()
        await server.shutdown()
