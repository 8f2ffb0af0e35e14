"""A strategy that is rehearsed once gives what it gives when rehearsed at every point."""

import pytest

from knitrig import load_rig
from knitrig.studies.cycle import plant_alone
from knitrig.studies.cycle.plan import plan_cycle

BELT = "plant.shaft.belt.stiffness"


@pytest.mark.parametrize("mode", ["direct", "two-section", "on-torque"])
def test_the_figures_are_the_same(mode, monkeypatch):
    rig = load_rig("glove", {"start.mode": mode})
    plan = plan_cycle(rig, (BELT, "stop.lead"), None)
    points = [{BELT: belt, "stop.lead": lead} for belt in (1.5, 2.5) for lead in (0.02, 0.2)]
    kept = [*map(plant_alone.Cycle(plan), points)]
    monkeypatch.setattr(plant_alone, "blind", lambda *_: None)
    for figures, point in zip(kept, points, strict=True):
        assert figures.known() == pytest.approx(plant_alone.Cycle(plan)(point).known(), rel=1e-9)
    assert len({figures.stop_time for figures in kept}) == len(points)
