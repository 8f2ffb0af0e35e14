"""From a column's own unit to a channel's: by the unit alone, or by a sensor's gain and offset."""

from contextlib import suppress

import numpy as np

from knitrig.traces.cells import LARGEST
from knitrig.traces.headings import is_electrical, is_unit, is_unit_like, spelt
from knitrig.traces.sheet import Column
from knitrig.traces.trace import CsvOptions, Floats
from knitrig_ground.argument_names import passing
from knitrig_ground.errors import InputError, Problem, bad_argument, shown
from knitrig_ground.numerals import plain, split_number
from knitrig_ground.units import to_si, unit_factor

_SI = ("N*m", "rad/s", "rad", "V", "A", "N", "m", "m/s", "m/s^2", "rad/s^2", "W", "Pa", "Hz", "K")


def si_unit_of(unit: str) -> str:
    """Or the unit itself, if it is of no kind that a rig measures."""
    return next((si for si in _SI if is_unit_like(unit) and is_unit(unit, si)), unit)


def own_unit(name: str, column: Column, options: CsvOptions) -> str:
    """What a channel is in when no rig asks for a unit: the column's, or what its gain gives."""
    unit = spelt(options.units.get(name, "")) or column.stated_unit()
    if name in options.gains and (written := _gain(name, options)[1]):
        above, _, below = written.rpartition("/")
        return above if above and not (below in ("s", "min") and not unit) else written
    return unit if is_unit_like(unit) or column.unit or name in options.units else ""


def values_in(
    wanted: str, name: str, column: Column, options: CsvOptions, strict: bool = True
) -> Floats:
    """A column's values in the unit that is `wanted`, a row at a time."""
    told = name in options.units
    unit = spelt(options.units[name], wanted) if told else column.stated_unit(wanted, name)
    if name in options.gains:
        factor = _gain_factor(name, unit, wanted, options)
    else:
        factor = _unit_factor(name, column, unit, wanted, told)
    values = column.called(name).numbers(unit or wanted, strict)
    if name in options.offsets:
        values = values - _offset(name, unit, wanted, factor, options)
    return values if factor == 1 else values * factor


def _unit_factor(name: str, column: Column, unit: str, wanted: str, told: bool) -> float:
    stated = column.stated_unit() if told else unit
    # Calling volts something else does not make them so.
    if wanted and is_electrical(stated) and not is_electrical(wanted):
        gain = passing("gains", {name: f"2 {wanted}/{stated}"})
        message = f"{shown(stated)} is the wrong kind of unit for {wanted}"
        mend = f"give the sensor's scale, as in {gain}"
        raise InputError(Problem(f"{message}; {mend}", column.data.source, column.line, name))
    try:
        return unit_factor(unit, wanted) if wanted else 1.0
    except ValueError as error:
        if told:
            raise bad_argument("units", str(error), key=name) from None
        mend = f"there or with {passing('units', {name: 'UNIT'})}"
        gain = f"or give a scale with {passing('gains', {name: f'2 {wanted}/{unit[:20]}'})}"
        message = f"{error}, {mend}, {gain}"
        raise InputError(Problem(message, column.data.source, column.line, name)) from None


def _gain(name: str, options: CsvOptions) -> tuple[float, str]:
    text = str(options.gains[name])
    with suppress(ValueError):
        parts = split_number(plain(text)) if len(text) < 100 else None
        if parts and 1 / LARGEST < abs(parts[0]) < LARGEST:
            return float(parts[0]), parts[1]
    message = f'{shown(text)} is no scale; write it as in "2 N*m/V"'
    raise bad_argument("gains", message, key=name)


def _gain_factor(name: str, unit: str, wanted: str, options: CsvOptions) -> float:
    number, written = _gain(name, options)
    above, _, below = written.rpartition("/")
    if not written:
        tried = [unit if wanted else ""]
    elif unit:
        tried = [above] * (below == unit) + [f"{written}*({unit})"]
    else:  # The column is in whatever the gain is per.
        tried = [written, above] if above else [written]
    for each in tried:
        with suppress(ValueError):
            return number * unit_factor(each, wanted)
    # A data sheet gives a sensitivity, such as 500 mV/(N*m), which is the same upside down.
    with suppress(ValueError):
        if written and unit:
            return 1 / (number * unit_factor(f"{written}*({wanted})", unit))
    example = f'"{number:g} {wanted or "N*m"}/{unit or "V"}"'
    message = f"does not turn {unit or 'the column'} into {wanted}; write it as in {example}"
    raise bad_argument("gains", message, key=name)


def _offset(name: str, unit: str, wanted: str, factor: float, options: CsvOptions) -> float:
    """In the column's unit, though it may be given in the channel's."""
    text = str(options.offsets[name])
    per = _gain(name, options)[1].rpartition("/")[2] if name in options.gains else wanted
    try:
        return float(np.clip(to_si(text, unit or per), -LARGEST, LARGEST))
    except ValueError as error:
        with suppress(ValueError):
            return to_si(text, wanted) / factor
        raise bad_argument("offsets", str(error), key=name) from None
