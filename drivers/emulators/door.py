"""Every fault of the emulators by name."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.parts import EmulatedDevice


@dataclass(frozen=True)
class Fault:
    """One kind of fault."""

    target: Literal["output", "input", "device", "bus"]
    meaning: str
    usual: float | None = None
    """Its value where none is given; None if it takes none."""
    bounds: tuple[float, float] = (0.0, 1.0)


FAULTS = {
    "welded": Fault("output", "The contact does not open; read-back does not show it."),
    "dead": Fault("output", "The contact does not close; read-back does not show it."),
    "ignored": Fault("output", "Commands are acknowledged but not obeyed; read-back shows it."),
    "frozen": Fault("input", "It repeats its last value."),
    "drifting": Fault("input", "Its zero wanders, in SI per second.", 0.1, (-math.inf, math.inf)),
    "no-reading": Fault("input", "It gives NaN, its no-reading marker, or no number."),
    "gone": Fault("device", "It neither hears nor sends; its relays hold."),
    "clock-error": Fault("device", "Its stream runs fast by this share.", 0.005, (-0.5, 0.5)),
    "unplugged": Fault("bus", "The port vanishes."),
    "cut": Fault("bus", "No bytes pass, but the port stays open."),
    "echo": Fault("bus", "The adapter hands back what is sent."),
    "junk": Fault("bus", "This many zero bytes come before each reply.", 1, (0, 1000)),
    "split": Fault("bus", "Replies come byte by byte, with this pause in seconds.", 0.0),
    "late": Fault("bus", "Replies come this many seconds late.", 0.2, (0, 60)),
    "lost": Fault("bus", "This share of replies never arrives.", 1.0),
    "corrupt": Fault("bus", "This share of replies has a bit flipped.", 1.0),
}


def apply(
    buses: Mapping[str, EmulatedBus],
    devices: Mapping[str, EmulatedDevice],
    name: str,
    target: str,
    value: float | None,
    present: bool,
) -> None:
    """Bring a fault on, or take it away."""
    _require_one_of("fault", name, FAULTS)
    fault = FAULTS[name]
    amount = _amount(name, fault, value) if present else 0.0
    if fault.target == "bus":
        _require_one_of("bus", target, buses)
        _on_bus(buses[target], name, amount, present)
    elif fault.target == "device":
        _require_one_of("device", target, devices)
        if name == "gone":
            devices[target].faults.gone = present
        else:
            devices[target].faults.clock_error = amount
    else:
        channels = {
            f"{owner}.{channel}": (device, channel)
            for owner, device in devices.items()
            for channel in (device.relays if fault.target == "output" else device.inputs)
        }
        _require_one_of(fault.target, target, channels)
        _on_channel(*channels[target], name, amount, present)


def _require_one_of(what: str, name: str, choices: Collection[str]) -> None:
    if name not in choices:
        mend = f"use one of {', '.join(choices)}" if choices else "this rig has none"
        raise ValueError(f"there is no {what} {name!r}; {mend}")


def _amount(name: str, fault: Fault, value: float | None) -> float:
    if value is None:
        return fault.usual or 0.0
    if fault.usual is None:
        raise ValueError(f"the fault {name!r} takes no value; leave it out")
    low, high = fault.bounds
    if not low <= value <= high:
        raise ValueError(f"the fault {name!r} cannot be {value:g}; use {low:g} to {high:g}")
    return value


def _on_bus(bus: EmulatedBus, name: str, amount: float, present: bool) -> None:
    faults = bus.faults
    match name:
        case "unplugged":
            (bus.unplug if present else bus.plug_in)()
        case "cut":
            faults.cut = present
        case "echo":
            faults.echo = present
        case "junk":
            faults.junk = bytes(round(amount))
        case "split":
            faults.split, faults.split_pause = int(present), amount
        case "late":
            faults.late = amount
        case "lost":
            faults.lost_share = amount
        case "corrupt":
            faults.corrupt_share = amount


def _on_channel(
    device: EmulatedDevice, channel: str, name: str, amount: float, present: bool
) -> None:
    if name == "drifting":
        device.faults.drift[channel] = amount
        return
    afflicted: set[str] = getattr(device.faults, name.replace("-", "_"))
    (afflicted.add if present else afflicted.discard)(channel)
    if channel in device.relays:
        device.relays[channel].settle()
