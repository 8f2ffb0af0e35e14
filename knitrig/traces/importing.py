"""Makes a record of an instrument's file, so that all that reads records can read it."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from knitrig.records.errors import RecordError
from knitrig.records.files import replacing
from knitrig.records.reader import Record
from knitrig.records.schema import CHUNK_SAMPLES, SUFFIX
from knitrig.records.writer import RecordWriter
from knitrig.traces.clipping import clipping
from knitrig.traces.from_file import edges_of, read_file, toggles_of
from knitrig.traces.reading import read_channels
from knitrig.traces.scales import si_unit_of
from knitrig.traces.trace import CsvOptions, Expected, Floats, Quantity, Trace
from knitrig_ground import __version__
from knitrig_ground.errors import InputError, Problem
from knitrig_ground.events import DoubtEdge, Event, Note, PhaseEdge, Switched
from knitrig_ground.sentences import detail_of, saying
from knitrig_ground.units import unit_factor
from rig_configs.loader import RigSource, load_rig
from rig_configs.rig import Rig

IMPORTED = "imported"
"""Its mode, since we cannot know what it was measured on; and its verdict, since none was given."""
_DRIVE = {"motor", "clutch_1", "clutch_2"}


def import_trace(
    file: str | os.PathLike[str],
    record: str | os.PathLike[str],
    rig: RigSource | None = None,
    options: CsvOptions | None = None,
) -> Path:
    """Save a scope's or logger's file as a record, in SI and with its first sample at time 0.

    With a `rig`, its inputs and outputs are looked for, and its checks go into the record.
    """
    target, loaded = Path(record), None if rig is None else load_rig(rig)
    _require_target(target)
    trace, units, beyond = _read(file, loaded, options or CsvOptions())
    origin = min(float(times[0]) for times, _ in trace.inputs.values())
    end = max(float(times[-1]) for times, _ in trace.inputs.values())
    roles = sorted({edge.output for edge in trace.edges})
    notes = saying(
        "Imported from {name}, whose time {origin} s is 0 here.",
        name=Path(file).name,
        origin=format(origin, ".9g"),
    )
    header = {
        "rig_name": loaded.name if loaded else Path(file).name,
        "test": next(iter(loaded.test), "") if loaded else "",
        "mode": IMPORTED,
        "notes": notes,
        "notes_detail": detail_of(notes),
        "version": __version__,
        "started": datetime.now().astimezone().isoformat(timespec="milliseconds"),
        "rig_file": loaded and loaded.path and loaded.path.absolute(),
        "rig": loaded.resolved() if loaded else {"output": dict.fromkeys(roles, IMPORTED)},
    }
    events: list[tuple[float, Event]] = [
        (origin, Note(note, detail_of(note))) for note in trace.notes
    ]
    events += [(edge.time, Switched(edge.output, edge.on)) for edge in trace.edges]
    events += [*_phases(trace, loaded, end), *_doubts(trace, beyond)]
    with replacing(target, "record") as draft, tempfile.TemporaryDirectory() as folder:
        writer = RecordWriter(Path(folder), header, units, lambda _: None, lossless=True)
        try:
            for name, (times, values) in trace.inputs.items():
                for first in range(0, len(times), CHUNK_SAMPLES):
                    part = slice(first, first + CHUNK_SAMPLES)
                    writer.samples(name, (times[part] - origin).tolist(), values[part].tolist())
            for time, event in sorted(events, key=lambda each: each[0]):
                if time <= end:
                    event.tell(writer, max(time - origin, 0.0))
            writer.finish({"verdict": IMPORTED, "fault": None, "checks": []})
        finally:
            writer.close()
        if writer.error:
            raise RecordError(writer.error)
        shutil.copyfile(writer.path, draft)
    return target


def _require_target(target: Path) -> None:
    if target.suffix != SUFFIX:
        raise InputError(Problem(f"is no name for a record; end it in {SUFFIX}", str(target)))
    if target.exists():
        with Record(target) as old:
            if old.header.get("mode") != IMPORTED:
                raise InputError(Problem("is a run's record; give another name", str(target)))


def _read(
    file: str | os.PathLike[str], rig: Rig | None, options: CsvOptions
) -> tuple[Trace, dict[str, str], dict[str, Floats]]:
    """Also the unit of each input, and when it was over range."""
    if rig and rig.units:
        inputs = {name: Quantity(unit) for name, unit in rig.units.items()}
        outputs = [str(role) for role in rig.output]
        trace = read_file(file, Expected(inputs, outputs), options)
        if not trace.inputs:
            raise InputError(Problem("has no samples of an input; check its columns", trace.source))
        return trace, {name: rig.units[name] for name in trace.inputs}, {}
    sheet, channels = read_channels(file, options)
    units = {each.name: si_unit_of(each.unit) for each in channels}
    series = {c.name: (c.times, c.values * unit_factor(c.unit, units[c.name])) for c in channels}
    trace = Trace(
        sheet.source, series, (*sorted(edges_of(toggles_of(options))),), notes=(*sheet.notes,)
    )
    return trace, units, {each.name: each.beyond for each in channels if len(each.beyond)}


def _doubts(trace: Trace, beyond: dict[str, Floats]) -> Iterator[tuple[float, Event]]:
    """From its first clipped sample to its last, an input cannot show that a limit was kept."""
    marks: list[tuple[str, str, int, float | None, Floats]] = []
    for name, (times, values) in trace.inputs.items():
        for level in clipped.levels if (clipped := clipping(values)) else ():
            side = 1 if level == values.max() else -1
            marks.append((name, "clipped", side, level, times[values == level]))
    marks += [(name, "clipped", 0, None, times) for name, times in beyond.items()]
    for name, why, side, limit, times in marks:
        yield float(times[0]), DoubtEdge(name, why, side, limit, "begin")
        yield float(times[-1]), DoubtEdge(name, why, side, limit, "end")


def _phases(trace: Trace, rig: Rig | None, end: float) -> Iterator[tuple[float, Event]]:
    """As the controller would have seen them: by the outputs, and by the speed if there is one."""
    times, speeds = trace.inputs.get("speed", (np.empty(0), np.empty(0)))

    def until(begin: float, latest: float, reached: NDArray[np.bool_]) -> float:
        found = times[reached & (times >= begin)] if len(times) else times
        return min(float(found[0]), latest) if len(found) else latest

    edges = [edge for edge in trace.edges if edge.output in _DRIVE]
    on: set[str] = set()
    spells: list[list[float]] = []
    for edge in edges:
        if edge.on and not on:
            spells.append([edge.time, end])
        elif not edge.on and on:
            spells[-1][1] = min(spells[-1][1], edge.time)
        (on.add if edge.on else on.discard)(edge.output)
    for (began, stopped), (then, _) in zip(spells, [*spells[1:], [end, end]], strict=False):
        running, still = stopped, then
        if rig and len(times):
            running = until(began, stopped, np.abs(speeds) >= (rig.start.speed or np.inf))
            still = until(stopped, then, np.abs(speeds) < rig.safety.still)
        elif rig:
            running = min(began + rig.start.run_up, stopped)
        marks = (began, running, stopped, still)
        for phase, begin, finish in zip(("start", "run", "stop"), marks, marks[1:], strict=False):
            if begin < finish:
                yield from ((begin, PhaseEdge(phase, "begin")), (finish, PhaseEdge(phase, "end")))
