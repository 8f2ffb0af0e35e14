"""The list of runs, its index, and the export for a spreadsheet."""

import asyncio
import csv
import json
import os
import shutil
import time
from dataclasses import replace
from unittest import mock

import pytest

from knitrig import Record
from knitrig.records import index
from knitrig.server.http import limits, sheet
from knitrig.server.http.places import Places
from knitrig.server.http.run_search import RunSearch
from knitrig_ground.clock import now
from tests.controller.lab import virtual
from tests.knitrig.server.http.many_runs import altered
from tests.knitrig.server.http.served import recorded, virtual_site


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("first"), {}, operator="Anna", serial="S-1")


@pytest.fixture
def folder(record, tmp_path):
    altered(record, tmp_path / "3.sqlite", operator="Мар’яна")
    altered(record, tmp_path / "2.sqlite", {"verdict": "fail"}, notes="Зсув")
    altered(record, tmp_path / "1.sqlite", test="by hand")
    return tmp_path


def found(runs, words):
    return "".join(run.record[0] for run in runs.page(words, 0, 20, None, 60).runs)


def opened_by(work):
    with mock.patch.object(index, "read_brief", wraps=index.read_brief) as reading:
        work()
    return "".join(call.args[0].name[0] for call in reading.call_args_list)


def test_a_late_run_is_found_by_the_words_that_the_list_has_for_it(folder, record):
    late = {"verdict": "fail", "checks": [{"name": "timing", "passed": False}]}
    altered(record, folder / "4.sqlite", late)
    assert found(RunSearch(folder, Places()), "too slow") == "4"


def test_outcomes_are_sought_whole_and_letters_loosely(folder):
    runs = RunSearch(folder, Places())
    expected = {"Пройдено": "3", "не  пройдено": "2", "Passed": "3", "recorded": "1", "пройд": "32"}
    expected |= {"pass": "31", "МАР'ЯНА": "3", "зсув failed": "2", "зсув passed": "", "(": ""}
    assert {words: found(runs, words) for words in expected} == expected


def test_the_index_spares_reading_and_follows_the_folder(folder, record):
    assert opened_by(lambda: RunSearch(folder, Places()).page("", 1, 1, None, 60)) == "2"
    assert opened_by(lambda: found(RunSearch(folder, Places()), "anna")) == "31"
    runs = RunSearch(folder, Places())
    assert opened_by(lambda: found(runs, "anna")) == ""
    altered(record, folder / "2.sqlite", operator="Olga")
    altered(record, folder / "4.sqlite")
    (folder / "1.sqlite").unlink()
    assert (found(runs, "anna"), found(runs, "olga")) == ("4", "2")


def test_a_quiet_folder_is_scanned_again_only_when_it_changes_or_after_a_while(folder, record):
    runs = RunSearch(folder, Places())
    found(runs, "anna")
    os.utime(folder, (0, 0))
    with mock.patch.object(index, "record_entries", wraps=index.record_entries) as scan:
        assert [found(runs, "anna") for _ in range(3)] == ["21"] * 3
        assert scan.call_count == 1
    altered(record, folder / "4.sqlite")
    os.utime(folder, (9, 9))
    assert found(runs, "anna") == "421"
    (folder / "4.sqlite").write_bytes((folder / "3.sqlite").read_bytes())
    with mock.patch.object(index.time, "monotonic", return_value=time.monotonic() + 11):
        assert found(runs, "anna") == "21"


@pytest.mark.parametrize("harm", ["torn", "foreign", "folder"])
def test_a_spoilt_index_loses_nothing(folder, harm):
    found(RunSearch(folder, Places()), "anna")
    file = folder / index.FILE_NAME
    if harm == "folder":
        file.unlink()
        file.mkdir()
    else:
        file.write_bytes(file.read_bytes()[:-9] if harm == "torn" else b'\xff\n[1]\n{"a": 2}')
    assert found(RunSearch(folder, Places()), "anna") == "21"


def test_the_index_does_not_grow_with_records_that_are_gone(folder):
    found(RunSearch(folder, Places()), "anna")
    file = folder / index.FILE_NAME
    kept = file.read_text()
    file.write_text(kept + kept.replace(".sqlite", "-gone.sqlite") * 400)
    assert found(RunSearch(folder, Places()), "anna") == "21"
    assert file.read_text() == kept


@virtual
async def test_a_search_answers_at_once_and_the_list_waits_for_all(folder, monkeypatch):
    monkeypatch.setattr(limits, "INDEXING_SECONDS", 0)
    async with virtual_site(folder) as front:
        early = (await front.client().get("/api/search?search=s-1")).json()
        whole = (await front.client().get("/api/runs?search=s-1&limit=2")).json()
    assert (early["total"], early["unread"]) == (1, 2)
    assert (whole["total"], whole["unread"], whole["more"], len(whole["runs"])) == (3, 0, True, 2)


@pytest.mark.parametrize(("command", "taken"), [("stop", 0.03), ("start", 0.21)])
@virtual
async def test_searches_leave_the_processor_to_a_run_under_way(tmp_path, command, taken):
    async def reading(work, *arguments):
        await asyncio.sleep(0.01)
        return work(*arguments)

    async with virtual_site(tmp_path) as front:
        await front.call(command)
        await front.until(lambda status: command == "stop" or status.run)
        began = now()
        with mock.patch("asyncio.to_thread", reading):
            for _ in range(3):
                (await front.client().get("/api/search")).raise_for_status()
        assert now() - began == pytest.approx(taken, abs=0.005)


@virtual
async def test_a_run_is_listed_anew_when_it_ends(tmp_path):
    async with virtual_site(tmp_path) as front:
        for command, words in (("start", "триває"), ("abort", "aborted")):
            await front.call(command)
            await front.until(lambda status, c=command: c == "start" or status.run.verdict)
            assert (await front.client().get(f"/api/runs?search={words}")).json()["total"] == 1


@virtual
async def test_a_folder_that_cannot_be_written_is_not_named_by_its_path(tmp_path):
    async with virtual_site(out := tmp_path / "runs") as front:
        shutil.move(out, tmp_path / "moved")
        out.touch()
        refused = (await front.client().post("/api/start")).json()
    assert refused["code"] == "record"
    assert tmp_path.name not in refused["reason"]


@virtual
async def test_a_trip_reaches_the_page_without_the_record_s_folder(tmp_path):
    async with virtual_site(tmp_path) as front:
        updates, front.site.audience = [], mock.Mock()
        front.link.listeners.append(updates.append)
        await front.call("abort")
        status = await front.until(lambda status: status.trips)
        trip = replace(status.trips[0], message=f"Cannot write {tmp_path / 'a.sqlite'}")
        later = replace(status, time=status.time + 1, trips=(trip,))
        front.link.hear(replace(updates[-1], status=later))
        sent = json.loads(front.site.audience.publish.call_args.args[0])
    assert sent["status"]["trips"][0]["message"] == "Cannot write a.sqlite"


def test_places_leave_other_text_whole(tmp_path):
    tidy, runs = Places(tmp_path / "runs"), tmp_path / "runs"
    told = json.dumps(f'Cannot write {runs / "a.sqlite"} in "{runs}", nor {runs}2')
    assert json.loads(tidy(told)) == f'Cannot write a.sqlite in "runs", nor {runs}2'


def test_a_sheet_too_long_to_open_keeps_its_peaks(record, tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "MOST_ROWS", 200)
    sheet.write_sheet(record, tmp_path / "a.csv", "en", {})
    lines = list(csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    facts, (headings, *rows) = dict(lines[: lines.index([])]), lines[lines.index([]) + 1 :]
    assert (facts["Operator"], facts["Serial number"]) == ("Anna", "S-1")
    assert "too many" in facts["Thinned"]
    assert 20 < len(rows) <= 200
    torques = [float(each[headings.index("Torque [N·m]")]) for each in rows]
    with Record(record) as opened:
        whole = opened.samples("torque")[1]
    assert (min(torques), max(torques)) == pytest.approx((whole.min(), whole.max()))
