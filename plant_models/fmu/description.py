"""What an FMU says of itself. Reading this runs none of its code."""

import hashlib
import zipfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from knitrig_ground.errors import unknown
from knitrig_ground.units import measure_of, unit_factor

_SI: tuple[str, ...] = ("N*m", "rad/s", "rad", "rad/s^2", "s", "Hz", "A", "V", "W", "N", "m")
_SI += ("m/s", "kg", "Pa", "K", "kg*m^2", "N*m/rad", "N*m*s/rad", "N/m")
_NOT_NUMBERS = ("String", "Binary", "Clock")


class Variable(NamedTuple):
    reference: int
    type: str
    causality: str
    unit: str
    """As the FMU spells it; empty if it gives none."""
    is_settable: bool
    """Whether it can be given a value before the run."""


@dataclass(frozen=True)
class Description:
    path: Path
    sha256: str
    fmpy: Any
    """FMPy's own `ModelDescription`."""
    variables: dict[str, Variable]
    """Those that are one number."""

    def variable(self, name: str, among: str = "variable") -> Variable:
        """Raises ValueError unless it is there, and is an `input` or a `parameter` if asked for."""
        fits = {
            known: found
            for known, found in self.variables.items()
            if {"input": found.causality == "input", "parameter": found.is_settable}.get(
                among, True
            )
        }
        if name not in fits:
            raise ValueError(unknown(f"{among} in {self.path.name} named", name, fits))
        return fits[name]


def describe(file: str) -> Description:
    """Raises ValueError, with the mend."""
    try:
        status = Path(file).stat()
        return _read(Path(file), status.st_mtime_ns, status.st_size)
    except OSError as error:
        raise ValueError(f"cannot read {file}: {error.strerror}; check the path") from None


@lru_cache(maxsize=16)
def _read(path: Path, *_: int) -> Description:
    try:
        import fmpy
    except ImportError:
        raise ValueError('an FMU needs FMPy; install it with: pip install "knitrig[fmi]"') from None
    with path.open("rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    if not zipfile.is_zipfile(path):
        raise ValueError(f"{path.name} is not an FMU, which is a zip file; export the model again")
    try:
        model = fmpy.read_model_description(path, validate=False)
    except Exception as error:  # FMPy raises no class of its own.
        mend = "export the model again"
        raise ValueError(f"{path.name} has no readable description ({error}); {mend}") from None
    if model.fmiVersion == "1.0" or model.coSimulation is None:
        kind = "FMI 1" if model.fmiVersion == "1.0" else "for model exchange only"
        raise ValueError(f"{path.name} is {kind}; export it as FMI 2 or 3 co-simulation")
    variables = {
        each.name: Variable(
            each.valueReference,
            each.type,
            each.causality,
            each.unit or getattr(each.declaredType, "unit", None) or "",
            each.causality == "parameter"
            or (each.initial == "exact" and each.variability != "constant"),
        )
        for each in model.modelVariables
        if each.type not in _NOT_NUMBERS and not each.dimensions
    }
    return Description(path, sha256, model, variables)


def in_si(unit: str) -> tuple[str, float]:
    """The SI unit for one of an FMU's, and the factor to it. One that we do not know is kept."""
    if unit in ("", "1") or (measure := measure_of(unit)) is None:
        return "" if unit == "1" else unit, 1.0
    alike = (si for si in _SI if (known := measure_of(si)) and known.powers == measure.powers)
    si = unit if unit == "J" else next(alike, unit if measure.powers else "")
    return si, unit_factor(unit, si)
