"""The records in the output folder, and the files that are made from them."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Query, Response
from fastapi.responses import FileResponse
from starlette.types import Receive, Scope, Send

from controller.language import Language
from knitrig.records.comparison import MOST_RUNS
from knitrig.records.cycles import Cycles
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig.records.schema import SUFFIX
from knitrig.server.http import downloads, limits
from knitrig.server.http.replies import Declined, Json, refusals
from knitrig.server.http.run_search import RunList
from knitrig.server.http.site import Site, TheSite
from knitrig_ground.arguments import Decimal
from knitrig_ground.clock import now
from knitrig_ground.sentences import quoted

T = TypeVar("T")
router = APIRouter(prefix="/api", tags=["runs"], responses=refusals(404, 409, 422))
Format = Literal["sqlite", "csv", "mat", "mf4", "tdms", "parquet"]
_LIBRARIES = {"mf4": "asammdf", "tdms": "nptdms", "parquet": "pyarrow"}
_Search = Annotated[str, Query(max_length=200)]
_Offset = Annotated[int, Query(ge=0, le=limits.RUNS_SKIPPED)]
_Limit = Annotated[int, Query(ge=1, le=limits.RUNS_LISTED)]
_PAGE: dict[int | str, dict[str, Any]] = {200: {"content": {"text/html": {}}}}
_FILE: dict[int | str, dict[str, Any]] = {200: {"content": {"application/octet-stream": {}}}}


class _MadeFile(FileResponse):
    """It is deleted once it is sent, or the client has gone."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            await asyncio.to_thread(Path(self.path).unlink, missing_ok=True)


@cache
def available_formats() -> list[str]:
    extras = [suffix for suffix, library in _LIBRARIES.items() if find_spec(library)]
    return ["sqlite", "csv", "mat", *extras]


def record_path(site: Site, name: str) -> Path:
    """The record of that name. No name and no link leads out of the folder."""
    with suppress(OSError, ValueError, RuntimeError):
        # Before the disk is asked: on Windows, to resolve \\host\share is to connect to it.
        if name.endswith(SUFFIX) and not set(name) & set("/\\:"):
            path = (site.folder / name).resolve()
            if path.parent == site.folder and path.is_file():
                return path
    raise Declined(404, "not_found", "there is no such record; /api/runs lists them")


@router.get("/search", response_model=RunList)
async def search_runs(
    site: TheSite, search: _Search = "", offset: _Offset = 0, limit: _Limit = 20
) -> Response:
    """As `/api/runs`, but at once, of what is indexed so far. Ask again while any is `unread`."""
    return Json(await _found(site, search, offset, limit, limits.INDEXING_SECONDS))


@router.get("/runs", response_model=RunList)
async def runs(
    site: TheSite, search: _Search = "", offset: _Offset = 0, limit: _Limit = 20
) -> Response:
    """Newest first, of those that have all the words in `search`."""
    seconds = limits.INDEXING_SECONDS
    while (found := await _found(site, search, offset, limit, seconds)).unread:
        seconds *= 1.2  # In turns, so that others get theirs; longer ones, so that it ends.
    return Json(found)


async def _found(site: Site, search: str, offset: int, limit: int, seconds: float) -> RunList:
    run = (await site.status()).run
    running = run.record if run and run.verdict is None else None
    return await read_aside(site, partial(site.runs.page, search, offset, limit, running, seconds))


@router.get("/runs/{record}", response_model=dict[str, Any])
async def summary(site: TheSite, record: str, language: Language = "en") -> Response:
    """The object that `knitrig runs show --json` prints."""
    path = record_path(site, record)

    def read() -> dict[str, Any]:
        with Record(path) as opened:
            return opened.summary(language) | {"record": path.name}

    return Json(await read_aside(site, read))


@router.get("/runs/{record}/report", response_class=Response, responses=_PAGE)
async def report(site: TheSite, record: str, language: Language = "en") -> Response:
    """One HTML file that opens offline."""
    path = record_path(site, record)
    work = partial(downloads.public, "write_report", path, language=language)
    return await _made(site, work, f"{path.stem}.html")


@router.get("/runs/{record}/certificate", response_class=Response, responses=_PAGE)
async def certificate(site: TheSite, record: str, language: Language = "en") -> Response:
    """One page of HTML, to print and sign."""
    path = record_path(site, record)
    work = partial(downloads.public, "write_certificate", path, language=language)
    return await _made(site, work, f"{path.stem}.certificate.html")


@router.get("/runs/{record}/cycles", response_model=dict[str, Any])
async def cycles(
    site: TheSite,
    record: str,
    after: Annotated[int, Query(ge=0)] = 0,
    format: Literal["json", "csv"] = "json",
    decimal: Decimal = "point",
) -> Response:
    """A row for each whole cycle so far; as JSON, only those `after` a cycle."""
    path = record_path(site, record)
    if (format == "csv" and after) or (format == "json" and decimal == "comma"):
        raise Declined(422, "invalid", "after is for format=json, and decimal for format=csv")
    if format == "csv":
        work = partial(downloads.cycles, path, decimal=decimal)
        return await _made(site, work, f"{path.stem}.cycles.csv")

    def read() -> Response:
        with Record(path) as opened:
            return Json(Cycles(opened, after).summary())

    return await read_aside(site, read)


@router.get("/runs/{record}/export", response_class=Response, responses=_FILE)
async def export(
    site: TheSite,
    record: str,
    format: Format = "sqlite",
    decimal: Decimal = "point",
    units: bool = False,
) -> Response:
    """The record itself, or its samples in another format."""
    if format != "csv" and (units or decimal == "comma"):
        raise Declined(422, "invalid", "decimal and units are for format=csv; leave them out")
    path = record_path(site, record)
    convert = partial(downloads.public, "export_record", path, decimal=decimal, units=units)
    work = partial(downloads.copy, path) if format == "sqlite" else convert
    return await _made(site, work, f"{path.stem}.{format}")


@router.get("/runs/{record}/spreadsheet", response_class=Response, responses=_FILE)
async def spreadsheet(site: TheSite, record: str, language: Language = "en") -> Response:
    """A CSV in the page's words and units, under the run's operator, serial number and verdict."""
    path = record_path(site, record)
    work = partial(downloads.sheet, path, language=language, names=site.rig.dashboard.names)
    return await _made(site, work, f"{path.stem}.{language}.csv")


@router.get("/compare", response_class=Response, responses=_PAGE)
async def compare(
    site: TheSite,
    record: Annotated[list[str], Query(min_length=2, max_length=MOST_RUNS)],
    language: Language = "en",
) -> Response:
    """The runs overlaid and their differences listed, as one HTML file."""
    paths = [record_path(site, name) for name in record]
    work = partial(downloads.public, "compare_records", paths, language=language)
    return await _made(site, work, "comparison.html")


async def read_aside(site: Site, work: Callable[[], T]) -> T:
    """One at a time, since threads compete with the loop for the interpreter."""
    try:
        async with site.listing:
            await asyncio.sleep(site.rests_until - now())
            began, found = now(), await asyncio.to_thread(work)
            if site.link.fed.is_set() and (run := site.link.status.run) and run.verdict is None:
                rest = (now() - began) * (1 / limits.READING_SHARE - 1)
                site.rests_until = now() + min(rest, limits.LONGEST_REST)
            return found
    except RecordError as error:
        raise Declined(409, "job", quoted(error)) from None


async def _made(site: Site, work: Callable[[Path], None], name: str) -> Response:
    target = Path(site.scratch.name, secrets.token_hex(8) + Path(name).suffix)
    if target.suffix == ".html":
        work = partial(downloads.tidied, work, site.without_places)
    try:
        await site.jobs.run(work, target)
    except Declined:
        await asyncio.to_thread(target.unlink, missing_ok=True)  # What was written may be large.
        raise
    kind = "text/html" if target.suffix == ".html" else "application/octet-stream"
    return _MadeFile(target, media_type=kind, filename=name)
