"""What each unit's name means: a table of the common ones, and pint for the rest.

Importing pint and building its registry costs more than all the rest of loading a rig.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any


@dataclass(frozen=True)
class Measure:
    """A multiple of SI base units. The radian counts as one, which keeps Hz from rad/s."""

    # A fraction, so that "142 ms" is the very same float as 0.142.
    factor: Fraction = Fraction(1)
    powers: frozenset[tuple[str, int]] = frozenset()

    def __mul__(self, other: "Measure") -> "Measure":
        powers = dict(self.powers)
        for base, power in other.powers:
            powers[base] = powers.get(base, 0) + power
        return Measure(self.factor * other.factor, frozenset(p for p in powers.items() if p[1]))

    def __pow__(self, power: int) -> "Measure":
        powers = frozenset((base, own * power) for base, own in self.powers if power)
        return Measure(self.factor**power, powers)

    def __truediv__(self, other: "Measure") -> "Measure":
        return self * other**-1

    def times(self, factor: str | float) -> "Measure":
        return Measure(self.factor * Fraction(factor), self.powers)


_S, _M, _KG, _RAD, _A, _K, _CELSIUS = (
    Measure(powers=frozenset({(base, 1)}))
    for base in ("second", "meter", "kilogram", "radian", "ampere", "kelvin", "celsius")
)
_N = _KG * _M / _S**2
_NM = _N * _M
_PA = _N / _M**2
_TURN = _RAD.times(math.tau)

# The first name of each row is one that pint knows, for the tests to compare.
ROWS: tuple[tuple[str, Measure], ...] = (
    ("s sec secs second seconds с сек", _S),
    ("ms msec мс мсек", _S.times("1e-3")),
    ("us μs мкс", _S.times("1e-6")),
    ("min mins minute minutes мин хв хвил", _S.times(60)),
    ("h hr hour hours ч год", _S.times(3600)),
    ("Hz hz Гц", _S**-1),
    ("kHz кГц", (_S**-1).times(1000)),
    ("rad рад", _RAD),
    ("mrad мрад", _RAD.times("1e-3")),
    ("deg ° degree degrees град", _RAD.times(math.pi / 180)),
    ("turn turns rev revs r U об", _TURN),
    ("rpm RPM Rpm", _TURN / _S.times(60)),
    ("m м", _M),
    ("cm см", _M.times("1e-2")),
    ("mm мм", _M.times("1e-3")),
    ("um μm мкм", _M.times("1e-6")),
    ("in", _M.times("0.0254")),
    ("ft", _M.times("0.3048")),
    ("kg кг", _KG),
    ("g г", _KG.times("1e-3")),
    ("N Н", _N),
    ("mN мН", _N.times("1e-3")),
    ("cN сН", _N.times("1e-2")),
    ("kN кН", _N.times(1000)),
    ("kgf кгс", _KG.times("9.80665") * _M / _S**2),
    ("lbf", _N.times("4.4482216152605")),
    ("N*m Nm Нм", _NM),
    ("mN*m mNm мНм", _NM.times("1e-3")),
    ("N*cm Ncm Нсм", _NM.times("1e-2")),
    ("N*mm Nmm Нмм", _NM.times("1e-3")),
    ("kN*m kNm кНм", _NM.times(1000)),
    ("N*m*s Nms Нмс", _NM * _S),
    ("kg*m^2 kgm^2 кгм^2", _KG * _M**2),
    ("kg*cm^2 kgcm^2 кгсм^2", (_KG * _M**2).times("1e-4")),
    ("g*cm^2 gcm^2 гсм^2", (_KG * _M**2).times("1e-7")),
    ("Pa Па", _PA),
    ("kPa кПа", _PA.times("1e3")),
    ("MPa МПа", _PA.times("1e6")),
    ("GPa ГПа", _PA.times("1e9")),
    ("J Дж", _NM),
    ("kJ кДж", _NM.times(1000)),
    ("W Вт", _NM / _S),
    ("kW кВт", (_NM / _S).times(1000)),
    ("A А", _A),
    ("mA мА", _A.times("1e-3")),
    ("V В", _NM / _S / _A),
    ("mV мВ", (_NM / _S / _A).times("1e-3")),
    ("K К", _K),
    ("percent %", Measure().times("1e-2")),
)
TABLE = {name: measure for names, measure in ROWS for name in names.split()}
# An offset scale has no factor to kelvin, so it converts only to itself.
TABLE |= dict.fromkeys(("degC", "°C", "°С"), _CELSIUS)
TABLE["count"] = Measure(powers=frozenset({("count", 1)}))
_FOLDED = {name.casefold() for name in TABLE}
# Typed between two keyboard layouts, "Нм" and "мс" often hold a Latin letter that looks the same.
_LOOK_ALIKES = str.maketrans("HBcepaxo", "НВсерахо")


def look_up(name: str) -> Measure | None:
    """The measure of a single name, or None if it is unknown."""
    if measure := TABLE.get(name) or TABLE.get(name.translate(_LOOK_ALIKES)):
        return measure
    # To pint "Ms" is a megasecond and "mPa" a millipascal; here they are slips of the shift key.
    if name.casefold() in _FOLDED or not name.isidentifier():
        return None
    return _ask_pint(name)


def _ask_pint(name: str) -> Measure | None:
    import pint

    registry = _registry()
    try:
        zero, one = (registry.Quantity(x, registry.Unit(name)).to_base_units() for x in (0.0, 1.0))
    except (pint.PintError, ValueError):
        return None
    powers = dict(one.unit_items())
    if zero.magnitude != 0 or any(power != int(power) for power in powers.values()):
        return None
    return Measure(Fraction(one.magnitude), frozenset((b, int(p)) for b, p in powers.items()))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
