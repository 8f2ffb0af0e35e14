"""Hardware-in-the-loop controller and test rig for knitting-machine drives.

Each name is imported when it is first used, so that `knitrig --help` loads no numerics
and a bench with no plant never loads the solver.
"""

import re
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from knitrig_ground import __version__ as __version__

if TYPE_CHECKING:
    from controller.errors import Refused as Refused
    from controller.errors import RigFault as RigFault
    from controller.jog import Jog as Jog
    from controller.strategies.orders import Listen as Listen
    from controller.strategies.orders import Samples as Samples
    from controller.strategies.orders import Switch as Switch
    from controller.strategies.orders import Wait as Wait
    from controller.strategies.strategy import DriveFacts as DriveFacts
    from controller.strategies.strategy import Strategy as Strategy
    from controller.strategies.strategy import register_start as register_start
    from controller.strategies.strategy import register_stop as register_stop
    from controller.testing.measure import Measure as Measure
    from controller.testing.measure import register_measure as register_measure
    from controller.testing.measures import Figure as Figure
    from controller.testing.measures import Unmeasurable as Unmeasurable
    from controller.testing.measures import Wave as Wave
    from controller.testing.runner import CheckFailed as CheckFailed
    from drivers.emulators.text import LineEmulator as LineEmulator
    from drivers.families import register_family as register_family
    from drivers.family import Family as Family
    from drivers.layout import Layout as Layout
    from drivers.text.commands import Command as Command
    from drivers.text.commands import LineDriver as LineDriver
    from drivers.text.commands import LineLayout as LineLayout
    from drivers.traffic import TrafficDecoder as TrafficDecoder
    from drivers.traffic import Words as Words
    from knitrig import papers as papers
    from knitrig import sizing as sizing
    from knitrig.bench.bench import Bench as Bench
    from knitrig.bench.fanout import Listener as Listener
    from knitrig.bench.options import Outside as Outside
    from knitrig.bench.options import RunOptions as RunOptions
    from knitrig.bench.outside_bench import OutsideBench as OutsideBench
    from knitrig.bench.own_loop import run_virtual as run_virtual
    from knitrig.bench.recording import RunResult as RunResult
    from knitrig.bench.whole_run import run_test as run_test
    from knitrig.records.certificate import write_certificate as write_certificate
    from knitrig.records.channels import Channel as Channel
    from knitrig.records.comparison import compare_records as compare_records
    from knitrig.records.cycles import Cycles as Cycles
    from knitrig.records.errors import RecordError as RecordError
    from knitrig.records.export.formats import export_record as export_record
    from knitrig.records.folder import list_records as list_records
    from knitrig.records.record import Record as Record
    from knitrig.records.report import write_report as write_report
    from knitrig.records.spectrum import Spectrum as Spectrum
    from knitrig.records.spectrum import spectrum as spectrum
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
    from knitrig.traces.importing import import_trace as import_trace
    from knitrig.traces.reading import Reading as Reading
    from knitrig.traces.reading import read_trace as read_trace
    from knitrig.traces.trace import CsvOptions as CsvOptions
    from knitrig_ground.errors import InputError as InputError
    from knitrig_ground.errors import KnitrigError as KnitrigError
    from plant_models.errors import PlantError as PlantError
    from plant_models.model import Dynamics as Dynamics
    from plant_models.model import PlantModel as PlantModel
    from plant_models.model import register_plant as register_plant
    from rig_configs.loader import load_rig as load_rig
    from rig_configs.rig import Rig as Rig


@cache
def _homes() -> dict[str, str]:
    """The imports above are the one list. lazy_loader's stubs cannot name another package."""
    source = Path(__file__).read_text("utf-8").partition("\nif TYPE_CHECKING:")[2]
    return {name: home for home, name in re.findall(r"from (\S+) import \W*(\w+) as ", source)}


def __dir__() -> list[str]:
    return sorted(_homes())


if not TYPE_CHECKING:
    __all__ = __dir__()

    def __getattr__(name: str) -> Any:
        if name not in _homes():
            raise AttributeError(f"knitrig has no {name!r}")
        from knitrig_ground.name_clash import require_own_packages

        require_own_packages()
        home = _homes()[name]
        if home == __name__:
            return import_module(f"{home}.{name}")
        return getattr(import_module(home), name)
