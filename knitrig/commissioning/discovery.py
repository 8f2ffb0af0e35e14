"""Looks for a silent device under other settings, on its own port and by reads alone.

At a wrong baud a request arrives as noise, so each family says whether it may be asked that way,
merely listened to, or not tried at all.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from drivers.description import Description
from drivers.device import DeviceError, SilenceError
from drivers.links.link import LinkError
from drivers.rack import Rack
from drivers.settings import BusSettings, DeviceSettings
from drivers.wiring import BusPlan, Member, WiringError

MakeRack = Callable[
    [Mapping[str, BusSettings], Mapping[str, DeviceSettings], Mapping[str, Description]], Rack
]

_BAUDS = (9600, 19200, 38400, 57600, 115200, 4800)
_UNITS = (*range(1, 17), 247, 255)
_QUICK, _PATIENT = 0.06, 1.0


class Hit(NamedTuple):
    cause: str
    settings: dict[str, object]
    advice: str


class _Trial(NamedTuple):
    cause: str
    line: dict[str, Any]
    units: tuple[int | None, ...]


async def search(
    plan: BusPlan, member: Member, make_rack: MakeRack
) -> tuple[Hit | None, list[str]]:
    """The first settings with which something answers, and the kinds of setting tried."""
    tried: dict[str, None] = {}
    for trial in _trials(plan, member):
        with suppress(WiringError, LinkError):  # the device or the adapter has no such setting
            if answered := await _try(plan, member, trial, make_rack):
                return _hit(plan, member, trial, answered[0]), []
            tried[trial.cause] = None
    return None, list(tried)


def _trials(plan: BusPlan, member: Member) -> Iterator[_Trial]:
    profile, layout, own = member.profile, member.profile.layout, (member.unit,)
    is_serial = not plan.settings.endpoint.tcp_port and not profile.native_usb
    bauds = [baud for baud in _BAUDS if is_serial and baud != plan.line.baud]
    if layout.search != "ask":
        if layout.search == "listen":
            yield from (_Trial("baud", {"baud": baud}, own) for baud in bauds)
        return
    if plan.settings.timeout < _PATIENT:
        yield _Trial("timeout", {"timeout": _PATIENT}, own)
    taken = {each.unit for each in plan.members}
    factory = () if layout.factory_unit in taken else (layout.factory_unit,)
    if member.unit is not None:
        free = (unit for unit in dict.fromkeys(factory + _UNITS) if unit not in taken)
        yield _Trial("unit", {}, tuple(free))
    yield from (_Trial("baud", {"baud": baud}, own + factory) for baud in bauds)
    for parity in ("none", "even", "odd"):
        if is_serial and parity != plan.line.parity:
            yield _Trial("parity", {"parity": parity}, own)
    if not plan.is_plain_tcp:
        for line in layout.other_framings(plan.line, is_serial):
            yield _Trial("framing", line, own)


async def _try(
    plan: BusPlan, member: Member, trial: _Trial, make_rack: MakeRack
) -> list[int | None]:
    """The first unit that answers, if any. All share one opening of the port."""
    line = {} if plan.is_plain_tcp else plan.line.model_dump(exclude={"framing"})
    bus = plan.settings.model_copy(update=line | {"timeout": _QUICK} | trial.line)
    devices = {str(unit): member.settings.model_copy(update={"unit": unit}) for unit in trial.units}
    rack = make_rack({plan.name: bus}, devices, dict.fromkeys(devices, member.profile))
    try:
        for unit in trial.units:
            try:
                await rack.devices[str(unit)].identify()
            except SilenceError:
                continue
            except LinkError:
                raise
            except DeviceError:
                pass  # a refusal is an answer too
            return [unit]
        return []
    finally:
        await rack.close()


def _hit(plan: BusPlan, member: Member, trial: _Trial, unit: int | None) -> Hit:
    settings: dict[str, object] = {f"bus.{plan.name}.{k}": v for k, v in trial.line.items()}
    if unit != member.unit:
        settings[f"device.{member.name}.unit"] = unit
    written = " and ".join(
        f"{key} = {value!r}".replace("'", '"') for key, value in settings.items()
    )
    if trial.cause == "timeout":
        advice = f"it answered with {written}, so it is slow or its line is poor; check both"
    elif unit != member.unit:
        advice = f"something answers with {written}; make sure that it is this device, and set that"
    else:
        advice = f"it answers with {written}; set that, or change the device to match the rig"
    return Hit(trial.cause, settings, advice)
