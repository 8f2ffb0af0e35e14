"""An emulated SCPI instrument. It knows the commands as its profile spells them, in any case."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.terminals import Terminals
from drivers.emulators.text import LineEmulator
from drivers.scpi.layout import ScpiLayout
from drivers.wiring import BusPlan


class EmulatedScpi(LineEmulator):
    """A `supply` holds its voltage or its current, whichever limit its load meets first."""

    def __init__(
        self, plan: BusPlan, bus: EmulatedBus, wired: Mapping[str, Terminals], seed: int
    ) -> None:
        super().__init__(plan, bus, wired, seed)
        self._scpi = scpi = plan.first.layout(ScpiLayout)
        self._error = 0
        actions: dict[str, Callable[[], str | None]] = {
            "*IDN?": lambda: f"knitrig,{scpi.model or 'instrument'},emulator,0",
            "SYST:ERR?": self._take_error,
            **dict.fromkeys(scpi.setup, lambda: None),
        }
        for name, relay in self.relays.items():
            actions[scpi.asking(name)] = partial(self._state, name)
            actions |= {
                scpi.switching(name, on): partial(relay.command, on) for on in (True, False)
            }
            relay.on_power = partial(self._regulate, name)
        actions |= {each.query: partial(self._measure, name) for name, each in scpi.input.items()}
        actions |= {each.query: partial(self._held, name) for name, each in scpi.setpoint.items()}
        self._actions = {_plain(line): action for line, action in actions.items()}
        self._orders = {
            name: re.compile("(.+)".join(map(re.escape, _plain(each.command).split("{}"))))
            for name, each in scpi.setpoint.items()
        }

    def answer(self, line: str) -> str | None:
        if action := self._actions.get(line := _plain(line)):
            return action()
        for name, order in self._orders.items():
            if found := order.fullmatch(line):
                spec = self._scpi.setpoint[name]
                with suppress(ValueError):
                    if spec.takes(value := spec.si(round(float(found[1]), spec.places))):
                        self.dials[name].command(value)
                        return None
                self._error = -222
                return None
        self._error = -113
        return None

    def put_out(self, channel: str, value: float, at: float | None = None) -> None:
        supplies = self._scpi.supply.items()
        owners = [name for name, each in supplies if channel in (each.voltage, each.current)]
        for name in owners:
            self._regulate(name)
        if not owners:
            super().put_out(channel, value, at)

    def own_reading(self, name: str) -> float:
        for output, each in self._scpi.supply.items():
            if name in (each.measured_voltage, each.measured_current):
                return self._current(output) * (each.load if name == each.measured_voltage else 1)
        return math.nan

    def _current(self, output: str) -> float:
        each = self._scpi.supply[output]
        limits = self.dials[each.current].value, self.dials[each.voltage].value / each.load
        return min(limits) if self.relays[output].powered else 0.0

    def _regulate(self, output: str) -> None:
        if each := self._scpi.supply.get(output):
            super().put_out(each.current, current := self._current(output))
            super().put_out(each.voltage, current * each.load)

    def _state(self, name: str) -> str:
        return "ON" if self.relays[name].powered else "OFF"

    def _held(self, name: str) -> str:
        spec = self._scpi.setpoint[name]
        return f"{spec.raw(self.dials[name].value):.{spec.places}f}"

    def _measure(self, name: str) -> str:
        if math.isnan(raw := self.sense(name)):
            return "9.91E37"
        return f"{raw:.4f}" if math.isfinite(raw) else f"{math.copysign(9.9e37, raw):.1E}"

    def _take_error(self) -> str:
        code, self._error = self._error, 0
        meaning = {0: "No error", -113: "Undefined header", -222: "Data out of range"}[code]
        return f'{code},"{meaning}"'


def _plain(line: str) -> str:
    return " ".join(line.upper().split()).removeprefix(":")
