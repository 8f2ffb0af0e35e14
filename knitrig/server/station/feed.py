"""Gathers what the journal says into updates for the front."""

import time as wall
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from controller.errors import Refused
from drivers.device import Device, Health
from knitrig.bench.fanout import Listener
from knitrig.server.station.messages import (
    AuxiliaryStatus,
    CommandName,
    Event,
    InjectedFault,
    InputStatus,
    Refusal,
    SetpointStatus,
    Status,
    Trip,
    Update,
    Warned,
)
from knitrig.server.station.station import Station
from knitrig_ground.clock import now
from knitrig_ground.events import Fault, typed
from knitrig_ground.sentences import detail_of, quoted

_MOST_TRIPS = 20
_ERRORS_IN_A_ROW = 2
_MOST_EVENTS = 10_000
_REFUSABLE: tuple[CommandName, ...] = (
    "start",
    "test",
    "set",
    "reset",
    "inject",
    "clear",
    "output",
    "jog",
)


class Feed(Listener):
    """Its memory is bounded as long as `take` or `skip` is called."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._epoch = wall.time() - now()
        self._samples: dict[str, tuple[array[float], array[float]]] = {}
        self._events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._trips: deque[Trip] = deque(maxlen=_MOST_TRIPS)
        self._gap = False
        self._last_heard: dict[str, Health] = {}
        station.connection.journal.add(self)

    def samples(self, name: str, times: Sequence[float], values: Sequence[float]) -> None:
        held = self._samples.get(name) or self._samples.setdefault(name, (array("d"), array("d")))
        held[0].extend(times)
        held[1].extend(values)

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        self._events.append(Event(time + self._epoch, kind, dict(data)))
        if isinstance(fault := typed(kind, data), Fault):
            self._trips.appendleft(Trip(time + self._epoch, **fault.data))

    def take(self) -> Update:
        update = Update(self.status(), self._samples, self._epoch, list(self._events), self._gap)
        self._samples, self._gap = {}, False
        self._events.clear()
        return update

    def skip(self) -> None:
        """Let the samples go, since nobody takes them. Events wait."""
        self._samples, self._gap = {}, True

    def status(self) -> Status:
        station, connection = self._station, self._station.connection
        rig, controller = connection.rig, connection.controller
        drive = controller.drive
        outputs: dict[str, bool | None] = {str(r): on for r, on in drive.outputs.acting.items()}
        if drive.enable:
            outputs["enable"] = drive.enable.closed
        devices = {name: self._health(name, d) for name, d in connection.rack.devices.items()}
        for role, wire in rig.output.items():
            if controller.unconfirmed and not devices[wire.device].connected:
                outputs[role] = None
        refusals = {name: _refusal(station.refusal(name)) for name in _REFUSABLE}
        limits = {n: [t for t in rig.trip.values() if t.input == n] for n in drive.inputs}
        stand_ins = connection.not_modelled
        return Status(
            time=now() + self._epoch,
            rig_name=rig.name,
            mode=connection.measured_on,
            state=controller.state.value,
            phase=drive.states.phase,
            outputs=outputs,
            inputs={
                name: InputStatus(
                    source.value if source.fresh else None,
                    source.unit,
                    min((t.above for t in limits[name] if t.above is not None), default=None),
                    max((t.below for t in limits[name] if t.below is not None), default=None),
                    name not in stand_ins,
                )
                for name, source in drive.inputs.items()
            },
            devices=devices,
            error_details={name: detail_of(each.last_error) for name, each in devices.items()},
            fault=self._trips[0] if controller.fault and self._trips else None,
            unconfirmed=tuple(controller.unconfirmed),
            unconfirmed_details=tuple(controller.problems),
            trips=tuple(self._trips),
            settings=station.kept.shown,
            holder=station.lease.holder,
            lease=rig.dashboard.lease,
            refusals={name: refusal for name, refusal in refusals.items() if refusal},
            remote_refusal=_refusal(station.remote_refusal()),
            run=station.run.status if station.run else None,
            injected=tuple(InjectedFault(*damage) for damage in connection.injector.active),
            timing=asdict(drive.timing),
            as_of=controller.as_of,
            outside=connection.live(self._epoch),
            auxiliaries={
                name: AuxiliaryStatus(None if s.value is None else bool(s.value), bool(s.safe))
                for name, s in drive.auxiliaries.switches.items()
            },
            setpoints={name: self._setpoint(name) for name in rig.setpoint},
            keeping=station.kept.keeping,
            jog=station.jog.output if station.jog else None,
            warnings=tuple(
                Warned(time + self._epoch, each.name, each.input, each.message, each.detail)
                for time, each in drive.warnings.values()
            ),
        )

    def _setpoint(self, name: str) -> SetpointStatus:
        connection = self._station.connection
        auxiliaries, wire = connection.controller.drive.auxiliaries, connection.rig.setpoint[name]
        setpoint, move = auxiliaries.setpoints[name], auxiliaries.moves.get(name)
        value, target = (setpoint.last, move.ramp.last) if move else (setpoint.value, None)
        return SetpointStatus(value, setpoint.unit, wire.min, wire.max, wire.safe, target)

    def _health(self, name: str, device: Device) -> Health:
        """A driver is connected while its port is open. Here the device must answer too."""
        health, heard = device.health, self._last_heard.get(name)
        if heard is None or (health.exchanges, health.samples) != (heard.exchanges, heard.samples):
            heard = self._last_heard[name] = replace(health)
        inputs = self._station.connection.controller.drive.sensors
        fresh = [source.fresh for source in inputs if source.device is device]
        answers = health.errors - heard.errors < _ERRORS_IN_A_ROW and (any(fresh) or not fresh)
        return replace(health, connected=health.connected and answers)


def _refusal(refused: Refused | None) -> Refusal | None:
    return Refusal(refused.code, quoted(refused)) if refused else None
