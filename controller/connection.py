"""Taking charge of the devices, at first and after every reset."""

import asyncio

from controller.drive import Drive
from controller.errors import RigFault, fault_of
from controller.feedback import require_contacts
from controller.stop_sequence import set_all_safe
from controller.supervisor import stale_fault
from drivers.device import Device, DeviceError, SilenceError
from knitrig_ground.clock import now

_PAUSE = 0.02


async def connect(drive: Drive) -> None:
    """Outputs off and read back before anything else; then a new sample from every input."""
    drive.watchdogs.starve()
    grace = drive.settings.safety.connect_grace
    await _take_outputs(drive, now() + grace)
    sensors = {source.device.name: source.device for source in drive.inputs.values()}
    for name, device in (drive.outputs.devices | sensors).items():
        await _wake(device, now() + grace, is_connected=name in drive.outputs.devices)
    await drive.watchdogs.arm()
    sources = drive.sensors
    seen = await asyncio.gather(*(source.until(lambda _: True, grace) for source in sources))
    for source, sampled in zip(sources, seen, strict=True):
        if not sampled:
            raise RigFault(stale_fault(source, grace))
    await require_contacts(drive)


async def _take_outputs(drive: Drive, deadline: float) -> None:
    """Many a device is deaf for a while after its port opens, so silence is tried again."""
    if not await set_all_safe(drive):
        return
    devices = drive.outputs.devices.values()
    while now() < deadline:
        if not any(await asyncio.gather(*map(_is_silent, devices))):
            break
        await asyncio.sleep(_PAUSE)
    if problems := await set_all_safe(drive):
        raise RigFault(fault_of("device", error=problems[0]))


async def _is_silent(device: Device) -> bool:
    try:
        await device.connect()
    except DeviceError as error:
        return isinstance(error, SilenceError)
    return False


async def _wake(device: Device, deadline: float, is_connected: bool) -> None:
    while True:
        began = now()
        try:
            if not is_connected:
                await device.connect()
            return await device.start()
        except SilenceError:
            if began >= deadline:
                raise
            await asyncio.sleep(_PAUSE)
