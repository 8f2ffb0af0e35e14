"""What an instrument writes about its columns, above them or beside them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from knitrig.traces.headings import key, parts, spelt
from knitrig.traces.sheet import Steps
from knitrig_ground.units import to_si

# Each in the order of trust.
_PERIODS = (
    *("tinc", "xinc", "xincr", "xincrement", "increment", "tinterval", "sampleinterval"),
    *("samplinginterval", "sampleperiod", "samplingperiod", "hresolution", "deltat", "dt"),
)
_RATES = ("samplerate", "samplingrate", "samplingfrequency", "fs")
_STARTS = ("t0", "xorg", "xorigin", "xzero", "xstart", "tstart", "hoffset", "start")
UNITS = ("verticalunits", "verticalunit", "yunits", "yunit", "vunit")
TIME_UNITS = ("horizontalunits", "horizontalunit", "xunits", "xunit", "hunit")
NAMES = ("source", "channel", "tracename")
_KEYS = {*_PERIODS, *_RATES, *_STARTS, *UNITS, *TIME_UNITS, *NAMES}
_SETTING = re.compile(r"model|serial|version|firmware|vertical|horizontal|record|probe|label|note")


class Preamble:
    """Settings by name, each with its values from left to right."""

    def __init__(self, rows: Iterable[Sequence[str]]) -> None:
        self._facts: dict[str, list[str]] = {}
        for cells in rows:
            row: dict[str, list[str]] = {}
            name = unit = ""
            for cell in filter(None, map(str.strip, cells)):
                label, *value = re.split("[=:]", cell[:200], maxsplit=1)
                if key(parts(label)[0]) in _KEYS:
                    name, unit = key(parts(label)[0]), parts(label)[1]
                    cell = "".join(value).strip()
                if name and cell:
                    row.setdefault(name, []).append(f"{cell} {unit}".strip())
            self._facts |= row

    @property
    def steps(self) -> Steps | None:
        period, rate = self._number(_PERIODS, "s"), self._number(_RATES, "Hz")
        if not (period or rate):
            return None
        return Steps(self._number(_STARTS, "s"), period or 1 / rate)

    def each(self, names: Sequence[str], headings: Sequence[str]) -> list[str]:
        """A setting's value for each of these channels, or else blanks."""
        values = next((self._facts[name] for name in names if name in self._facts), [])
        if pairs := re.findall(r"(\w+): ?(\S+)", " ".join(values)):  # CH1:V CH2:A
            found = {key(name): value for name, value in pairs}
            if any(key(heading) in found for heading in headings):
                return [found.get(key(heading), "") for heading in headings]
            values = list(found.values())
        if len(values) == len(headings):
            return values
        return values[:1] * len(headings) if len(set(values)) == 1 else [""] * len(headings)

    def _number(self, names: Sequence[str], unit: str) -> float:
        scale = spelt(self.each(TIME_UNITS, [""])[0], "s") if unit == "s" else ""
        for text in (self._facts[name][0] for name in names if name in self._facts):
            text = re.sub(r"Sa?/s$|SPS$", "Hz", re.sub(r"^[A-Za-z]+\d: ?(\S+).*", r"\1", text))
            with suppress(ValueError):
                return to_si(text if text[-1:].isalpha() else f"{text} {scale}", unit)
        return 0.0


def is_setting(cell: str) -> bool:
    """Whether a row that begins so is a setting, and not the headings."""
    name = key(cell)
    return name not in NAMES and bool(name in _KEYS or _SETTING.match(name) or cell.endswith(":"))
