"""Spreads batches over the workers of a Dask scheduler."""

import pickle
import uuid
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from knitrig.studies.sweeping.jobs import Job, Outcome, Row
from knitrig.studies.sweeping.local import Batch, Finished, Rows
from knitrig_ground import __version__
from knitrig_ground.errors import bad_argument, shown
from knitrig_ground.parcels import adopt, packed, registrations

PATIENCE = 10.0
"""Seconds to wait for the scheduler to answer."""
_IN_FLIGHT = 256
_AGAIN = "what is finished is kept, so the same command goes on from there"


def run_on_cluster(
    job: Job, batches: Sequence[Batch], rows: Rows, address: str
) -> Generator[Finished, None, None]:
    """Each batch as it finishes. Dask gives the work of a lost worker to another."""
    distributed, parcels, work = _dask(), registrations(), packed(job)
    try:
        client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = "is not an address" if isinstance(error, ValueError) else "does not answer"
        mend = "give the address that `dask scheduler` prints, as in tcp://HOST:8786"
        raise bad_argument("scheduler", f"{shown(address)} {cause}; {mend}") from None
    with client:
        waiting, arrivals = list(batches)[::-1], distributed.as_completed(loop=client.loop)
        flying: dict[str, Batch] = {}
        while waiting or flying:
            while waiting and len(flying) < _IN_FLIGHT:
                batch, key = waiting.pop(), f"knitrig-sweep-{uuid.uuid4().hex}"
                task = _Task(parcels, work, rows(batch), __version__)
                flying[key] = batch
                arrivals.add(client.submit(task, key=key))
            future = next(arrivals)
            batch = flying.pop(future.key)
            try:
                outcomes = future.result()
            except distributed.KilledWorker:
                if len(batch) > 1:
                    waiting += [[index] for index in batch]
                    continue
                outcomes = [job.failure("this point killed each worker that it was given to")]
            except (CancelledError, OSError):
                raise bad_argument("scheduler", f"the scheduler was lost; {_AGAIN}") from None
            except Exception as error:
                mend = f"install knitrig {__version__} on every worker, with the same plugins"
                raise bad_argument("scheduler", f"a worker failed ({error}); {mend}") from None
            yield batch, outcomes


class _Task:
    """An object, because Dask would search plain arguments for the names of other tasks."""

    def __init__(self, parcels: list[bytes], job: bytes, rows: list[Row], version: str) -> None:
        self._parcels, self._job, self._rows, self._version = parcels, job, rows, version

    def __call__(self) -> list[Outcome]:
        if __version__ != self._version:
            raise RuntimeError(f"it has knitrig {__version__}")
        adopt(self._parcels)
        job: Job = pickle.loads(self._job)
        return job.run(self._rows)


def _dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise bad_argument(
            "scheduler", 'needs Dask; install it with: pip install "knitrig[dask]"'
        ) from None
    return distributed
