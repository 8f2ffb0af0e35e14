"""Loads the calibration that an input names."""

from controller.calibration import Calibration
from rig_configs.paths import Parts
from rig_configs.rig import Rig


def load_calibrations(rig: Rig, base: Rig | None) -> dict[str, Calibration]:
    """The calibration of each input that has one. Those that `base` has are not read again."""
    known = (
        {file: base.calibrations[name] for name, (_, file) in files(base).items()} if base else {}
    )
    return {
        name: known.get(file) or rig.document.read_beside(key, file).validate(Calibration)
        for name, (key, file) in files(rig).items()
    }


def files(rig: Rig) -> dict[str, tuple[Parts, str]]:
    """The key that names each input's calibration, and the file that it names."""
    named = [("input", name, wire.calibration) for name, wire in rig.input.items()]
    named += [("calculated", name, table.calibration) for name, table in rig.calculated.items()]
    return {name: ((kind, name, "calibration"), file) for kind, name, file in named if file}
