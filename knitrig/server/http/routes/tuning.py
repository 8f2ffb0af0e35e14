"""Fit and tune on a recorded start. It only proposes: /api/set is the one way to apply."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Response

from controller.testing.windows import first_start
from knitrig.records.reader import Record
from knitrig.server.http.proposals import Proposal, propose
from knitrig.server.http.replies import Declined, Json, refusals
from knitrig.server.http.routes.runs import read_aside, record_path
from knitrig.server.http.site import Site, TheSite
from knitrig_ground.sentences import quoted, saying

router = APIRouter(prefix="/api", tags=["runs"], responses=refusals(404, 409))


@router.post("/runs/{record}/tune", response_model=Proposal)
async def tune(site: TheSite, record: str) -> Response:
    """Fit the rig's plant to the record, and find the delay for it. Nothing is changed."""
    path = record_path(site, record)
    if site.rig.plant is None:
        raise Declined(409, "no_plant", "the rig has no model to fit; add a [plant] to its file")
    if site.tuning.locked():
        raise Declined(429, "busy", "a run is being fitted already; try again")
    async with site.tuning:
        doubts = await read_aside(site, lambda: _examined(site, path))
        settings, picture = (await site.status()).settings, Path(site.scratch.name, "overlay.png")
        proposal = await site.jobs.run(propose, site.rig, settings, path, picture)
    warnings = [*doubts, *proposal.warnings]
    said: dict[str, Any] = {"warnings": warnings, "notes": proposal.notes}
    said |= {f"{key}_detail": [quoted(each).detail for each in said[key]] for key in said}
    return Json(replace(proposal, **site.without_places.within(said)))


def _examined(site: Site, path: Path) -> list[str]:
    """Why the record may not be of this machine: one folder can hold the runs of several."""
    with Record(path) as record:
        if first_start(record) is None:
            raise Declined(409, "no_start", "this run has no start; choose one that has")
        summary = record.summary()
    doubts = []
    if summary["rig_name"] != site.rig.name:
        doubts.append(
            saying("This run is of another rig: {rig_name}.", rig_name=summary["rig_name"])
        )
    if summary["mode"] == "mixed":
        doubts.append(
            saying("This run was partly emulated, so it may say nothing of the real machine.")
        )
    elif site.options.mode == "hardware" and summary["mode"] != "hardware":
        doubts.append(saying("This run was simulated, so it says nothing of the real machine."))
    return doubts
