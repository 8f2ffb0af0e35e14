"""What a notebook's user gets from each result. All are made inside a running loop."""

import asyncio
import csv
import sys
from importlib import import_module
from xml.etree import ElementTree

import numpy as np
import pytest

import knitrig
from knitrig_ground.displayed import MOST_ROWS

NAME = "<script>a & $b$</script>"
SWITCHES = {"motor": [0], "clutch_1": [0.1], "clutch_2": [0.2]}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    async def cell():
        rig = knitrig.load_rig("glove", {"name": NAME})
        run = knitrig.run_test(rig, options=knitrig.RunOptions(out=tmp_path_factory.mktemp("runs")))
        with knitrig.Record(run.record) as closed:
            pass
        return {
            "rig": rig,
            "run": run,
            "record": closed,
            "analysis": knitrig.analyze(rig),
            "simulation": knitrig.simulate(rig, "0.5 s", SWITCHES, "1 ms"),
            "sweep": knitrig.sweep(rig, {"start.delay": "100,200 ms"}, controller=True, workers=1),
            "tuning": knitrig.tune(rig),
            "fit": knitrig.fit(rig, run.record, "plant.shaft.belt.stiffness"),
        }

    return asyncio.run(cell())


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("rig", [NAME, "start-stop"]),
        ("run", [NAME, "pass (virtual)", "N·m"]),
        ("record", [NAME, "pass (virtual)"]),
        ("analysis", [NAME, "nothing here is measured", "corrected", "assumed"]),
        ("simulation", ["501 samples", "belt.torque"]),
        ("sweep", ["2 simulated points", "peak"]),
        ("tuning", ["controller: confirmed", "start.delay"]),
        ("fit", ["belt.stiffness", "95% confidence"]),
    ],
)
def test_each_shows_itself_briefly_and_users_text_stays_text(results, kind, words):
    page = ElementTree.fromstring(results[kind]._repr_html_())
    assert page.find(".//script") is None
    assert [word for word in words if word not in "".join(page.itertext())] == []
    assert len(repr(results[kind])) < 120


def test_a_long_table_is_cut_short():
    tests = {f"test.t{n}.steps": [{"hold": 1}] for n in range(100)}
    page = ElementTree.fromstring(knitrig.load_rig("glove", tests)._repr_html_())
    rows = page.findall(".//tbody")[-1]
    assert (len(rows), rows[-1][0].text) == (MOST_ROWS + 1, "…")


@pytest.mark.parametrize("kind", ["run", "simulation", "sweep", "tuning", "fit"])
def test_a_figure_shows_itself_without_pyplot(results, kind):
    figure = results[kind].figure()
    assert figure.axes[0].lines
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_runs_are_drawn_over_each_other(results):
    run = results["run"]
    figure = run.figure(against=[run.record])
    assert [text.get_text() for text in figure.legends[0].texts] == ["A", "B"]
    with pytest.raises(knitrig.RecordError, match="at most 5"):
        run.figure(against=[run.record] * 6)


def test_a_runs_channel_and_dataframe_hold_what_its_summary_and_its_export_do(results, tmp_path):
    run = results["run"]
    torque, seen = run.channel("torque"), run.summary()["inputs"]["torque"]
    assert (torque.unit, run.units["speed"]) == ("N*m", "rad/s")
    assert (len(torque.times), torque.values.max()) == (seen["count"], seen["max"])
    knitrig.export_record(run.record, tmp_path / "run.csv")
    head, *rows = csv.reader((tmp_path / "run.csv").read_text("utf-8-sig").splitlines())
    frame = run.to_dataframe()
    assert [frame.index.name, *frame] == [heading.split()[0] for heading in head]
    assert frame.reset_index().to_numpy() == pytest.approx(np.array(rows, float), 1e-5, 1e-6)
    assert frame.attrs["units"]["torque"] == "N*m"


def test_a_simulations_channels(results):
    simulation = results["simulation"]
    speed, frame = simulation.channel("machine.speed"), simulation.to_dataframe()
    assert (speed.unit, speed.times[-1]) == ("rad/s", pytest.approx(0.5))
    assert 0 < speed.values[-1] == pytest.approx(simulation.channels["machine.speed"].final)
    assert frame["machine.speed"].tolist() == speed.values.tolist()
    with pytest.raises(knitrig.InputError, match=r"machine\.speed"):
        simulation.channel("machine.sped")
    with pytest.raises(knitrig.InputError, match="sample_period"):
        knitrig.simulate("glove", 0.1).to_dataframe()


def test_a_sweeps_channels(results):
    swept = results["sweep"]
    delay, frame = swept.channel("start.delay"), swept.to_dataframe()
    assert (delay.unit, delay.values.tolist()) == ("s", [0.1, 0.2])
    kept = ["start.delay", "peak", "status"]
    assert frame[kept].to_dict("records") == [{k: row[k] for k in kept} for row in swept.rows()]
    assert frame.attrs["units"]["peak"] == "N*m"


def test_the_missing_extra_is_named(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(knitrig.KnitrigError, match=r"knitrig\[pandas\]"):
        results["sweep"].to_dataframe()


@pytest.mark.parametrize("package", ["drivers", "controller"])
@pytest.mark.parametrize("line", ["import {}.scope", "from {} import scope"])
def test_a_users_hidden_folder_is_named(package, line, tmp_path, monkeypatch):
    (tmp_path / package).mkdir()
    (tmp_path / package / "scope.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModuleNotFoundError) as caught:
        exec(line.format(package))
    assert f"{tmp_path / package} is hidden by knitrig's package" in str(caught.value)
    with pytest.raises(ModuleNotFoundError, match=r"\.absent'$"):
        import_module(f"{package}.absent")
