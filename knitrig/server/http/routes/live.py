"""What the bench is doing now, and did a moment ago."""

import time
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query, Response

from knitrig.server.http import limits
from knitrig.server.http.history import Frame
from knitrig.server.http.metrics import CONTENT_TYPE, exposition
from knitrig.server.http.replies import Json, refusals
from knitrig.server.http.site import TheSite
from knitrig.server.http.starts import Start
from knitrig.server.http.stream import EventStream
from knitrig.server.station.messages import Status

router = APIRouter(tags=["live"])
_SILENCE = 2.0


@dataclass(frozen=True)
class ServerHealth:
    """`ok`: control is heard from, all devices are connected, and no fault is latched."""

    ok: bool
    control: bool
    state: str
    fault: str | None
    """The cause of the fault that is latched."""


@router.get("/api/state", response_model=Status)
async def state(site: TheSite) -> Response:
    """All that is true of the bench now."""
    return Json(await site.status())


@router.get("/api/events", response_class=EventStream)
async def events(site: TheSite) -> Response:
    """Server-sent events, ten a second, each `{"status": Status, "frame": Frame}`."""
    return EventStream(site.audience)


@router.get("/api/history", response_model=list[Frame], responses=refusals(422))
async def history(
    site: TheSite, seconds: Annotated[float, Query(gt=0, le=limits.HISTORY_SECONDS)] = 30
) -> Response:
    """The frames of the last seconds, oldest first."""
    return Json(site.history.last(seconds))


@router.get("/api/starts", response_model=list[Start])
async def starts(site: TheSite) -> Response:
    """The last start, and the one before it."""
    return Json(site.starts.encoded)


@router.get("/api/health", response_model=ServerHealth, responses={503: {"model": ServerHealth}})
async def health(site: TheSite) -> Response:
    """503 if the control process has been silent for two seconds."""
    status = await site.status()
    control = time.monotonic() - site.heard_at < _SILENCE
    connected = all(device.connected for device in status.devices.values())
    fault = status.fault.cause if status.fault else None
    ok = control and connected and not (fault or status.unconfirmed)
    return Json(ServerHealth(ok, control, status.state, fault), 200 if control else 503)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(site: TheSite) -> Response:
    """In the text format of Prometheus."""
    return Response(exposition(site, await site.status()), media_type=CONTENT_TYPE)
