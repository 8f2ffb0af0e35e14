"""The settings on offer are those of the rig: its plugins' keys, and pulses if it can give them."""

from typing import Literal

import pytest

from knitrig import InputError, load_rig
from knitrig.server.station.adjustments import adjustable, adjusted
from tests.controller.lab import virtual
from tests.controller.strategies.own import Staggered, registered
from tests.knitrig.server.station.front import station_front

GAP = "start.own.gap"


class Various(Staggered):
    tries: int = 2
    gentle: bool = True
    shape: Literal["ramp", "step"] = "ramp"
    remark: str = "none"


@pytest.fixture(scope="module", autouse=True)
def plugin():
    with registered("start", Various):
        yield


def test_each_kind_of_key_is_offered_and_taken():
    rig = load_rig("glove", {GAP: "200 ms"})
    offered = adjustable(rig, rig)
    assert (offered[GAP].unit, offered[GAP].min, offered[GAP].max) == ("s", 0.1, 0.25)
    assert set(offered[GAP].unused_in) == {"direct", "two-section", "on-torque"}
    assert "start.own.remark" not in offered
    changes = {"start.own.tries": 3.0, "start.own.gentle": "false", "start.own.shape": "step"}
    own = adjusted(rig, rig, changes).start.added["own"]
    assert (own.gap, own.tries, own.gentle, own.shape) == (0.2, 3, False, "step")
    with pytest.raises(InputError, match="out of bounds"):
        adjusted(rig, rig, {GAP: 0.05})


def test_a_rig_sets_the_range_and_is_told_of_a_wrong_one():
    rig = load_rig("glove", {"dashboard.ranges": {GAP: ["20 ms", 0.03]}})
    assert (adjustable(rig, rig)[GAP].min, adjustable(rig, rig)[GAP].max) == (0.02, 0.03)
    wrong = {"did you mean": {"start.own.gapp": [0, 1]}, "least first": {GAP: [0.2, 0.1]}}
    for words, ranges in (wrong | {"rpm": {GAP: ["1 rpm", 1]}}).items():
        with pytest.raises(InputError, match=words):
            load_rig("glove", {"dashboard.ranges": ranges})


def test_a_strategy_that_is_not_used_leaves_the_rig_as_it_was():
    rig = load_rig("glove")
    assert adjusted(rig, rig, {"start.delay": rig.start.delay}).resolved() == rig.resolved()


@virtual
async def test_they_are_in_force_after_a_restart(tmp_path):
    chosen = {"start.mode": "own", GAP: 0.08, "stop.unwind": "pulse"}
    async with station_front(tmp_path) as front:
        assert await front.call("set", settings=chosen) is None
    async with station_front(tmp_path) as front:
        settings = front.station.connection.controller.drive.settings
        assert (settings.start.strategy.gap, settings.stop.unwind) == (0.08, "pulse")
