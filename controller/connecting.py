"""Taking charge of the devices, at first and after every reset."""

import asyncio

from controller.drive import Drive
from controller.errors import RigFault, device_fault
from controller.stopping import set_at_rest
from controller.supervisor import stale_fault


async def connect(drive: Drive) -> None:
    """Outputs off and read back before anything else; then a new sample from every input."""
    drive.watchdogs.starve()
    if problems := await set_at_rest(drive):
        raise RigFault(device_fault(problems[0]))
    sensors = {source.device.name: source.device for source in drive.inputs.values()}
    for name, device in (drive.outputs.devices | sensors).items():
        if name not in drive.outputs.devices:
            await device.connect()
        await device.start()
    await drive.watchdogs.arm()
    grace = drive.settings.safety.connect_grace
    sources = list(drive.inputs.values())
    seen = await asyncio.gather(*(source.until(lambda _: True, grace) for source in sources))
    for source, sampled in zip(sources, seen, strict=True):
        if not sampled:
            raise RigFault(stale_fault(source, grace))
