"""Packs output levels into as few frames as a device allows. No I/O."""

from collections.abc import Mapping

from drivers.modbus import pdu
from drivers.modbus.layout import ModbusLayout


class OutputPacker:
    """Remembers the relays' levels, since one frame also writes those between its ends."""

    def __init__(self, layout: ModbusLayout) -> None:
        self._layout = layout
        self._relays = layout.relays
        self._index = {name: index for index, name in enumerate(self._relays)}
        self._known: dict[str, bool] = {}
        self._pulsed: set[str] = set()

    def learn(self, levels: Mapping[str, bool]) -> None:
        """Note levels that the device has acknowledged or reported."""
        self._known.update(levels)

    def forget(self, channels: Mapping[str, bool] | None = None) -> None:
        """Note that some levels, or all, are no longer sure."""
        for channel in list(self._known if channels is None else channels):
            self._known.pop(channel, None)

    def mark_pulsed(self, channel: str) -> None:
        """The device switches this one by itself, so no remembered level of it can be trusted."""
        self._pulsed.add(channel)

    def pack(self, levels: Mapping[str, bool], only_open: bool) -> tuple[bytes, dict[str, bool]]:
        """A request for as many of the leading levels as fit one, and which those are.

        With `only_open`, the frame closes nothing that it was not given.
        """
        items = list(levels.items())
        name, level = items[0]
        coils = self._layout.coils
        if coils is None or name not in self._index:
            output = self._layout.output[name]
            word = output.on if level else output.off
            functions = self._layout.writes_at(output.address)
            return pdu.write_register(output.address, word, functions), {name: level}
        most = len(items) if 15 in coils.write_functions else 1
        for count in range(most, 1, -1):
            carried = dict(items[:count])
            span = self._span(carried, only_open)
            # Bytes that are read last first may be written in either order, so send only one.
            if span and (coils.byte_order == "low-first" or len(span[1]) <= 8):
                return pdu.write_coils(coils.address + span[0], span[1]), carried
        address = coils.address + self._index[name]
        if 5 in coils.write_functions:
            return pdu.write_coil(address, level), {name: level}
        return pdu.write_coils(address, [level]), {name: level}

    def _span(self, levels: dict[str, bool], only_open: bool) -> tuple[int, list[bool]] | None:
        if not levels.keys() <= self._index.keys():
            return None
        indices = [self._index[name] for name in levels]
        bits = []
        for name in self._relays[min(indices) : max(indices) + 1]:
            level = levels.get(name)
            if level is None:
                level = self._known.get(name)
                if level is None or name in self._pulsed or (level and only_open):
                    return None
            bits.append(level)
        return min(indices), bits
