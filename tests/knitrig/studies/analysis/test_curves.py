"""The papers' curves. The closed forms share no code with the solver, so each tests the other."""

import math
from functools import cache

import numpy as np
import pytest
from pytest import approx

from knitrig import analyze, load_rig

analysis = cache(analyze)


def gap(chart, subject, source="corrected"):
    """The furthest that a closed form is from the simulation."""
    x, y = chart[subject, source]
    return abs(y - np.interp(x, *chart[subject, "simulated"])).max()


def test_the_glove_belt_as_printed_and_corrected():
    charts = analysis("glove").tables["start"].charts
    belt, subject = charts["belt"], "started at 6.14 N·m"
    assert belt[subject, "printed"][1].max() == approx(6.62, abs=0.01)
    assert gap(belt, subject) < 1e-4
    assert gap(charts["delay"], "1.25 N·m, then 2.75 N·m") < 1e-4


def test_the_circular_shafts_as_printed_and_corrected():
    chart = analysis("circular").tables["braking"].charts["takedown_shaft"]
    assert gap(chart, "takedown_shaft") < 1e-3 and gap(chart, "takedown_shaft", "printed") > 100


def test_the_warp_stages_are_exact_while_no_mass_sticks_again():
    stages = analysis("warp").tables["stages"]
    assert stages["belt.peak_1"]["corrected"] == approx(3.0, rel=1e-3)
    assert stages["linkage.peak_2"]["corrected"] == approx(7.0, rel=1e-3)
    assert stages["belt.peak_3"]["simulated"] == approx(16.754, rel=2e-3)
    assert stages["belt.peak_3"]["corrected"] == approx(16.754, rel=0.01)
    light = {"plant.inertia.main_shaft.resistance": 0.5, "plant.inertia.bars.resistance": 1.0}
    stages = analyze(load_rig("warp", light)).tables["stages"]
    assert "sticks again at" not in str(stages)
    for shaft in ("belt", "linkage"):
        assert gap(stages.charts[shaft], shaft) < 0.02 < gap(stages.charts[shaft], shaft, "printed")


@pytest.mark.parametrize("rig", ["zipper", "zipper-reversing"])
def test_an_engagement_of_six_slots(rig):
    table = analysis(rig).tables["geneva"]
    charts = table.charts
    times, angles = charts["angle"]["wheel", "simulated"]
    assert (times[-1], angles[-1]) == approx((10.4852e-3, math.pi / 3), rel=5e-3)
    assert charts["acceleration"]["wheel", "simulated"][1].max() == approx(
        1.34964 * 200**2, rel=0.01
    )
    whole, along, across = (curve.y for curve in charts["pin_force"].curves[:3])
    assert np.hypot(along, across) == approx(abs(whole)) and whole.max() == approx(75.2, rel=0.01)
    radii, depths = charts["wear"]["driving wall", "corrected"]
    assert (radii[0], radii[-1]) == approx((0.009, 0.018 * math.cos(math.pi / 6)))
    # At the mouth the acceleration is tan(30°) times the speed squared.
    entry = (1.42e-5 * math.tan(math.pi / 6) * 200**2 + 1.3 * 1.7189e-3) / radii[-1]
    assert depths[-1] == approx(entry / 75.7, rel=0.01)
    assert "Archard" in str(table)


def test_the_sleeves_gain_hangs_on_the_lead():
    table = analysis("circular-damped").tables["coupling"]
    (_, bare), (_, sleeved) = (table.charts["lead"][c, "simulated"] for c in table.columns)
    assert (sleeved / bare).min() < 0.8 and (sleeved / bare).max() > 1.1
    assert "hangs on stop.lead" in str(table) and "hangs on the assumed damping" in str(table)


def test_the_figure_has_a_panel_for_each_chart():
    titles = [axes.get_title("left") for axes in analysis("zipper").figure().axes]
    assert sum(title.startswith("Fig. 3") for title in titles) == 4
    assert "Campbell diagram" in titles
