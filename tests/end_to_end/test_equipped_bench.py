"""Auxiliaries and setpoints wherever a user meets them."""

import asyncio
import csv

import pytest

from knitrig import Bench, Refused, RunOptions, export_record, load_rig, write_report
from knitrig.commissioning.hold_to_run import jog_by_key
from knitrig.commissioning.wiring_check import WiringCheck
from knitrig_ground.clock import now
from tests.controller.equipped import EQUIPPED, MOTOR_NEEDS_FAN, SAFE, Terminals
from tests.controller.lab import QUICK, lab, virtual
from tests.knitrig.cli.commands import knitrig
from tests.support import CASES

RIG = load_rig(CASES / "relays-only.toml", EQUIPPED | MOTOR_NEEDS_FAN)


@virtual
async def test_a_program_sets_and_jogs_and_the_evidence_shows_it(tmp_path):
    async with Bench(RIG, RunOptions(out=tmp_path)) as bench:
        await bench.set("fan", True)
        await bench.set("load", table=[("0 s", "5 mA"), (0.2, 0.015)])
        jog = await bench.jog("vent")
        await bench.hold(0.3)
        jog.renew()
        await bench.hold(0.7)
        with pytest.raises(Refused, match="ended"):
            jog.renew()
    summary = bench.result.summary()
    load = summary["setpoints"]["load"]
    assert [load[key] for key in ("min", "max", "final", "unit")] == [0.004, 0.015, 0.004, "A"]
    assert [each["on"] for each in summary["switches"] if each["output"] == "vent"] == [1, 0, 1]
    export_record(bench.record, tmp_path / "run.csv")
    with (tmp_path / "run.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    column = {name.split()[0]: [float(row[name] or "nan") for row in rows] for name in rows[0]}
    peak = column["load"].index(0.015)
    assert (column["fan"][peak], column["fan"][-1], column["load"][-1]) == (1, 0, 0.004)
    assert "Setpoints, as set" in write_report(bench.record).read_text("utf-8")


def test_the_command_line_jogs_behind_the_interlocks(tmp_path):
    RIG.save(file := tmp_path / "rig.toml")
    jog = ("jog", file, "--mode", "virtual", "--duration", "1 s", "--out", tmp_path, "--json")
    refused = knitrig(*jog, "load", "--to", "10 mA")
    assert (refused.status, "load needs fan" in refused.err) == (3, True)
    assert knitrig(*jog, "load", "--to", "1 A").status == knitrig(*jog, "lod").status == 2
    done = knitrig(*jog, "load", "--to", "10 mA", "--with", "fan=on")
    assert done.status == 0
    shown = knitrig("runs", "show", done.json["record"]).out
    assert "load, as set: 0.004 A to 0.01 A, and 0.004 A at the end" in shown


@virtual
async def test_a_held_key_jogs_but_a_tap_or_keys_typed_ahead_do_not():
    async with lab(rig=RIG) as bench:
        seen, began = Terminals(bench), now()

        def keys():
            time = now() - began
            return b"q" if time > 4 else b" " * 50 if time == 0 else b" " * (1 < time < 2)

        await jog_by_key(bench.controller, "fan", None, keys)
        moves = [(time - began, on) for time, on in seen.of("fan")]
        assert moves == [
            (pytest.approx(1.05, abs=0.06), True),
            (pytest.approx(2.5, abs=0.06), False),
        ]


@virtual
async def test_commission_works_each_with_what_it_needs():
    turning = {"interlock.turning": {"output": "load", "needs": ["motor"]}}
    rig = load_rig(RIG, turning | {"safety.unwound_for": QUICK["safety.unwound_for"]})
    async with lab(rig=rig, connect=False) as bench:
        seen, asked, check = Terminals(bench), [], WiringCheck(rig, 0.2)

        async def agree(question):
            await asyncio.sleep(0.05)
            assert (seen.values, bench.closed) == (SAFE, set())
            asked.append(question)
            return True

        await check.run(bench.connection, agree)
    assert {f.result for f in check.findings.values()} == {"confirmed"}
    assert list(check.findings) == [
        "fan",
        "vent",
        "heater",
        "brake",
        "clutch_1",
        "clutch_2",
        "motor",
        "load",
    ]
    assert "load go to 0.0068 A" in asked[-2]
    assert "fan switch on, THE MACHINE START" in asked[-2]
    assert {(name, value) for _, name, value in seen.moves} >= {("heater", True), ("load", 0.0068)}
