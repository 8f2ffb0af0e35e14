"""`knitrig probe`: what is on the wires, by reads alone."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from knitrig.cli.options import Json, Overrides, load
from knitrig.cli.output import PASSED, RIG_FAULT, say, say_json, say_table

if TYPE_CHECKING:
    from knitrig.commissioning.ports import SerialPort
    from knitrig.commissioning.probe import Probed
    from rig_configs.rig import Rig


def probe(
    rig: Annotated[
        str | None, typer.Argument(metavar="RIG", help="With none, only the ports are listed.")
    ] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """List the serial ports, and ask each of a rig's devices. It only reads."""
    from knitrig.commissioning.ports import serial_ports

    if rig is None and overrides:
        raise typer.BadParameter("--set needs a rig")
    loaded = None if rig is None else load(rig, overrides)
    ports, found = serial_ports(), _ask(loaded) if loaded else {}
    ok = all(each.ok for each in found.values())
    if as_json:
        devices = {name: _as_json(each) for name, each in found.items()}
        say_json({"ok": ok, "ports": [asdict(port) for port in ports], "devices": devices})
    else:
        _say_ports(ports)
        if loaded:
            _say_devices(loaded, found)
    raise typer.Exit(PASSED if ok else RIG_FAULT)


def _ask(rig: "Rig") -> dict[str, "Probed"]:
    from knitrig.bench.lock import holding
    from knitrig.bench.own_loop import run_in
    from knitrig.bench.preflight import require_wiring
    from knitrig.commissioning.probe import probe_rig

    require_wiring(rig)
    with holding(rig.bus):
        return run_in("hardware", probe_rig(rig))


def _as_json(probed: "Probed") -> dict[str, Any]:
    fields = asdict(probed)
    identity = fields.pop("identity")
    return {"ok": probed.ok, **fields, **identity}


def _say_ports(ports: list["SerialPort"]) -> None:
    if not ports:
        say("This computer has no serial port. Plug the adapter in.")
        return
    denied = "permission denied; join its group (often dialout) and log in again"
    rows = [(p.device, p.port, p.description if p.accessible else denied) for p in ports]
    say_table(("Serial port", "Name for a rig", "Description"), rows)


def _say_devices(rig: "Rig", found: dict[str, "Probed"]) -> None:
    say()
    header = ("Device", "Port", "Answers", "Round trip", "Samples/s", "Raw readings")
    say_table(header, [_row(rig, name, each) for name, each in found.items()])
    say()
    for name, each in found.items():
        for line in each.identity.problems + each.notes:
            say(f"{name}: {line}")
    bad = [name for name, each in found.items() if not each.ok]
    say(f"{'Look at ' + ', '.join(bad) if bad else 'No fault found'}. Nothing was switched.")


def _row(rig: "Rig", name: str, probed: "Probed") -> tuple[str, ...]:
    from knitrig_ground.units import show

    seen, channels = probed.identity, rig.profiles[name].inputs
    readings = [
        f"{channel} {'none' if value is None else show(value, channels[channel].unit)}"
        for channel, value in seen.inputs.items()
        if channels[channel].unit
    ]
    if switches := [channel for channel in seen.inputs if not channels[channel].unit]:
        readings.append(f"inputs on: {' '.join(c for c in switches if seen.inputs[c]) or 'none'}")
    setpoints = rig.profiles[name].setpoints
    readings += [f"{c} set to {show(v, setpoints[c].unit)}" for c, v in seen.setpoints.items()]
    readings += [f"{key} {value}" for key, value in seen.details.items()]
    return (
        name,
        probed.port,
        "yes" if seen.answered else f"no ({probed.cause})" if probed.cause else "cannot",
        f"{seen.round_trip * 1e3:.1f} ms" if seen.round_trip is not None else "",
        f"{round(seen.sample_rate, 0 if seen.sample_rate > 10 else 2):g}"
        if seen.sample_rate
        else "",
        ", ".join(readings),
    )
