"""Safety rule 11: a clipped or invalid reading is no evidence that a limit was kept."""

import asyncio
import math
import shutil
from pathlib import Path

import pytest

import knitrig.bench.connection
from controller import servicing
from controller.errors import RigFault
from drivers.rack import Rack
from knitrig import (
    Bench,
    CheckFailed,
    Record,
    Refused,
    RunOptions,
    decode_traffic,
    load_rig,
    run_test,
)
from knitrig.bench.recording import Recording
from knitrig.cli.summary import say_summary
from knitrig.records.report import write_report
from knitrig.records.verdicts import check_record
from knitrig.studies.cycle.controlled import run_controlled
from knitrig.studies.cycle.figures import Figures
from knitrig.studies.cycle.plan import plan_cycle
from knitrig.studies.tuning.confirmation import confirm
from knitrig_ground.clock import now
from tests.controller.lab import lab, virtual
from tests.end_to_end.field.fakes import Line, Module
from tests.end_to_end.field.gauges import Dyn200, Gsv8, Mark10, Meter, Printer, Transmitter
from tests.end_to_end.field.site import site

LINES = '[text]\nline = "{torque}"\n%s\n[text.input.torque]\nunit = "N*m"\n'
STREAMED, ASKED = "rate = 200", 'request = "R\\r"'
REGISTER = '[modbus.input.torque]\nunit = "N*m"\naddress = 0\ndecimals = 3\ntype = "%s"\n'
NO_TRIP = {"trip.overload": None}
LIMIT = {"input": "torque", "max": 8}


def surge(time):
    return 9.0 if 0.6 <= time < 0.75 else 0.01


def gauge(profile, folder):
    if "[" in profile:
        (folder / "own.toml").write_text(f'format = 1\ntitle = "Own"\n{profile}')
        profile = str(folder / "own.toml")
    decimals = {"decimals": {"torque": 4}} if profile == "dyn-200-stream" else {}
    return {
        "bus.gauge": {"port": "/dev/ttyFAKE", "baud": 115200},
        "device.gauge": {"profile": profile, "bus": "gauge", **decimals},
        "input.torque.from": "gauge.torque",
    }


@pytest.fixture
def rig(monkeypatch, tmp_path):
    """The glove rig, whose torque comes from a fake."""
    monkeypatch.chdir(tmp_path)

    def make(fake, profile="gsv-8", changes=NO_TRIP, checks=(LIMIT,)):
        def rack(buses, devices, profiles, links, *more, **keys):
            return Rack(buses, devices, profiles, {**links, "gauge": fake.open}, *more, **keys)

        monkeypatch.setattr(knitrig.bench.connection, "Rack", rack)
        test = {"test.t": {"steps": [{"hold": 1.0}], "checks": list(checks)}}
        return load_rig("glove", gauge(profile, tmp_path) | test | changes)

    return make


OVER = {
    "overload bit": (lambda: Gsv8(surge), "gsv-8"),
    "end of a frame's field": (lambda: Dyn200(surge), "dyn-200-stream"),
    "streamed SCPI overload": (lambda: Printer(surge, "+9.9E37"), LINES % STREAMED),
    "streamed inf": (lambda: Printer(surge, "inf"), LINES % STREAMED),
    "asked SCPI overload": (lambda: Meter(surge, "+9.9E37"), LINES % ASKED),
    "a word": (lambda: Meter(surge, "-- OL --"), LINES % f'{ASKED}\nover_range = ["OL"]'),
    "end of a line's scale": (lambda: Meter(surge, "2.000"), LINES % ASKED + "clips_above = 2"),
    "end of a register": (
        lambda: Transmitter(surge, ">h", 32767),
        REGISTER % "int16" + "scale=0.1",
    ),
    "end of a register's scale": (
        lambda: Transmitter(surge, ">h", 2000),
        REGISTER % "int16" + "clips_above = 2000",
    ),
    "a register's marker": (
        lambda: Transmitter(surge, ">h", -1),
        REGISTER % "int16" + "over_range = -1",
    ),
    "an infinite float": (lambda: Transmitter(surge, ">f", math.inf), REGISTER % "float32"),
}
INVALID = {
    "streamed NaN": (lambda: Gsv8(lambda t: math.nan if surge(t) > 1 else 0.0), "gsv-8"),
    "SCPI's no reading": (lambda: Printer(surge, "9.91E37"), LINES % STREAMED),
    "asked NaN": (lambda: Meter(surge, "NaN"), LINES % ASKED),
    "a float's NaN": (lambda: Transmitter(surge, ">f", math.nan), REGISTER % "float32"),
    "no_reading": (lambda: Transmitter(surge, ">h", -1), REGISTER % "int16" + "no_reading = -1"),
}


@pytest.mark.parametrize("kind", OVER | INVALID)
def test_a_marked_stretch_gives_no_pass_to_a_check_that_covers_it(rig, kind):
    fake, profile = (OVER | INVALID)[kind]
    checks = [LIMIT, LIMIT | {"window": [0.3, 0.55]}, LIMIT | {"window": [0.85, 1.0]}]
    result = run_test(rig(fake(), profile, NO_TRIP | {"safety.stale_after": 1}, checks), "t")
    summary = result.summary()
    assert (result.verdict, [c["passed"] for c in summary["checks"]]) == ("fail", [0, 1, 1])
    [doubt] = summary["doubts"]
    assert doubt["why"] == ("clipped" if kind in OVER else "invalid")
    assert (doubt["start"], doubt["end"]) == pytest.approx((0.6, 0.75), abs=0.06)
    assert check_record(result.record)["verdict"] == "fail"


@pytest.mark.parametrize("kind", OVER)
def test_a_trip_beyond_the_range_does_not_sleep(rig, kind):
    fake, profile = OVER[kind]
    fault = run_test(rig(fake(), profile, {"trip.overload.above": 8}), "t").summary()["fault"]
    assert fault["cause"] == "overload"
    assert "may have passed its limit of 8 N·m" in fault["message"]
    assert 0.6 <= fault["time"] < 0.66


@pytest.mark.parametrize("sign", [1, -1])
def test_only_a_check_that_the_clipping_could_have_broken_fails(rig, sign):
    checks = {
        "max": {"max": 8},
        "min": {"min": -8},
        "mean": {"measure": "mean", "max": 1, "min": -1},
        "swing": {"measure": "peak-to-peak", "max": 5},
        "reached": {"measure": "time-to-reach", "level": sign, "max": 0.7},
        "speed": {"input": "speed", "max": 1},
    }
    named = [{"input": "torque", "name": name, **keys} for name, keys in checks.items()]
    result = run_test(rig(Gsv8(lambda time: sign * surge(time)), checks=named), "t")
    failed = [check["name"] for check in result.summary()["checks"] if not check["passed"]]
    assert failed == ["max" if sign > 0 else "min", "mean", "swing"]


def test_the_summary_and_the_report_say_so(rig, capsys):
    result = run_test(rig(Gsv8(surge)), "t")
    say_summary(result.summary())
    for text in (capsys.readouterr().out, write_report(result.record).read_text("utf-8")):
        assert "nothing shows that the limit was kept" in text
        assert "The input torque was clipped at 2 N·m from 0.60" in text


def test_a_clipped_baseline_vouches_for_nothing(rig):
    shutil.copy(run_test(rig(Gsv8(surge)), "t").record, baseline := Path("b.sqlite").absolute())
    check = {"input": "torque", "measure": "baseline", "baseline": str(baseline), "band": 3}
    [judged] = run_test(rig(Gsv8(lambda _: 0.0), checks=[check]), "t").summary()["checks"]
    assert not judged["passed"]
    assert "the baseline's torque was clipped" in judged["message"]


def test_a_program_gets_no_pass_in_the_middle_of_a_stretch(rig):
    @virtual
    async def program(loaded):
        async with Bench(loaded) as bench:
            await bench.check("torque", max=2.8)
            await bench.wait("torque", above=1.5)
            with pytest.raises(Refused, match="clipped at 2 N·m"):
                bench.read("torque")
            with pytest.raises(CheckFailed, match="clipped at 2 N·m"):
                await bench.check("torque", max=2.8)
            with pytest.raises(CheckFailed, match="last clipped at 2 N·m"):
                await bench.wait("torque", below=2.8, timeout=0.05)
            await bench.hold(0.2)
            assert bench.read("torque") == pytest.approx(0.01)

    program(rig(Gsv8(surge)))


def test_a_reading_that_hovers_at_the_end_of_scale_makes_one_stretch(rig):
    result = run_test(rig(Gsv8(lambda time: 2 + math.sin(1000 * time))), "t")
    assert len(result.summary()["doubts"]) == 1


@virtual
async def test_the_on_torque_start_does_not_take_the_end_of_scale_for_a_crest(tmp_path):
    relays, began = Module(), math.inf
    fake = Gsv8(lambda time: 0.7 * (1 - math.cos(22 * max(time - began, 0))))
    fake.level = 0.8
    changes = gauge("gsv-8", tmp_path) | {"start.mode": "on-torque"}
    async with site({"io": Line(relays, "tcp"), "gauge": fake}, changes) as s:
        s.controller.begin_start()
        began = await s.until("pretension") + 0.02
        await asyncio.sleep(0.3)
        assert s.controller.fault.cause == "pretension"
        assert "hides its crest" in s.controller.fault.message
        assert not [
            each for each in s.said("switch") if each["output"] == "clutch_2" and each["on"]
        ]


@virtual
async def test_a_calibration_takes_no_clipped_reading(tmp_path):
    lines = {"io": Line(Module(), "tcp"), "gauge": Gsv8(lambda _: 3.0)}
    async with site(lines, gauge("gsv-8", tmp_path)) as s:
        with pytest.raises(RigFault, match="clipped at 2 N·m"):
            await s.controller.service(lambda drive: servicing.measure(drive, "torque", 0.2))


def test_a_study_takes_no_peak_from_a_clipped_sensor(rig):
    changes = NO_TRIP | {"test.t": {"steps": [{"do": "start"}]}, "start.speed": 30}
    run = run_controlled(rig(Gsv8(surge), changes=changes), "t", ["belt.torque"])
    assert math.isnan(run.figures.start_peak)


def test_a_tuning_is_not_confirmed_by_a_clipped_sensor(rig):
    loaded = rig(Gsv8(surge), changes=NO_TRIP | {"start.speed": 30})
    found = confirm(loaded, plan_cycle(loaded, ["start.delay"]), {}, Figures(peak=2.5), {})
    assert "Not confirmed through the controller: torque was clipped at 2 N·m" in found.message


@virtual
async def test_a_record_that_opens_in_the_middle_of_a_stretch_knows_of_it(tmp_path):
    async with lab(NO_TRIP) as bench:
        bench.devices["shaft"].faults.clips["torque"] = 0.0
        await asyncio.sleep(0.2)
        recording = Recording(bench.connection, "late", RunOptions(out=tmp_path))
        await asyncio.sleep(0.2)
        with Record(recording.finish([]).record) as record:
            assert record.summary()["doubts"][0]["start"] == 0


def dip(time):
    return -5.0 if 0.6 <= time < 0.75 else 1.0


@pytest.mark.parametrize(
    ("peak_mode", "knows_live", "torque", "said"),
    [
        (True, True, dip, "-5 N·m"),
        (True, False, dip, "it never fell, as in peak mode"),
        (False, False, dip, "-5 N·m"),
        (False, False, lambda time: 2 - time, None),
        (True, True, lambda _: 1.0, None),
    ],
)
def test_a_mark_10_in_peak_mode_gives_no_false_pass(rig, peak_mode, knows_live, torque, said):
    fake, check = Mark10(torque, peak_mode, knows_live), {"input": "torque", "peak": 2.8}
    summary = run_test(rig(fake, "mark-10", checks=[check]), "t").summary()
    assert summary["verdict"] == ("fail" if said else "pass")
    assert (said or "") in summary["checks"][0]["message"]
    assert any("peak mode" in each["message"] for each in summary["remarks"]) != knows_live
    assert summary["timing"]["bus_errors"] == 0


@pytest.mark.parametrize(
    "model", ["gsv-8", "dyn-200-stream", "dyn-200-ascii", "dyn-200-modbus", "mark-10"]
)
@virtual
async def test_the_emulators_clip_on_request(model, tmp_path):
    async with lab(gauge(model, tmp_path) | {"trip.overload.above": 1e7}) as bench:
        bench.inject("sensor-clipped=0.5")
        bench.controller.begin_start()
        assert await bench.tripped() == "overload"
        assert bench.said("doubt")[0]["why"] == "clipped"
        assert now() < 5


@virtual
async def test_the_emulated_mark_10_holds_a_peak_on_request(tmp_path):
    async with lab(gauge("mark-10", tmp_path) | {"start.speed": 30}, connect=False) as bench:
        faults = bench.devices["gauge"].faults
        faults.peak_mode, faults.display_only = {"torque"}, True
        await bench.controller.connect()
        await bench.controller.start()
        await bench.controller.stop()
        assert bench.controller.drive.inputs["torque"].value > 2 > abs(bench.true("belt.torque"))
        assert bench.said("doubt")[0]["why"] == "held"


@pytest.mark.parametrize("keys", ['"float32"', '"int16"\nover_range = -1\nno_reading = -2'])
@virtual
async def test_an_emulated_register_gives_its_markers_on_request(keys, tmp_path):
    profile = REGISTER.replace('"%s"', keys)
    async with lab(gauge(profile, tmp_path) | NO_TRIP | {"safety.stale_after": 1}) as bench:
        for fault in ("sensor-invalid", "sensor-clipped=0"):
            bench.devices["gauge"].faults.drift["torque"] = 1.0
            bench.inject(fault)
            await asyncio.sleep(0.2)
            bench.clear()
        begun = [(d["why"], d["level"]) for d in bench.said("doubt") if d["edge"] == "begin"]
        assert begun == [("invalid", None), ("clipped", None)]


def test_decoded_traffic_does_not_show_a_marker_as_a_reading(rig):
    fake, profile = OVER["a register's marker"]
    result = run_test(rig(fake(), profile), "t", RunOptions(traffic=True))
    said = {each.text for each in decode_traffic(result.record, "gauge") if each.kind == "reply"}
    assert said == {"torque 0.01 N·m", "torque is beyond its range"}
