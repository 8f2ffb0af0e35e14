"""The drawing's parts are those of the rig."""

import pytest

from knitrig import load_rig
from knitrig.server.http.schematic import schematic
from rig_configs.loader import shipped_rigs


def rows_of(rig):
    rows = {}
    for part in schematic(rig):
        rows.setdefault(part.row, []).append(part.output or part.name)
    return [" ".join(row) for row in rows.values()]


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("glove", ["motor clutch_1 clutch_2 brake belt machine"]),
        ("circular", ["motor clutch_1 brake takedown_shaft takedown", "cylinder_shaft cylinder"]),
        ("circular-damped", ["motor clutch_1 brake takedown_shaft takedown", "coupling cylinder"]),
        ("warp", ["motor shoes brake belt main_shaft linkage bars"]),
        ("zipper", ["motor clutch_1 main_shaft brake damper crank feed"]),
        (
            "zipper-reversing",
            ["motor main_shaft brake forward hold damper crank feed", "reverser back"],
        ),
        ("dynamometer", ["motor clutch_1 brake belt drum load_on"]),
    ],
)
def test_each_machine_is_drawn_as_itself(name, rows):
    assert rows_of(load_rig(name)) == rows


def test_no_part_of_a_shipped_rig_hides_another():
    for name in shipped_rigs():
        parts = schematic(load_rig(name))
        assert len({(part.column, part.row) for part in parts}) == len(parts), name
        assert {"torque", "speed"} <= {part.input for part in parts}, name


def test_both_clutches_of_a_reversing_drive_lead_to_its_hub():
    parts = schematic(load_rig("zipper-reversing"))
    forward, back, hub = ([p.output for p in parts].index(n) for n in ("forward", "back", "hold"))
    assert (parts[hub].after, parts[back].joins) == (forward, hub)
    assert parts[hub].column > parts[back].column
    assert sum(part.joins is not None for part in parts) == 1


def test_a_rig_with_no_model_is_drawn_from_its_wiring():
    assert rows_of(load_rig("warp").model_copy(update={"plant": None})) == ["motor brake machine"]
