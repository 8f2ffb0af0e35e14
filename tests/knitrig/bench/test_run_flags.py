"""`knitrig run`: --all, --junit, --inject and what goes in the record."""

from pathlib import Path

import pytest
from junitparser import Error, Failure, JUnitXml, Skipped

from knitrig import Record
from tests.knitrig.bench.rigs import RELAYS, on_hardware, sets
from tests.knitrig.cli.commands import knitrig

FAILS = 'test.fails.steps=[{expect_trip="any",within=0.1}]'
TRIPS = 'test.trips.steps=[{do="abort"}]'
INJECTS = 'test.injects.steps=[{do="start"},{repeat=1,steps=[{inject="bus-junk"}]}]'
SHORT = 'test.start-stop.steps=[{do="start"},{do="stop"}]'


def cases(path="j.xml"):
    [suite] = JUnitXml.fromfile(path)
    return {case.name: case for case in suite}


def kinds():
    return {name: [type(each) for each in case.result] for name, case in cases().items()}


@pytest.mark.parametrize(
    ("more", "status", "verdicts"),
    [
        ((INJECTS,), 0, ["pass", "pass"]),
        ((FAILS, INJECTS), 1, ["pass", "fail", "pass"]),
        ((TRIPS, FAILS), 3, ["pass", "fault", "fail"]),
    ],
)
def test_all_gives_the_worst_status_and_one_object(no_reports, more, status, verdicts):
    ran = knitrig("run", RELAYS, "--all", "--json", *sets(*more))
    assert (ran.status, [test["verdict"] for test in ran.json["tests"]]) == (status, verdicts)
    assert ran.json["verdict"] == {0: "pass", 1: "fail", 3: "fault"}[status]


def test_junit_tells_failures_from_errors(no_reports):
    knitrig("run", RELAYS, "--all", "--junit", "j.xml", *sets(FAILS, TRIPS))
    assert kinds() == {"start-stop": [], "fails": [Failure], "trips": [Error]}
    [suite] = JUnitXml.fromfile("j.xml")
    assert (suite.tests, suite.failures, suite.errors, suite.skipped) == (3, 1, 1, 0)
    assert "no trip within 0.1 s" in cases()["fails"].result[0].message


def test_junit_attaches_record_and_report_and_keeps_text_as_text():
    name = 'name="<a> & ]]> \\u0007 Ж"'
    flags = ("--junit", "deep/j.xml", "--notes", "\x1b[2J", *sets(FAILS, name))
    assert knitrig("run", RELAYS, "fails", *flags).status == 1
    case = cases("deep/j.xml")["fails"]
    assert case.classname == "<a> & ]]> \ufffd Ж"
    attached = [line[13:-2] for line in case.system_out.splitlines() if "ATTACHMENT" in line]
    assert [Path(p).suffix for p in attached if Path(p).is_file()] == [".sqlite", ".html"]


def test_a_refused_run_does_not_leave_the_last_pass_in_junit(no_reports):
    knitrig("run", RELAYS, "--junit", "j.xml")
    assert kinds() == {"start-stop": []}
    assert knitrig("run", RELAYS, "--junit", "j.xml", "--inject", "jamm").status == 2
    assert kinds() == {"start-stop": [Error]}


@pytest.mark.parametrize("flag", ["bus-junk@", "bus-junk@runing", "bus-loss=nan", "bus-cut@-1"])
def test_a_fault_that_cannot_be_read_is_bad_input(flag):
    status, _, err = knitrig("run", RELAYS, "--inject", flag)
    assert (status, err[:9]) == (2, "--inject:")


def test_junit_overwrites_no_other_kind_of_file():
    Path("rig.toml").write_bytes(RELAYS.read_bytes())
    assert knitrig("run", "rig.toml", "--junit", "rig.toml").status == 2
    assert Path("rig.toml").read_bytes() == RELAYS.read_bytes()


def test_the_record_holds_what_the_flags_say(no_reports):
    said = {"operator": "зміна Б", "serial": "PA-0042", "notes": "new belt"}
    flags = [word for key, value in said.items() for word in (f"--{key}", value)]
    faults = ("--inject", "bus-junk", "--inject", "bus-echo@running")
    ran = knitrig("run", RELAYS, "--json", "--traffic", *flags, *faults)
    assert {key: ran.json[key] for key in said} == said
    with Record(ran.json["record"]) as record:
        assert len(list(record.traffic())) > 10
        assert [e.data["fault"] for e in record.events("injection")] == ["bus-junk", "bus-echo"]


@pytest.mark.parametrize(
    "arguments",
    [
        ("injects", *sets(INJECTS)),
        ("--inject", "bus-junk@running"),
        ("--all", "--inject", "bus-junk"),
        ("--all", *sets(INJECTS.replace("injects", "start-stop"))),
    ],
)
def test_faults_are_refused_on_hardware_before_the_question(peer, arguments):
    status, _, err = knitrig(*on_hardware(peer), "--junit", "j.xml", *arguments, typed="y\n")
    assert (status, peer.writes, list(kinds().values())) == (2, [], [[Error]])
    assert "only in simulation" in err
    assert "real machine" not in err


def test_a_junit_file_that_cannot_be_written_is_found_before_anything_moves(peer):
    Path("taken").mkdir()
    assert (knitrig(*on_hardware(peer), "--yes", "--junit", "taken").status, peer.writes) == (2, [])


def test_all_on_hardware_skips_faults_and_goes_no_further_after_a_trip(peer, no_reports):
    rig = on_hardware(peer, SHORT, INJECTS, TRIPS, SHORT.replace("start-stop", "last"))
    assert knitrig(*rig, "--all", "--yes", "--junit", "j.xml").status == 3
    assert kinds() == {"start-stop": [], "injects": [Skipped], "trips": [Error], "last": [Skipped]}
    assert [edge[1:] for edge in peer.edges].count((0, True)) == 1
