"""Reads a record: finished, still being written, or left by a run that was killed."""

import json
import math
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from controller.language import Language, naming, speaking, translated
from controller.phrases import sentence
from controller.testing import evidence
from controller.testing.checks import has_failed
from knitrig.records.decimation import Series, join, thin
from knitrig.records.errors import RecordError
from knitrig.records.read_only import damaged, not_a_record, open_record
from knitrig.records.schema import CHUNK_SAMPLES, SAMPLE_TYPE
from knitrig.records.setpoints import setpoint_ranges
from knitrig_ground.argument_names import Argument
from knitrig_ground.arguments import Quantity, quantity
from knitrig_ground.errors import unknown
from knitrig_ground.events import (
    KINDS,
    CampaignPlanned,
    CycleDone,
    Entered,
    Fault,
    Injection,
    Note,
    Switched,
    TripExpected,
    WarningEdge,
)
from knitrig_ground.sentences import detail_of, saying, stored


class Event(NamedTuple):
    """Something that happened, in seconds from the start of the run."""

    time: float
    kind: str
    data: dict[str, Any]


class Frame(NamedTuple):
    """Bytes that crossed a bus."""

    time: float
    bus: str
    direction: str
    data: bytes


_BULKY = ("rig", "rig_as_written", "profiles")


class Record:
    """A run's record, read-only. Times are seconds from its start; windows include both ends."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        """The file."""
        with ExitStack() as cleanup, self._reading():
            self._db = open_record(self.path, cleanup)
            self.header: dict[str, Any] = self._meta("header")
            """Who ran what and when, and the whole rig."""
            self.units: dict[str, str] = self._meta("units")
            """The SI unit of each input; empty for a switch."""
            if self.header is None or self.units is None:
                raise damaged(self.path, "it has no header")
            if self.header.get("mode") in ("hardware", "mixed"):
                self.header |= self._recognised()
            self._cleanup = cleanup.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the file."""
        self._cleanup.close()

    @property
    def duration(self) -> float:
        """The time of the last sample or event."""
        ends = [self._rows("SELECT max(time) FROM events")[0][0]]
        ends += [self._last_time(name) for name in self.units]
        return float(max((end for end in ends if end is not None), default=0.0))

    def events(self, kind: str | None = None) -> Iterator[Event]:
        """Yields the `time`, `kind` and `data` of the events of one kind, or of all."""
        if kind is not None and kind not in KINDS:  # A plugin's, or a later version's, is kept.
            stored = [found for (found,) in self._rows("SELECT DISTINCT kind FROM events")]
            if kind not in stored:
                raise RecordError(unknown("kind of event", kind, sorted({*KINDS, *stored})))
        rows = self._scan("events") if kind is None else self._scan("events", "kind = ?", kind)
        with self._reading():
            for time, found, data in rows:
                yield Event(time, found, json.loads(data))

    def stored_events(self, kind: str) -> Iterator[list[Any]]:
        """As `events`, with each one's data left as JSON text."""
        return self._scan("events", "kind = ?", kind)

    def dropped(self) -> list[dict[str, Any]]:
        """Each stretch without waveforms: its `first` and `last` cycle, its `start` and `end`."""
        rows = self._rows("SELECT value FROM meta WHERE key = 'dropped' ORDER BY id")
        with self._reading():
            return [json.loads(value) for (value,) in rows]

    @property
    def inherited(self) -> int:
        """How many cycles were done by earlier runs, which have their waveforms."""
        return int(parts[-1]["done"]) if (parts := self.header.get("resumed")) else 0

    def traffic(self) -> Iterator[Frame]:
        """Yields the `time`, `bus`, `direction` and `data` of any recorded wire traffic."""
        return (Frame(*row) for row in self._scan("traffic"))

    def chunks(
        self, input: str, start: Quantity = -math.inf, end: Quantity = math.inf
    ) -> Iterator[Series]:
        """Yields an input's times and values, in pieces that are never empty.

        The cuts do not depend on when commits fell, so sums over equal runs agree bit for bit.
        """
        held: list[Series] = []
        count = 0
        for chunk in self._stored_chunks(input, *_seconds(start, end)):
            held.append(chunk)
            count += len(chunk[0])
            while count >= CHUNK_SAMPLES:
                times, values = join(held)
                yield times[:CHUNK_SAMPLES], values[:CHUNK_SAMPLES]
                held = [(times[CHUNK_SAMPLES:], values[CHUNK_SAMPLES:])]
                count -= CHUNK_SAMPLES
        if count:
            yield join(held)

    def samples(self, input: str, start: Quantity = -math.inf, end: Quantity = math.inf) -> Series:
        """An input's times and values, all in memory."""
        return join(self.chunks(input, start, end))

    def thinned(
        self, input: str, start: Quantity = -math.inf, end: Quantity = math.inf, points: int = 2000
    ) -> Series:
        """At most `points` of an input's samples, among them every peak that a plot could show."""
        if not 2 <= points < math.inf:
            raise RecordError(f"Cannot thin {input} to {points} points. Give 2 or more.")
        start, end = _seconds(start, end)
        last = self._last_time(input) or 0.0
        first = next(self._stored_chunks(input, -math.inf, math.inf), ([0.0],))[0][0]
        return thin(self.chunks(input, start, end), max(start, first), min(end, last), points)

    def summary(self, language: Language = "en") -> dict[str, Any]:
        """The object that `knitrig run --json` printed, with its messages in "en" or "uk"."""
        with speaking(language), naming(self.header.get("rig")):
            told: dict[str, Any] = translated(self._summary())
        return told

    def _summary(self) -> dict[str, Any]:
        result = self._meta("result")
        kinds = (Switched, Entered, Note, Fault, Injection)
        listed: dict[str, list[dict[str, Any]]] = {each.kind: [] for each in kinds}
        switches, states, notes, faults, injections = listed.values()
        expected = []
        inputs, cycles = self._inputs(), dict[str, Any]()
        for time, kind, data in self.events():
            if kind in listed:
                listed[kind].append({"time": time, **_shared(data)})
            elif kind == TripExpected.kind and faults:
                expected.append(faults.pop())
            elif kind == CampaignPlanned.kind:
                cycles = cycles or {"planned": 0, "done": 0, "first_failed": None}
                cycles["planned"] = data["planned"]
            elif kind == CycleDone.kind:
                _count_in(CycleDone.from_data(data), cycles, inputs)
        doubts = evidence.doubts(self)
        said = [_remark(time, text) for time, text in evidence.remarks(self, doubts)]
        warned = [{"time": time, **each.data} for time, each in WarningEdge.within(self)]
        notes += [
            _remark(each["time"], _warning(each)) for each in warned if each["edge"] == "begin"
        ]
        if result is None:
            result = {"fault": faults[-1] if faults else None}
        return {
            "verdict": "interrupted",
            **{key: value for key, value in self.header.items() if key not in _BULKY},
            "fault": None,
            "checks": [],
            "timing": {},
            "plant": None,
            **result,
            "record": str(self.path),
            "record_error": self._meta("error"),
            **({"record_error_detail": why} if (why := self._meta("error_detail")) else {}),
            "duration": self.duration,
            "inputs": inputs,
            "cycles": cycles or None,
            "dropped": self.dropped(),
            "switches": switches,
            "setpoints": setpoint_ranges(self),
            "states": states,
            "remarks": said + notes,
            "warned": warned,
            "doubts": [doubt._asdict() for doubt in doubts],
            "injections": injections,
            "expected_trips": expected,
        }

    def brief(self) -> dict[str, Any]:
        """What a list of runs shows. It costs the same however long the run was."""
        result = self._meta("result") or {}
        last = self._rows("SELECT time FROM events ORDER BY id DESC LIMIT 1")
        ends = [*(time for (time,) in last), *(self._last_time(name) or 0.0 for name in self.units)]
        said = self.header.get("notes_detail")
        keys = ("started", "rig_name", "test", "mode", "operator", "serial", "notes")
        return {
            "record": str(self.path),
            "verdict": result.get("verdict", "interrupted"),
            **{key: self.header.get(key) or "" for key in keys},
            **({"notes": stored(self.header["notes"], said)} if said else {}),
            "duration": max(ends, default=0.0),
            "fault": (result.get("fault") or {}).get("cause"),
            "failed": [check["name"] for check in result.get("checks", ()) if has_failed(check)],
        }

    @property
    def roles(self) -> list[str]:
        """The outputs that were wired."""
        wired = (self.header.get("rig") or {}).get("output") or {}
        return [role for role, wiring in wired.items() if wiring]

    @property
    def auxiliaries(self) -> list[str]:
        """The other switches that were wired."""
        return list((self.header.get("rig") or {}).get("auxiliary") or ())

    @property
    def setpoint_units(self) -> dict[str, str]:
        """The SI unit of each setpoint."""
        return dict(self.header.get("setpoint_units") or {})

    @property
    def acting_at_first(self) -> list[str]:
        """The outputs that act before any switch: a spring-applied brake."""
        return [role for role in self.roles if self._wiring(role).get("spring_applied")]

    def _wiring(self, role: str) -> dict[str, Any]:
        wiring = self.header["rig"]["output"][role]
        return wiring if isinstance(wiring, dict) else {}

    def _inputs(self) -> dict[str, dict[str, Any]]:
        query = "SELECT min(min), max(max), total(count) FROM chunks WHERE input = ?"
        inputs = {}
        for name, unit in self.units.items():
            [(low, high, count)] = self._rows(query, name)
            inputs[name] = {"min": low, "max": high, "unit": unit, "count": int(count)}
        return inputs

    def _last_time(self, name: str) -> float | None:
        [(last,)] = self._rows("SELECT max(last_time) FROM chunks WHERE input = ?", name)
        return None if last is None else float(last)

    def _stored_chunks(self, name: str, start: float, end: float) -> Iterator[Series]:
        if name not in self.units:
            known = ", ".join(self.units) or "none"
            raise RecordError(f"{self.path} has no input {name!r}. Its inputs are: {known}.")
        if math.isnan(start) or math.isnan(end):
            raise RecordError(f"Cannot read {self.path} from {start} to {end} s. Give numbers.")
        query = (
            "SELECT last_time, id, first_time, times, samples FROM chunks WHERE input = ? "
            "AND last_time >= ? AND (last_time > ? OR id > ?) ORDER BY last_time, id LIMIT 1"
        )
        last, number = float(start), 0
        while rows := self._rows(query, name, last, last, number):
            last, number, first, *blobs = rows[0]
            if first > end:
                return
            with self._reading():
                times, values = (np.frombuffer(blob, SAMPLE_TYPE) for blob in blobs)
                inside = (times >= start) & (times <= end)
                chunk = times[inside], values[inside]
            yield chunk

    def _recognised(self) -> dict[str, Any]:
        """An emulator shows itself on connecting, after the header is written."""
        if "emulated" in (result := self._meta("result") or {}):
            return {key: result[key] for key in ("mode", "emulated")}
        first = "SELECT * FROM events ORDER BY id LIMIT 1000"
        rows = self._rows(f"SELECT data FROM ({first}) WHERE kind = 'emulator' ORDER BY id")
        return dict(json.loads(rows[-1][0])) if rows else {}

    def _meta(self, key: str) -> Any:
        rows = self._rows("SELECT value FROM meta WHERE key = ?", key)
        with self._reading():
            return json.loads(rows[0][0]) if rows else None

    def _scan(self, table: str, condition: str = "1", *values: object) -> Iterator[list[Any]]:
        query = f"SELECT * FROM {table} WHERE id > ? AND {condition} ORDER BY id LIMIT 500"
        number = 0
        while rows := self._rows(query, number, *values):
            number = rows[-1][0]
            yield from (list(row[1:]) for row in rows)

    def _rows(self, query: str, *values: object) -> list[Any]:
        """An open query would keep a live writer from bringing the main file up to date."""
        with self._reading():
            return self._db.execute(query, values).fetchall()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.ProgrammingError:
            raise  # Our mistake, such as reading after `close`, and not the file's.
        except (OSError, sqlite3.Error, ValueError, TypeError, IndexError) as error:
            code = getattr(error, "sqlite_errorcode", None)
            if code == sqlite3.SQLITE_NOTADB:
                raise not_a_record(self.path) from error
            if isinstance(error, OSError) or code == sqlite3.SQLITE_CANTOPEN:
                raise RecordError(
                    saying(
                        "Cannot open {path} ({error}). Check that you are allowed to read it.",
                        path=self.path,
                        error=error,
                    )
                ) from error
            raise damaged(self.path, error) from error


def _count_in(row: CycleDone, cycles: dict[str, Any], inputs: dict[str, dict[str, Any]]) -> None:
    """A row knows the extremes of samples that this record may not hold."""
    first = cycles.get("first_failed") or (row.cycle if row.failed else None)
    cycles.update(
        planned=max(cycles.get("planned", 0), row.cycle), done=row.cycle, first_failed=first
    )
    for name, seen in inputs.items():
        for end, pick in (("min", min), ("max", max)):
            if (value := row.figures.get(f"{name}_{end}")) is not None:
                seen[end] = value if seen[end] is None else pick(seen[end], value)


def _seconds(*ends: Quantity) -> list[float]:
    return [quantity(Argument("window"), end, "s") if isinstance(end, str) else end for end in ends]


def _remark(time: float, text: str) -> dict[str, Any]:
    return {"time": time, "message": str(text), "detail": detail_of(text)}


def _warning(edge: dict[str, Any]) -> str:
    what = stored(edge["message"], edge.get("detail"))
    return sentence("remark.warning", name=edge["name"], what=what)


def _shared(data: dict[str, Any]) -> dict[str, Any]:
    """An endurance run repeats a few words many thousand times, so each is held once."""
    return {sys.intern(k): sys.intern(v) if isinstance(v, str) else v for k, v in data.items()}
