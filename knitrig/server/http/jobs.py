"""Heavy work, each piece in a process of its own, so that an abort never waits behind it."""

import asyncio
import os
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

from knitrig.records.errors import RecordError
from knitrig.server.http import limits
from knitrig.server.http.replies import Declined
from knitrig_ground.errors import InputError
from knitrig_ground.processes import Child, Parent, give_way
from knitrig_ground.sentences import quoted, saying
from plant_models.errors import PlantError

P = ParamSpec("P")
T = TypeVar("T")
_NICENESS = 1
"""On top of the front's, which it inherits."""


class Jobs:
    def __init__(self) -> None:
        self._places = asyncio.Semaphore(limits.JOBS_AT_WORK)
        self._taken = 0

    async def run(self, work: Callable[P, T], *arguments: P.args, **keys: P.kwargs) -> T:
        """`work` is a module's function; it and its values are pickled. Cancelling kills it.

        Raises Declined if there are too many jobs, or this one fails or takes too long.
        """
        if self._taken >= limits.JOBS:
            raise Declined(429, "busy", f"{limits.JOBS} jobs are under way already; try again")
        self._taken += 1
        try:
            async with self._places, asyncio.timeout(limits.JOB_SECONDS):
                child = await Child.start("knitrig.server.http.jobs")
                try:
                    child.send((work, arguments, keys))
                    result, problem = await child.receive() or (
                        None,
                        saying("its process ended early"),
                    )
                finally:
                    await child.end(0.1)
        except TimeoutError:
            problem = saying(
                "it took over {JOB_SECONDS:g} s; use the command line for this one",
                JOB_SECONDS=limits.JOB_SECONDS,
            )
        finally:
            self._taken -= 1
        if problem:
            raise Declined(409, "job", problem)
        return cast(T, result)


def _main() -> None:
    parent = Parent()
    give_way(_NICENESS)
    if (order := parent.receive()) is None:
        return

    def end_with_the_front() -> None:
        parent.receive()
        os._exit(0)

    threading.Thread(target=end_with_the_front, daemon=True).start()
    work, arguments, keys = order
    try:
        parent.send((work(*arguments, **keys), None))
    except (RecordError, InputError, PlantError) as error:
        parent.send((None, quoted(error)))
    except Exception as error:
        parent.send((None, saying("it failed with {error}; please report it", error=repr(error))))
    os._exit(0)


if __name__ == "__main__":
    _main()
