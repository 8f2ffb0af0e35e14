"""`fit` on a measured machine: fit_emps.py FOLDER

FOLDER holds DATA_EMPS.mat and DATA_EMPS_PULSES.mat, of the EMPS benchmark (Janot, Gautier and
Brunot, 2019). The reference is SciPy's least squares on the position, with the same model.
"""

import sys
from pathlib import Path

from common import report

import knitrig

REFERENCE = {
    "plant.inertia.carriage.inertia": 92.28,
    "plant.inertia.carriage.viscous": 191.5,
    "plant.inertia.carriage.resistance": 21.91,
    "plant.torque.offset.value": 3.376,  # The benchmark gives it the other sign.
}

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    columns = {"drive": "vir", "carriage.angle": "qm"}
    result = knitrig.fit(
        Path(__file__).with_name("emps.toml"),
        Path(sys.argv[1], "DATA_EMPS.mat"),
        list(REFERENCE),
        csv=knitrig.CsvOptions(columns=columns, gains={"drive": "35.15065188 N*m/V"}),
        validate=Path(sys.argv[1], "DATA_EMPS_PULSES.mat"),
    )
    for path, reference in REFERENCE.items():
        found = result.settings[path]
        report(
            f"EMPS {path} = {found:g}, off by", abs(found / reference - 1) * 100, "%", "at most 1"
        )
    for name, [used] in (("fitted", result.traces), ("validation", result.validation)):
        report(f"EMPS position residual, {name} run", used.overlays[0].rms * 1e3, "mm rms")
