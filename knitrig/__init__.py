"""Hardware-in-the-loop controller and test rig for knitting-machine drives.

Each name is imported when it is first used, so that `knitrig --help` loads no numerics
and a bench with no plant never loads Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from knitrig_ground import __version__ as __version__

if TYPE_CHECKING:
    from controller.errors import Refused as Refused
    from controller.errors import RigFault as RigFault
    from controller.testing.runner import CheckFailed as CheckFailed
    from knitrig import papers as papers
    from knitrig import sizing as sizing
    from knitrig.bench.bench import Bench as Bench
    from knitrig.bench.fanout import Listener as Listener
    from knitrig.bench.options import RunOptions as RunOptions
    from knitrig.bench.recording import RunResult as RunResult
    from knitrig.bench.whole_run import run_test as run_test
    from knitrig.records.comparison import compare_records as compare_records
    from knitrig.records.errors import RecordError as RecordError
    from knitrig.records.export.formats import export_record as export_record
    from knitrig.records.listing import list_records as list_records
    from knitrig.records.reader import Record as Record
    from knitrig.records.report import write_report as write_report
    from knitrig.records.traffic import decode_traffic as decode_traffic
    from knitrig.records.verdicts import check_record as check_record
    from knitrig.studies.analysis.study import Analysis as Analysis
    from knitrig.studies.analysis.study import analyze as analyze
    from knitrig.studies.fitting.result import Fit as Fit
    from knitrig.studies.fitting.study import fit as fit
    from knitrig.studies.simulation import Simulation as Simulation
    from knitrig.studies.simulation import simulate as simulate
    from knitrig.studies.sweeping.result import Sweep as Sweep
    from knitrig.studies.sweeping.study import sweep as sweep
    from knitrig.studies.tuning.result import Tuning as Tuning
    from knitrig.studies.tuning.study import tune as tune
    from knitrig.traces.trace import CsvOptions as CsvOptions
    from knitrig_ground.clock import run_virtual as run_virtual
    from knitrig_ground.errors import InputError as InputError
    from knitrig_ground.errors import KnitrigError as KnitrigError
    from plant_models.errors import PlantError as PlantError
    from rig_configs.loader import load_rig as load_rig
    from rig_configs.rig import Rig as Rig

_HOMES = {
    "Analysis": "knitrig.studies.analysis.study",
    "Bench": "knitrig.bench.bench",
    "CheckFailed": "controller.testing.runner",
    "CsvOptions": "knitrig.traces.trace",
    "Fit": "knitrig.studies.fitting.result",
    "InputError": "knitrig_ground.errors",
    "KnitrigError": "knitrig_ground.errors",
    "Listener": "knitrig.bench.fanout",
    "PlantError": "plant_models.errors",
    "Record": "knitrig.records.reader",
    "RecordError": "knitrig.records.errors",
    "Refused": "controller.errors",
    "Rig": "rig_configs.rig",
    "RigFault": "controller.errors",
    "RunOptions": "knitrig.bench.options",
    "RunResult": "knitrig.bench.recording",
    "Simulation": "knitrig.studies.simulation",
    "Sweep": "knitrig.studies.sweeping.result",
    "Tuning": "knitrig.studies.tuning.result",
    "analyze": "knitrig.studies.analysis.study",
    "check_record": "knitrig.records.verdicts",
    "compare_records": "knitrig.records.comparison",
    "decode_traffic": "knitrig.records.traffic",
    "export_record": "knitrig.records.export.formats",
    "fit": "knitrig.studies.fitting.study",
    "list_records": "knitrig.records.listing",
    "load_rig": "rig_configs.loader",
    "papers": "knitrig.papers",
    "run_test": "knitrig.bench.whole_run",
    "run_virtual": "knitrig_ground.clock",
    "simulate": "knitrig.studies.simulation",
    "sizing": "knitrig.sizing",
    "sweep": "knitrig.studies.sweeping.study",
    "tune": "knitrig.studies.tuning.study",
    "write_report": "knitrig.records.report",
}


def __dir__() -> list[str]:
    return sorted(_HOMES)


if not TYPE_CHECKING:
    __all__ = __dir__()

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"knitrig has no {name!r}")
        from knitrig_ground.name_clash import require_own_packages

        require_own_packages()
        home = import_module(_HOMES[name])
        return home if home.__name__ == f"knitrig.{name}" else getattr(home, name)
