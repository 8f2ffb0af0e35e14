import tracemalloc
from collections import Counter

import fatpack
import numpy as np
import pytest
import rainflow

import knitrig
from controller.testing.fatigue import RUN_OUT, Damage, Life, cycles, damage

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]


def chunks(values, size):
    values = np.asarray(values, float)
    return [(None, values[i : i + size]) for i in range(0, len(values), size)]


@pytest.mark.parametrize("size", [1, 2, 3, 100])
def test_the_worked_example_of_astm_e1049(size):
    counted = Counter()
    for swing, count in cycles(chunks(np.repeat(ASTM, 2), size)):
        counted[swing] += count
    assert counted == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}
    assert Damage().of(chunks(ASTM, size)) == 13.5 + 96 + 108 + 512 + 364.5


@pytest.mark.parametrize("size", [7, 4096])
def test_chunks_of_a_coarse_signal_count_as_the_whole_does_in_the_library(size):
    values = np.random.default_rng(0).normal(size=5000).cumsum().round()
    whole = sum(count * swing**5 for swing, count in rainflow.count_cycles(values))
    assert damage(chunks(values, size), 5) == pytest.approx(whole, rel=1e-12)


def test_a_start_and_stop_do_the_damage_that_another_library_finds(tmp_path):
    """fatpack counts by the four-point rule, and shares nothing with the library that we use."""
    steps = [{"do": "start"}, {"do": "stop"}, {"hold": 2}]
    checks = [{"input": "torque", "measure": "damage", "max": 1e6}]
    rig = knitrig.load_rig("glove", {"test.once": {"steps": steps, "checks": checks}})
    result = knitrig.run_test(rig, "once", knitrig.RunOptions(out=tmp_path))
    reversals, _ = fatpack.find_reversals(result.channel("torque").values, k=2**16)
    whole, residue = fatpack.find_rainflow_cycles(reversals)
    expected = (abs(np.diff(whole)) ** 3).sum() + (abs(np.diff(residue)) ** 3).sum() / 2
    assert result.summary()["checks"][0]["value"] == pytest.approx(expected, rel=0.001)


@pytest.mark.parametrize(("values", "expected"), [([1], 0), ([1, 1, 1], 0), ([1, 3], 4)])
def test_the_shortest_windows(values, expected):
    assert damage(chunks(values, 1)) == expected


def test_life_follows_the_s_n_line_and_its_fatigue_limit():
    ten_swings = chunks([0, 2] * 10 + [0], 8)
    line = {"sn_range": 4.0, "sn_cycles": 1e6}
    assert Life(**line).of(ten_swings) == pytest.approx(1e6 * 2**3 / 10)
    assert Life(**line, exponent=5).of(ten_swings) == pytest.approx(1e6 * 2**5 / 10)
    assert Life(**line, band=2.1).of(ten_swings) == RUN_OUT


def test_tune_lowers_damage_and_will_not_shorten_life():
    tuned = knitrig.tune("glove", measures=["damage"], aim="damage", confirm=False)
    assert 0.12 < tuned.settings["start.delay"] < 0.165
    with pytest.raises(knitrig.InputError, match="life is better high"):
        knitrig.tune("glove", measures=["life:sn_range=2 N*m,sn_cycles=1e6"], aim="life")


def test_a_long_window_is_not_held():
    random = np.random.default_rng(1)
    tracemalloc.start()
    try:
        damage((None, random.normal(size=200)) for _ in range(200))
        assert tracemalloc.get_traced_memory()[1] < 40_000 * 8 / 4
    finally:
        tracemalloc.stop()


def test_a_sweep_has_damage_and_life_that_agree():
    life = "life:sn_range=2 N*m,sn_cycles=1e6"
    found = knitrig.sweep("glove", grid={"start.delay": [0.0, 0.142]}, measures=["damage", life])
    table = found.to_dataframe()
    # The two-section start rises once to its peak, which is half a cycle, and hardly rings.
    assert table["damage"][1] == pytest.approx(table["peak"][1] ** 3 / 2, rel=0.03)
    assert table["damage"][0] > table["damage"][1]
    assert list(table["life"]) == pytest.approx(list(8e6 / table["damage"]))
