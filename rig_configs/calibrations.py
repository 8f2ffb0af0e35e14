"""Loads the calibration that an input names."""

from controller.calibration import Calibration
from rig_configs.rig import Rig


def load_calibrations(rig: Rig, base: Rig | None) -> dict[str, Calibration]:
    """The calibration of each input that has one. Those that `base` has are not read again."""
    known = (
        {base.input[n].calibration: found for n, found in base.calibrations.items()} if base else {}
    )
    return {
        name: known.get(file)
        or rig.document.read_beside(("input", name, "calibration"), file).validate(Calibration)
        for name, wire in rig.input.items()
        if (file := wire.calibration)
    }
