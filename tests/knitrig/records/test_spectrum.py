import math
from dataclasses import replace

import numpy as np
import pytest

from knitrig import InputError, Record, RecordError, RunOptions, load_rig, run_test, spectrum
from knitrig.records.spectrum import _SEGMENT, _segments
from tests.knitrig.cli.commands import knitrig
from tests.support import CASES


@pytest.fixture(scope="module")
def ringing(tmp_path_factory):
    steps = [{"do": "start"}, {"do": "stop"}, {"hold": "3 s"}]
    changes = {"start.speed": 30, "plant.shaft.belt.damping": 0, "test.ring.steps": steps}
    rig = load_rig(CASES / "glove-bench.toml", changes)
    return run_test(rig, "ring", RunOptions(out=tmp_path_factory.mktemp("runs"))).record


def test_the_ring_after_a_stop_is_at_the_marked_mode_with_its_own_amplitude(ringing):
    found = spectrum(ringing, during="idle", start="0.5 s")
    hertz = math.sqrt(2.0 / 4.1e-3) / (2 * math.pi)
    assert found.modes_hz["machine at rest"] == pytest.approx([hertz])
    free = math.sqrt(2.0 / 4.1e-3 + 2.0 / 0.38e-3) / (2 * math.pi)
    assert found.modes_hz["clutch open"] == pytest.approx([free])
    with Record(ringing) as record:
        swing = record.samples("torque", record.duration - 1)[1].max()
    ((at, amplitude),) = found.peaks
    assert (at, amplitude) == pytest.approx((hertz, swing), rel=0.01)
    assert "(virtual)" in str(found) and len(found.figure().legends[0].texts) == 3
    assert found.to_dataframe()["amplitude"].max() == amplitude
    assert "No peak" not in str(found) and "No peak" in str(replace(found, peaks=[]))


def test_segments_are_bounded_even_and_never_cross_a_gap():
    times = np.concatenate([np.arange(50_000) * 1e-3, 100 + np.arange(0, 200, 2) * 1e-3])
    chunks = [(part, part) for part in np.array_split(times, 13)]
    segments = list(_segments(chunks, 1e-3))
    assert max(map(len, segments)) <= _SEGMENT + 1
    assert all(np.diff(each) == pytest.approx(1e-3) for each in segments)
    assert [segments[0][0], segments[-2][-1], segments[-1][0]] == pytest.approx([0, 49.999, 100])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"input": "torqe"}, 'did you mean "torque"'),
        ({"during": "lunch"}, "during"),
        ({"start": 2, "end": 1}, "before the end"),
        ({"start": "1 h"}, "under 16 samples"),
    ],
)
def test_mistakes_are_named(ringing, arguments, words):
    with pytest.raises((InputError, RecordError), match=words):
        spectrum(ringing, **arguments)


def test_the_command(ringing, tmp_path):
    plot = tmp_path / "ring.svg"
    said = knitrig("runs", "spectrum", ringing, "--start", "2 s", "--plot", plot, "--json").json
    assert said["peaks"][0]["frequency_hz"] == pytest.approx(3.515, rel=0.01)
    assert plot.stat().st_size
