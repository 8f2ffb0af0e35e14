"""Records a run without ever holding up the control thread."""

import threading
import time as clock
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from knitrig.records.store import Batch, Row, Store, cannot_write
from knitrig.records.thinning import Dropped
from knitrig_ground.argument_names import Argument
from knitrig_ground.sentences import detail_of, saying

COMMIT_PERIOD = 0.1
BACKLOG_LIMIT = 200_000
"""Samples that may wait for the disk: about 13 MB, or 100 s of two inputs at 1 kHz."""
EVENT_SIZE = 10
"""What an event counts for in the backlog."""
EVENTS_AFTER_FAILURE = 1000
"""Events kept once recording has failed, since they show how the rig was made safe."""

_LOSSES = {
    "deleted or moved": saying("deleted or moved"),
    "replaced": saying("replaced"),
    "overwritten": saying("overwritten"),
}


class RecordWriter:
    """One run's record, written by a thread of its own.

    Only the constructor raises. A later failure sets `error`, calls `on_error` once, from any
    thread, and ends the recording of samples and traffic. With `lossless`, a caller that
    outruns the disk waits for it; otherwise that is a failure too. So is the loss of the file,
    after which the recording goes on in a new one.
    """

    def __init__(
        self,
        directory: Path,
        header: Mapping[str, object],
        units: Mapping[str, str],
        on_error: Callable[[str], None],
        lossless: bool,
        inherited: Iterable[Row] = (),
    ) -> None:
        self._store = Store(directory, header, units, inherited)
        self.error: str | None = None
        self._on_error = on_error
        self._lossless = lossless
        self._batch = Batch()
        # Never held across I/O. Re-entrant, because a signal handler may record an event.
        self._batch_lock = threading.RLock()
        self._store_lock = threading.Lock()
        self._closed = threading.Event()
        self._recording = True
        self._thread = threading.Thread(target=self._run, name="record writer", daemon=True)
        self._thread.start()

    @property
    def path(self) -> Path:
        """It changes if another file takes the record's name."""
        return self._store.path

    def samples(self, name: str, times: Sequence[float], values: Sequence[float]) -> None:
        """Add finite SI values of an input, at ascending times from the start of the run."""
        if self._recording:
            with self._batch_lock:
                batch = self._batch
                all_times, all_values = batch.samples[name]
                all_times.extend(times)
                all_values.extend(values)
                batch.size += len(times)
            if batch.size > BACKLOG_LIMIT:
                self._overflow()

    def event(self, time: float, kind: str, data: Mapping[str, object]) -> None:
        """Add something that happened."""
        with self._batch_lock:
            batch = self._batch
            if self._recording or len(batch.events) < EVENTS_AFTER_FAILURE:
                batch.events.append((time, kind, dict(data)))
                batch.size += EVENT_SIZE
        if batch.size > BACKLOG_LIMIT:
            self._overflow()

    def traffic(self, time: float, bus: str, direction: str, data: bytes) -> None:
        """Add bytes that crossed a bus."""
        if self._recording:
            with self._batch_lock:
                batch = self._batch
                batch.traffic.append((float(time), bus, direction, bytes(data)))
                batch.size += 3 + len(data) // 32
            if batch.size > BACKLOG_LIMIT:
                self._overflow()

    def drop(self, cycle: Dropped) -> None:
        """Take a cycle's waveforms out again."""
        with self._batch_lock:
            self._batch.drops.append(cycle)
            self._batch.size += 1

    def flush(self) -> None:
        """Block until all so far is committed, or `error` is set."""
        with self._store_lock:
            if self._recording:
                try:
                    self._rescue_if_lost()
                    if self._batch.size:
                        self._commit(self._take())
                except Exception as error:
                    self._fail(cannot_write(self.path, error))

    def finish(self, result: Mapping[str, object]) -> None:
        """Store the result and close. If the result cannot be stored, `error` is set."""
        self._close(result)

    def close(self) -> None:
        """Close with no result, so that the run reads as interrupted. Harmless after `finish`."""
        self._close(None)

    def _run(self) -> None:
        began = clock.monotonic()
        while not self._closed.wait(began + COMMIT_PERIOD - clock.monotonic()):
            began = clock.monotonic()
            self.flush()

    def _rescue_if_lost(self) -> None:
        if (loss := self._store.loss()) is None:
            return
        what, whole = _LOSSES[loss], loss != "overwritten"
        said = saying("The record {path} was {what} during the run.", path=self.path, what=what)
        try:
            place = self._store.new_place()
        except OSError:
            self._fail(saying("{said} There is nowhere to save it.", said=said))
            raise
        # Told first, so that the rig does not run on while a long record is copied.
        self._tell(
            saying("{said} A copy goes to {place}.", said=said, place=place)
            if whole
            else saying("{said} Only what follows goes to {place}.", said=said, place=place)
        )
        self._store.move_to(place, with_contents=whole)

    def _take(self) -> Batch:
        fresh = Batch()
        with self._batch_lock:
            batch, self._batch = self._batch, fresh
        return batch

    def _commit(self, batch: Batch) -> None:
        try:
            self._store.require_room(batch.size)
            self._store.commit(batch)
        except Exception:
            with self._batch_lock:
                self._batch.events[:0] = batch.events
            raise
        self._store.checkpoint()

    def _overflow(self) -> None:
        if self._lossless:
            self.flush()
        else:
            self._fail(
                saying(
                    "Cannot write the record to {path}: the disk is more than {backlog_limit} "
                    "samples behind. Record to a local disk with {out}.",
                    path=self.path,
                    backlog_limit=format(BACKLOG_LIMIT, ","),
                    out=Argument("out"),
                )
            )

    def _fail(self, message: str) -> None:
        self._recording = False
        self._tell(message)

    def _tell(self, message: str) -> None:
        with self._batch_lock:
            if self.error is not None:
                return
            self.error = message
        # A handler that fails must not take the control thread with it; `error` still tells.
        with suppress(Exception):
            self._on_error(message)

    def _close(self, result: Mapping[str, object] | None) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        self._thread.join()
        self.flush()
        with self._store_lock:
            self._recording = False
            # Each is tried whatever became of the one before: the disk may have room again.
            for step in (
                self._rescue_if_lost,
                self._store_last_events,
                lambda: self._store_end(result),
                self._store.seal,
            ):
                try:
                    step()
                except Exception as error:
                    self._fail(cannot_write(self.path, error))

    def _store_last_events(self) -> None:
        self._store.commit(Batch(events=self._take().events))

    def _store_end(self, result: Mapping[str, object] | None) -> None:
        meta = {"result": result, "error": self.error, "error_detail": detail_of(self.error)}
        self._store.commit(Batch(), **{k: v for k, v in meta.items() if v is not None})
