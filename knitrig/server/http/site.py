"""What the routes share."""

import asyncio
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Request

from knitrig.bench.options import RunOptions
from knitrig.server.http.command_log import CommandLog
from knitrig.server.http.history import History
from knitrig.server.http.jobs import Jobs
from knitrig.server.http.places import Places
from knitrig.server.http.replies import Declined, encode
from knitrig.server.http.run_search import RunSearch
from knitrig.server.http.settings import ServerSettings
from knitrig.server.http.starts import Starts
from knitrig.server.http.stream import Audience
from knitrig.server.mqtt.directory import Directory
from knitrig.server.station.link import StationLink
from knitrig.server.station.messages import Status, Update
from knitrig_ground.events import Fault, RunJudged, typed
from rig_configs.rig import Rig

_CONNECTING_TIME = 30.0


class Site:
    """Once it is made, `close` must follow."""

    def __init__(
        self, rig: Rig, options: RunOptions, settings: ServerSettings, link: StationLink
    ) -> None:
        self.rig, self.options, self.settings, self.link = rig, options, settings, link
        self.folder = Path(options.out).resolve()
        self.log = CommandLog(self.folder)
        self.history, self.starts, self.audience = History(), Starts(), Audience()
        self.jobs = Jobs()
        self.listing, self.tuning = asyncio.Lock(), asyncio.Lock()
        self.rests_until = 0.0
        self.scratch = tempfile.TemporaryDirectory(prefix="knitrig-", ignore_cleanup_errors=True)
        beside = [rig.path.parent] if rig.path else []
        self.without_places = Places(Path(options.out), Path(self.scratch.name), *beside)
        self.runs = RunSearch(self.folder, self.without_places)
        self.directory: Directory | None = None
        self.heard_at = time.monotonic()
        self.trips: Counter[str] = Counter()
        self.verdicts: Counter[str] = Counter()
        link.listeners.append(self._hear)
        link.witnesses.append(self.log.write)

    async def status(self) -> Status:
        """The first requests may come while the rig is connecting, and wait for it."""
        try:
            async with asyncio.timeout(_CONNECTING_TIME):
                await self.link.fed.wait()
        except TimeoutError:
            raise Declined(503, "not_idle", "the rig is still connecting") from None
        return self.link.status

    def close(self) -> None:
        self.log.close()
        self.scratch.cleanup()

    def _hear(self, update: Update) -> None:
        self.heard_at = time.monotonic()
        seen = [typed(event.kind, event.data) for event in update.events]
        self.trips.update(each.cause for each in seen if isinstance(each, Fault))
        self.verdicts.update(str(each.verdict) for each in seen if isinstance(each, RunJudged))
        self.starts.hear(update)
        frame = self.history.add(update, self.starts.count)
        if frame and self.audience.viewers:
            status = encode(update.status)
            if update.status.trips:  # One that could not write its record says where.
                status = self.without_places(status.decode()).encode()
            self.audience.publish(b'{"status":%b,"frame":%b}' % (status, frame))


async def _site(request: Request) -> Site:
    site: Site = request.scope["site"]
    return site


TheSite = Annotated[Site, Depends(_site)]
