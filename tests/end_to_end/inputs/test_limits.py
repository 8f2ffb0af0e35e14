"""The table of limits against the constants that enforce them."""

import re
from pkgutil import resolve_name

from tests.support import ROOT

FACTORS = {"MiB": 2**20, "days": 86400}
STUDIES = "knitrig.studies"
CONSTANTS = {
    "Size of a rig file, profile or calibration": "rig_configs.document:MAX_BYTES",
    "Nesting of its tables and lists": "rig_configs.paths:MAX_DEPTH",
    "Elements in a plant": "plant_models.elements:MAX_ELEMENTS",
    "Sections of a clutch or brake": "plant_models.parts:MAX_SECTIONS",
    "Pairs in a signal's table": "plant_models.quantities:MAX_POINTS",
    "Fastest response of a plant element": "plant_models.stiffness:FASTEST_RATE",
    "Latest plant events kept": "plant_models.plant:MAX_EVENTS",
    "A duration or time-out in a test": "controller.model:LONGEST_TIME",
    "Cycles of a `repeat`": "controller.testing.steps:MOST_REPEATS",
    "Steps in a test, with their repeats": "controller.testing.steps:MOST_STEPS",
    "`simulate --duration`; less for a stiff plant": "plant_models.simulate:MAX_DURATION",
    "Cells in `simulate --csv`": "plant_models.simulate:MAX_VALUES",
    "Size of a trace's file": "knitrig.traces.trace:MAX_BYTES",
    "Rows of a trace": "knitrig.traces.trace:MAX_ROWS",
    "Size of a compressed trace, unpacked": "knitrig.traces.trace:MAX_UNPACKED",
    "Values in a trace": "knitrig.traces.trace:MAX_VALUES",
    "Columns of a trace": "knitrig.traces.trace:MAX_COLUMNS",
    "Rows searched for a CSV trace's headings": "knitrig.traces.formats.rows:HEAD_ROWS",
    "Traces in a fit": f"{STUDIES}.fitting.study:MAX_TRACES",
    "Values in a fit": f"{STUDIES}.fitting.unknowns:MAX_UNKNOWNS",
    "Time used of each trace": f"{STUDIES}.fitting.sources:LONGEST",
    "Switchings used of each trace": f"{STUDIES}.fitting.excerpt:MOST_SWITCHINGS",
    "Samples used of each input, by thinning": f"{STUDIES}.fitting.excerpt:MOST_SAMPLES",
    "Values in a tuning": f"{STUDIES}.tuning.axes:MOST_VARIED",
    "Tolerances in a tuning": f"{STUDIES}.tuning.cases:MOST_TOLERANCES",
    "`tune --samples`": f"{STUDIES}.tuning.cases:MOST_SAMPLES",
    "Points in a sweep": f"{STUDIES}.sweeping.points:MOST_POINTS",
    "Paths in a sweep": f"{STUDIES}.sweeping.points:MOST_PATHS",
    "Values of a swept setting that is not a number": f"{STUDIES}.sweeping.points:MOST_CHOICES",
    "`sweep --workers`": f"{STUDIES}.sweeping.study:MOST_WORKERS",
    "Records in a comparison": "knitrig.records.comparison:MOST_RUNS",
}


def test_the_page_states_the_limits_of_the_code():
    page = (ROOT / "docs/reference/limits.md").read_text("utf-8")
    rows = re.findall(r"^\| ([^|]+) \| (\d[\d,]*) ?(\S*) \|$", page, re.MULTILINE)
    stated = {of: int(n.replace(",", "")) * FACTORS.get(unit, 1) for of, n, unit in rows}
    assert stated == {of: resolve_name(name) for of, name in CONSTANTS.items()}
