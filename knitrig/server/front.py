"""The front process of `knitrig serve`: HTTP and MQTT, until the station lets go."""

import asyncio
import gc
import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing

from knitrig.bench.options import RunOptions
from knitrig.server.http.server import listening
from knitrig.server.http.settings import ServerSettings
from knitrig.server.http.site import Site
from knitrig.server.mqtt.bridge import run_bridge
from knitrig.server.mqtt.directory import Directory
from knitrig.server.station.link import StationLink
from knitrig.server.station.messages import Failed, Ready
from knitrig_ground.errors import InputError
from knitrig_ground.processes import Parent, give_way
from rig_configs.rig import Rig

log = logging.getLogger(__name__)

# Below control, yet not so far that other programs could starve an abort.
_NICENESS = 5


async def _serve(parent: Parent, rig: Rig, options: RunOptions, settings: ServerSettings) -> None:
    link = StationLink(parent.send)
    try:
        site = Site(rig, options, settings, link)
    except OSError as error:
        mend = "Give a folder that can be written with --out."
        raise InputError(f"Cannot write to {options.out}: {error.strerror}. {mend}") from None
    with closing(site):
        async with listening(site) as url, _mqtt(site):
            gc.freeze()
            give_way(_NICENESS)
            parent.listen(link.hear)
            parent.send(Ready({"url": url}))
            await link.ended.wait()
            # What is still under way is cut short on purpose.
            logging.getLogger("uvicorn.error").disabled = True


@asynccontextmanager
async def _mqtt(site: Site) -> AsyncIterator[None]:
    if site.rig.mqtt is None:
        yield
        return

    async def keep(work: Callable[[], Awaitable[object]]) -> None:
        await site.link.fed.wait()
        try:
            await work()
        except Exception:
            log.exception("MQTT has failed. The dashboard goes on without it.")

    site.directory = Directory(site.rig.mqtt, site.rig.document.beside)
    works = (site.directory.run, lambda: run_bridge(site.rig, site.link))
    tasks = [asyncio.create_task(keep(work)) for work in works]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


def _main() -> None:
    parent = Parent()
    logging.basicConfig(format="%(message)s")
    try:
        if order := parent.receive():
            # Windows' usual loop has no `add_reader`, which MQTT needs.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(_serve(parent, *order))
    except InputError as error:
        parent.send(Failed(str(error)))
    # All is closed, and whoever pressed Ctrl-C need not wait for the modules to unload.
    os._exit(0)


if __name__ == "__main__":
    _main()
