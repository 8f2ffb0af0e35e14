"""A campaign at the command line and over HTTP, and its certificate on paper."""

import json
import re

from knitrig import RunOptions, run_test, write_certificate
from knitrig.bench.cycle_progress import CycleProgress
from knitrig.cli import progress
from knitrig_ground.events import CampaignPlanned, CycleDone, CycleEdge, StepBegun
from tests.browser import chromium
from tests.controller.lab import virtual
from tests.knitrig.bench.test_campaigns import PEAK, SHORT, repeat, rig
from tests.knitrig.cli.commands import knitrig
from tests.knitrig.server.http.served import virtual_site


def test_a_tripped_campaign_goes_on_at_the_command_line(tmp_path, monkeypatch):
    monkeypatch.setattr("knitrig.cli.run.write_report", lambda record: None)
    rig(repeat(3), checks=[PEAK | {"name": "=peak"}]).save(file := tmp_path / "rig.toml")
    tripped = knitrig("run", file, "life", "--out", tmp_path, "--inject", "sensor-gone@1s")
    assert "1 of 3 cycles done" in tripped.out
    [record] = tmp_path.glob("*.sqlite")
    again = "run", file, "--out", tmp_path, "--resume", record
    changed = knitrig(*again, "--set", "stop.lead=40 ms")
    assert (changed.status, "stop.lead was 0.03, and is now 0.04" in changed.err) == (2, True)
    run = json.loads(knitrig(*again, "--json").out)
    assert run["cycles"] == {"planned": 3, "done": 3, "first_failed": None}
    assert knitrig("runs", "cycles", run["record"], "--csv", tmp_path / "c.csv").status == 0
    headings, *rows = (tmp_path / "c.csv").read_text().splitlines()
    assert headings.endswith(",'=peak")
    assert [row.partition(",")[0] for row in rows] == ["1", "2", "3"]
    assert knitrig("runs", "cycles", record, "--csv", record).status == 2


def test_the_time_left_goes_by_the_cycles_of_this_run():
    progress = CycleProgress()
    progress.see(0, CampaignPlanned(100, "virtual", {}, {}, {}, [], done=60))
    progress.see(5, CycleEdge(61, "begin"))
    progress.see(25, CycleDone(62, 1, 0, 0, {}, {"peak": "too high"}))
    assert (progress.status.time_left, progress.status.first_failed) == (38 * 10, 62)


def test_the_bar_counts_cycles(monkeypatch):
    monkeypatch.setattr(progress, "monotonic", iter([0, 0, 30]).__next__)
    bar = progress._Bar("life")
    CampaignPlanned(5, "virtual", {}, {}, {}, []).tell(bar, 0)
    CycleEdge(1, "begin").tell(bar, 0)
    CycleDone(1, 1, 0, 0, {}, {}).tell(bar, 9999)
    assert "cycle 2/5, 0:02:00 left" in bar._line(StepBegun("start", 3, 10), 30)


@virtual
async def test_a_station_shows_the_cycles_and_resumes_a_stopped_campaign(tmp_path):
    async with virtual_site(tmp_path, SHORT | {"test.life.steps": [repeat(3)]}) as front:
        desk = front.client("desk")
        await desk.post("/api/test", json={"test": "life"})
        await front.until(lambda status: status.run.cycles and status.run.cycles.done)
        first = (await desk.post("/api/stop")).json()["run"]
        assert first["cycles"]["time_left"] > first["cycles"]["last"]["duration"]
        await front.until(lambda status: status.run.verdict)
        for name in (f"../{tmp_path.name}/{first['record']}", "none.sqlite"):
            refused = await desk.post("/api/test", json={"test": "life", "resume": name})
            assert refused.status_code == 422
        await desk.post("/api/test", json={"test": "life", "resume": first["record"]})
        run = (await front.until(lambda status: status.run.verdict)).run
        assert (run.verdict, run.cycles.done) == ("pass", 3)
        table = (await desk.get(f"/api/runs/{run.record}/cycles?after=1")).json()
        assert [row["cycle"] for row in table["rows"]] == [2, 3]


def test_a_full_certificate_prints_on_one_page_and_says_that_it_was_simulated(tmp_path):
    checks = [PEAK | {"name": f"{number} {'long name ' * 9}"} for number in range(14)]
    labels = {"serial": "<b>7</b>", "operator": "W" * 200, "notes": "word " * 400}
    result = run_test(rig(repeat(2), checks=checks), "life", RunOptions(out=tmp_path, **labels))
    with chromium() as browser:
        page = browser.new_page()
        page.goto(write_certificate(result.record).as_uri())
        text = page.inner_text("body")
        printed = [page.pdf(format=paper) for paper in ("A4", "Letter")]
        page.goto(write_certificate(result.record, tmp_path / "uk.html", "uk").as_uri())
        printed.append(page.pdf(format="A4"))
        browser.close()
    assert [len(re.findall(rb"/Type /Page\b", each)) for each in printed] == [1, 1, 1]
    for said in ("SIMULATED", "<b>7</b>", "2 of 2 cycles done", "4 more checks"):
        assert said in text
