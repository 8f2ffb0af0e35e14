"""The real server: records, odd requests, and a crowd of connections."""

import csv
import io
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

from knitrig import Record
from knitrig.server.http import limits
from knitrig.server.http.command_log import COMMAND_PATHS
from tests.knitrig.cli.commands import eventually
from tests.knitrig.server.http.served import TOKEN, bearer, logged, recorded, serving

pytestmark = pytest.mark.xdist_group("web-server")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("served") / "runs"


@pytest.fixture(scope="module")
def records(out):
    """Newest first."""
    return [recorded(out, {}, notes=notes).name for notes in "ab"][::-1]


@pytest.fixture(scope="module")
def served(out, records):
    with serving(out, "--mode", "virtual") as served:
        yield served


def test_virtual_is_served_in_real_time_and_a_chosen_token_is_not_printed(served):
    assert served.ready["mode"] == served.status["mode"] == "realtime"
    assert TOKEN not in str(served.ready)
    assert served.front.nice() > served.front.parent().nice()


def test_runs_are_listed_and_exported(served, records):
    listed = served.http.get("/api/runs", params={"limit": 1, "search": "virtual"}).json()
    assert ([run["record"] for run in listed["runs"]], listed["more"]) == (records[:1], True)
    assert served.http.get(f"/api/runs/{records[0]}").json()["verdict"] == "pass"
    text = served.http.get(f"/api/runs/{records[0]}/export?format=csv&units=true").text
    torques = [row["torque [N*m]"] for row in csv.DictReader(io.StringIO(text))]
    with Record(served.out / records[0]) as record:
        peak = record.samples("torque")[1].max()
    assert max(map(float, filter(None, torques))) == pytest.approx(peak)


def test_an_abort_is_answered_while_a_comparison_is_being_made(served, records):
    with ThreadPoolExecutor(1) as pool:
        comparing = pool.submit(served.http.get, "/api/compare", params={"record": records})
        [job] = eventually(served.front.children)
        job.suspend()
        try:
            assert served.http.post("/api/abort").json()["state"] == "fault"
            assert not comparing.done()
        finally:
            job.resume()
        assert "torque max" in comparing.result().text
    assert served.http.post("/api/reset").json()["state"] == "idle"


def test_no_name_leads_out_of_the_folder(served, records):
    outside = shutil.copy(served.out / records[0], served.out.parent / "outside.sqlite")
    (served.out / "link.sqlite").symlink_to(outside)
    names = ["../outside.sqlite", str(outside), "link.sqlite", "commands.log", "a\0.sqlite"]
    for name in [*names, "x" * 500 + ".sqlite"]:
        reply = served.http.get("/api/compare", params={"record": [records[0], name]})
        assert reply.status_code == 404, name
    for path in ("/api/runs/..%2Foutside.sqlite/export", "/static/..%2Fapp.py"):
        assert served.http.get(path).status_code == 404


def test_a_damaged_record_is_refused_by_name(served):
    (served.out / "torn.sqlite").write_text("no database")
    for path in ("", "/export"):
        reply = served.http.get(f"/api/runs/torn.sqlite{path}")
        assert reply.status_code == 409
        assert "torn.sqlite" in reply.json()["reason"]


def test_idle_connections_make_room_for_a_stop(served):
    url = httpx.URL(served.url)
    with ExitStack() as stack:
        idle = [
            stack.enter_context(socket.create_connection((url.host, url.port), timeout=30))
            for _ in range(limits.CONNECTIONS + 5)
        ]
        stop = httpx.post(url.join("api/stop"), headers=bearer(TOKEN), trust_env=False, timeout=30)
        assert stop.status_code == 200
        assert idle[0].recv(1) == b""


def test_schemathesis_finds_no_server_error(served, tmp_path):
    options = {
        "--header": f"Authorization: Bearer {TOKEN}",
        "--checks": "not_a_server_error,response_schema_conformance",
        "--phases": "fuzzing",
        "--max-examples": "4",
        "--seed": "1",
        "--request-timeout": "120",
        "--exclude-path": "/api/events",  # It never ends.
    }
    # Or it would ask for reports of the runs that it has started, each in a new process.
    no_reuse = "[phases.fuzzing.extra-data-sources]\nresponses = false\n"
    (tmp_path / "schemathesis.toml").write_text(no_reuse)
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{served.url}openapi.json"]
    command += [part for option in options.items() for part in option]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert {entry["command"] for entry in logged(served.out)} == set(COMMAND_PATHS.values())
    assert served.process.poll() is None


@pytest.mark.parametrize("page", ["report", "certificate"])
def test_a_run_s_pages_come_in_the_language_asked_for(served, records, page):
    assert 'lang="uk"' in served.http.get(f"/api/runs/{records[0]}/{page}?language=uk").text
