"""What a heading says: a name, a unit, or that the column is the time or a sample's number."""

import re
from contextlib import suppress
from functools import lru_cache

from knitrig.traces.trace import TIME
from knitrig_ground.numerals import plain
from knitrig_ground.unit_table import TABLE
from knitrig_ground.units import unit_factor

ALSO = {
    TIME: (
        *("t", "timestamp", "timestamps", "elapsed time", "relative time", "time stamp", "tout"),
        *("date time", "час", "время", "zeit", "temps", "tiempo", "tempo", "tijd", "tid", "czas"),
        *("čas", "aika", "idő", "zaman", "时间", "時間", "시간"),
    ),
    "torque": ("момент", "крутний момент", "крутящий момент", "drehmoment"),
    "speed": (
        *("швидкість", "частота обертання", "оберти"),
        *("скорость", "частота вращения", "обороты"),
        "drehzahl",
    ),
}
_COUNTS = {"sequence", "index", "idx", "sample", "samples", "sampleno", "samplenumber", "scan"}
_COUNTS |= {"sampleindex", "point", "points", "no", "nr", "row", "відлік", "отсчет", "номер"}
_SPELT = {
    **dict.fromkeys(("volt", "volts", "voltage", "вольт", "vdc", "v dc"), "V"),
    **dict.fromkeys(("amp", "amps", "ampere", "amperes", "adc"), "A"),
    **dict.fromkeys(("second", "seconds", "sekunde", "sekunden", "secondes", "segundos"), "s"),
    "milliseconds": "ms",
    "microseconds": "us",
    "millivolts": "mV",
    "watt": "W",
    "ns": "ns",
    "uv": "uV",
    "μv": "uV",
    "ua": "uA",
    "μa": "uA",
    "kv": "kV",
    **dict.fromkeys(("value", "-", "unknown"), ""),
}
_FOLDED = {name.casefold() for name in TABLE}
_WITH_UNIT = re.compile(r"(.*?) ?(?:\[(.*)\]|\((.*)\)|[,/] ?(.*))")
_ENDS_IN_UNIT = re.compile(r"(.+?)(?:[ _](?:in )?|(?<=\d))(m?V|mA|Nm|rpm|deg|rad|[muμ]s|s)")
_KINDS = {"s": TABLE["s"].powers, "N*m": TABLE["Nm"].powers}
_LONGEST = 200


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    return re.sub(r"[\W_]", "", name[:_LONGEST].casefold())


_TIME_KEYS = [key(name) for name in (TIME, *ALSO[TIME])]


def parts(heading: str) -> tuple[str, str]:
    """Its name and its unit. What stands in brackets need not be a unit."""
    text = plain(heading[:_LONGEST])
    if match := _WITH_UNIT.fullmatch(text):
        return match[1], (match[2] or match[3] or match[4] or "").strip()
    return text, ""


def unit_in(heading: str) -> str:
    """As in `torque [Nm]`, `CH1V` or `Volt`."""
    name, unit = parts(heading)
    if unit:
        return unit
    if match := _ENDS_IN_UNIT.fullmatch(name):
        return match[2]
    return name if name in ("V", "mV", "mA", "s", "ms") or _SPELT.get(name.casefold()) else ""


def named(heading: str, spelling: str, si_unit: str | None) -> str | None:
    """The unit that follows if the heading is this name, as in `time_ms`; or else None.

    `torque_raw` is another column, not a unit.
    """
    wanted, text = key(spelling), plain(heading[:_LONGEST])
    if not key(text).startswith(wanted):
        return None
    if wanted in (key(parts(heading)[0]), key(heading)):
        return ""
    for gap in re.finditer("[ _]", text):
        if si_unit and key(text[: gap.start()]) == wanted:
            rest = text[gap.end() :].removeprefix("in ")
            for unit in (rest, rest.replace("_", "/"), rest.replace("_", "*")):
                if is_unit(unit, si_unit):
                    return unit
    return None


def is_time(heading: str) -> bool:
    whole = key(heading)
    likely = (name for name in _TIME_KEYS if whole.startswith(name))
    return any(named(heading, name, "s") is not None for name in likely)


def is_count(word: str) -> bool:
    return key(word) in _COUNTS or word.strip() in ("#", "№", "n")


def bare(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell


def is_unit_like(cell: str) -> bool:
    """By the common units alone, since to pint nearly any word is one."""
    text = plain(bare(cell)[:_LONGEST]).casefold()
    words = re.findall(r"°?[^\W\d_]+|[°%]", text)
    shaped = bool(words) and not re.search(r"(?<![-^])\d(?!/)", text)
    return text in _SPELT or (shaped and all(word in _FOLDED for word in words))


def spelt(written: str, si_unit: str = "") -> str:
    """A unit as we write it. Where a logger writes all in one case, "NM" can only be "Nm"."""
    written = plain(written[:_LONGEST])
    if written.casefold() in _SPELT:
        return _SPELT[written.casefold()]
    if si_unit in _KINDS and (written.isupper() or written.islower()):
        for name, measure in TABLE.items():
            if name.casefold() == written.casefold() and measure.powers == _KINDS[si_unit]:
                return name
    return written


def is_unit(written: str, si_unit: str) -> bool:
    with suppress(ValueError):
        return bool((unit := spelt(written, si_unit)) and unit_factor(unit, si_unit))
    return False


def is_electrical(written: str) -> bool:
    return is_unit_like(written) and (is_unit(written, "V") or is_unit(written, "A"))
