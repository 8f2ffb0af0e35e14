"""An emulated Modbus bus on a real serial port, so that a master on that line sees its devices."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.self_declaration import Marking
from drivers.links.link import LinkError
from drivers.settings import Endpoint
from drivers.wiring import BusPlan

_LOOK_EVERY = 0.05


@asynccontextmanager
async def serve_serial(bus: EmulatedBus, plan: BusPlan, port: Endpoint) -> AsyncIterator[None]:
    """Raises LinkError if the port cannot be opened. The line's settings are the bus's."""
    from drivers.links.serial import open_serial

    def lost(why: str) -> None:
        bus.activity.lost = why

    async def stay_attached() -> None:
        """An injected `bus-unplugged` takes the devices off the line until it is cleared."""
        while True:
            with suppress(LinkError):
                bus.attach(link.write, lambda why: None)
            await asyncio.sleep(_LOOK_EVERY)

    bus.use_a_real_wire()
    marking = Marking(plan, lambda data: link.write(data), bus.receive)
    link = await open_serial(port, plan.line, marking.receive, lost)
    attaching = asyncio.create_task(stay_attached())
    try:
        await asyncio.sleep(0)
        yield
    finally:
        attaching.cancel()
        bus.detach()
        await link.close()
