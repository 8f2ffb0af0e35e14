"""Fit and tune through the API, in virtual time. test_page.py has it with the job's own process."""

import asyncio
import base64

import pytest

from knitrig import Record
from tests.controller.lab import virtual
from tests.knitrig.server.http.served import BELT, SHORT, VIEW_TOKEN, aside, recorded, virtual_site


def address_and_peak(out, changes):
    path = recorded(out, changes)
    with Record(path) as record:
        return f"/api/runs/{path.name}/tune", record.samples("torque")[1].max()


async def proposed(front, address):
    async def job(work, *arguments):
        return aside(work, *arguments)

    front.site.jobs.run = job
    reply = await front.client("desk").post(address)
    assert reply.status_code == 200, reply.text
    return reply.json()


@virtual
async def test_it_finds_another_belt_and_its_delay_and_changes_nothing_until_set(tmp_path):
    address, peak_before = address_and_peak(tmp_path, {BELT: 3.0})
    async with virtual_site(tmp_path, SHORT) as front:
        before = front.status.settings
        proposal = await proposed(front, address)
        await asyncio.sleep(1)
        assert (front.status.settings, front.status.holder) == (before, None)
        changes = proposal["changes"]
        await front.client("desk").post("/api/set", json={"settings": changes})
        assert front.status.settings["start.delay"].value == proposal["proposed"]["delay"]
    belt = next(found for found in proposal["estimates"] if found["path"] == BELT)
    assert belt["low"] < belt["value"] == pytest.approx(3.0, rel=0.02)
    assert (proposal["fits"], proposal["warnings"]) == (True, [])
    assert base64.b64decode(proposal["overlay"].partition(",")[2]).startswith(b"\x89PNG")
    peak = address_and_peak(tmp_path, {BELT: 3.0} | changes)[1]
    assert peak < 0.95 * peak_before
    assert proposal["present"]["peak"] == pytest.approx(peak_before, rel=0.02)
    assert proposal["proposed"]["peak"] == pytest.approx(peak, rel=0.02)


@virtual
async def test_it_starts_from_the_present_settings_and_keeps_to_the_bounds(tmp_path):
    address, _ = address_and_peak(tmp_path, {"name": "next door"})
    bounds = {"dashboard.delay": [0.05, 0.1], "start.delay": 0.06}
    async with virtual_site(tmp_path, SHORT | bounds) as front:
        await front.client("desk").post("/api/set", json={"settings": {"start.mode": "direct"}})
        proposal = await proposed(front, address)
    assert (proposal["present"]["mode"], proposal["present"]["delay"]) == ("direct", None)
    # The crest, at 142 ms, is beyond them.
    assert proposal["changes"] == {"start.mode": "two-section", "start.delay": 0.1}
    assert proposal["warnings"] == ["This run is of another rig: next door."]


@pytest.mark.parametrize(
    ("machine", "rig", "warning"),
    [
        (
            {"plant.clutch.main_clutch.sections.clutch_1": 2, "start.run_up": 0.3},
            {},
            "The model does not fit torque",
        ),
        (
            {},
            {"start.speed": 130, "start.run_up": 0.5},
            "No delay within the bounds meets the limits",
        ),
    ],
)
@virtual
async def test_nothing_is_offered_from_a_wrong_model_or_past_a_limit(
    tmp_path, machine, rig, warning
):
    address, _ = address_and_peak(tmp_path, machine)
    async with virtual_site(tmp_path, SHORT | rig) as front:
        proposal = await proposed(front, address)
    assert proposal["changes"] == {}
    assert any(text.startswith(warning) for text in proposal["warnings"])
    assert str(tmp_path) not in str(proposal)


@virtual
async def test_it_is_refused_with_the_reason(tmp_path):
    address, _ = address_and_peak(tmp_path, {"test.short.steps": [{"hold": 0.1}]})
    async with virtual_site(tmp_path) as front:

        async def refusal(**client):
            reply = await front.client(**client).post(address)
            return reply.status_code, reply.json()["code"]

        assert await refusal(token=VIEW_TOKEN) == (403, "read_only")
        assert await refusal() == (409, "no_start")
        async with front.site.tuning:
            assert await refusal() == (429, "busy")
        front.site.rig = front.site.rig.model_copy(update={"plant": None})
        assert await refusal() == (409, "no_plant")
