"""What does not change while the server runs, and the other benches."""

from dataclasses import dataclass

from fastapi import APIRouter, Request, Response

from controller.language import Language
from controller.testing.faults import KINDS
from controller.testing.steps import blocks, count_steps, injects_faults
from knitrig.server.http.callers import Access, Caller
from knitrig.server.http.page_words import time_zone
from knitrig.server.http.replies import Json
from knitrig.server.http.routes.runs import available_formats
from knitrig.server.http.schematic import Part, schematic
from knitrig.server.http.site import TheSite
from knitrig.server.mqtt.directory import BenchEntry
from knitrig.server.station.messages import Sender
from knitrig_ground import __version__
from rig_configs.fault_targets import targets

router = APIRouter(prefix="/api", tags=["about"])


@dataclass(frozen=True)
class TestOffered:
    name: str
    steps: int
    injects_faults: bool
    cycles: int
    """0 unless it is a campaign."""


@dataclass(frozen=True)
class Amount:
    default: float
    min: float
    max: float


@dataclass(frozen=True)
class FaultOffered:
    fault: str
    effect: str
    targets: list[str]
    amount: Amount | None


@dataclass(frozen=True)
class Limit:
    input: str
    above: float | None
    below: float | None
    delay: float
    states: tuple[str, ...]


@dataclass(frozen=True)
class About:
    rig_name: str
    mode: str
    version: str
    tests: list[TestOffered]
    limits: dict[str, Limit]
    """By the name of the rig's `[trip.NAME]`, which is the `cause` when it trips."""
    warning_limits: dict[str, Limit]
    still: float
    """The machine is still under this speed."""
    faults: list[FaultOffered]
    formats: list[str]
    mqtt: bool
    you: Sender
    access: Access | None
    time_zone: str
    """The bench's, in which the page shows every time."""
    view_token: str
    """The read-only token, for the link of a wall display."""
    parts: list[Part]
    """Of the drive, to draw it."""
    names: dict[str, str | dict[Language, str]]
    """The rig's `dashboard.names`."""
    buses: dict[str, list[str]]
    """The devices on each."""


@dataclass(frozen=True)
class Benches:
    connected: bool
    """To the broker. If not, none is `online`, though any may be at work."""
    benches: list[BenchEntry]


@router.get("/rig", response_model=About)
async def rig(site: TheSite, request: Request) -> Response:
    """The rig's tests, limits and faults, and how the server sees the caller."""
    caller: Caller = request.scope["caller"]
    served, mode = site.rig, site.options.mode
    about = About(
        rig_name=served.name,
        mode=site.link.status.mode if site.link.fed.is_set() else mode,
        version=__version__,
        tests=[
            TestOffered(
                name, count_steps(test.steps), injects_faults(test.steps), sum(blocks(test.steps))
            )
            for name, test in served.test.items()
        ],
        limits={name: Limit(**trip.model_dump()) for name, trip in served.trip.items()},
        warning_limits={name: Limit(**each.model_dump()) for name, each in served.warning.items()},
        still=served.safety.still,
        faults=[
            FaultOffered(fault, kind.effect, found, Amount(*kind.amount) if kind.amount else None)
            for fault, kind in KINDS.items()
            if mode != "hardware" and (found := targets(served, fault))
        ],
        formats=available_formats(),
        mqtt=site.directory is not None,
        you=caller.sender,
        access=caller.access,
        time_zone=time_zone(),
        view_token=site.settings.view_token,
        parts=schematic(served),
        names=served.dashboard.names,
        buses={bus: [n for n, d in served.device.items() if d.bus == bus] for bus in served.bus},
    )
    return Json(about)


@router.get("/benches", response_model=Benches)
async def benches(site: TheSite) -> Response:
    """The benches on the rig's MQTT broker, in their own words. Empty without one."""
    if site.directory is None:
        return Json(Benches(False, []))
    return Json(Benches(site.directory.connected, site.directory.benches()))
