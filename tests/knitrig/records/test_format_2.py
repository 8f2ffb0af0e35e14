"""A campaign that was resumed and thinned, as commit 8bbb325 wrote it, opens whole."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from knitrig import Record
from tests.knitrig.cli.commands import knitrig
from tests.support import ROOT


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(ROOT / "tests/fixtures/format-2/record.sqlite", tmp_path))


def test_all_that_is_stored_is_read(path):
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (2,)
        counts = dict(db.execute("SELECT input, sum(count) FROM chunks GROUP BY input"))
        events = db.execute("SELECT kind, data FROM events").fetchall()
    peaks = [json.loads(data)["figures"]["peak"] for kind, data in events if kind == "cycle"]
    with Record(path) as record:
        assert {name: len(record.samples(name)[1]) for name in record.units} == counts
        assert len([*record.events()]) == len(events)
        assert record.cycles().channel("peak").values.tolist() == peaks
        run = record.summary()
    assert run["cycles"] == {"planned": 7, "done": len(peaks), "first_failed": None}
    assert [(gap["first"], gap["last"]) for gap in run["dropped"]] == [(4, 6)]
    assert [part["done"] for part in run["resumed"]] == [2]


def test_it_is_judged_again_and_certified(path):
    assert knitrig("runs", "check", path).status == 0
    certificate = Path(knitrig("runs", "certificate", path, "--json").json["certificate"])
    assert "S-1" in certificate.read_text("utf-8")
