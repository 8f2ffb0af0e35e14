"""A plant made from the last one like it must be the plant that would be made afresh."""

import pytest

import knitrig
from knitrig.studies.variants import varied
from plant_models.assembly import Assembly
from plant_models.elements import Drivetrain
from plant_models.errors import PlantError
from plant_models.plant import ACCURACY, Plant
from plant_models.reassembly import assemble

TABLES = {
    "inertia": {
        "rotor": {"inertia": 0.02},
        "pulley": {"inertia": 0.01, "speed": 3.0},
        "machine": {"inertia": 0.03, "resistance": 1.0},
    },
    "shaft": {"belt": {"between": ("pulley", "machine"), "stiffness": 2.0, "torque": 0.1}},
    "torque": {"load": {"on": "machine", "value": -0.1}},
    "clutch": {
        "clutch": {"between": ("rotor", "pulley"), "sections": {"one": 1.0, "two": 2.0}},
        "limiter": {"between": ("rotor", "machine"), "capacity": 0.5},
    },
    "brake": {"brake": {"on": "machine", "sections": {"two": 2.0}}},
}


def assert_as_if_afresh(before, after):
    assemble(before, ACCURACY, None)
    ours, fresh = assemble(after, ACCURACY, None), Assembly(after, ACCURACY, None)
    assert ours.memory.block.tobytes() == fresh.memory.block.tobytes()
    for table in ("bodies", "shafts", "contacts", "motors", "sections", "channels"):
        assert getattr(ours, table) == getattr(fresh, table)


def numbers(node, path):
    for key, value in node.items():
        if isinstance(value, dict):
            yield from numbers(value, f"{path}.{key}")
        elif isinstance(value, float):
            yield f"{path}.{key}", value


@pytest.mark.parametrize("rig", ["glove", "circular", "warp", None])
def test_any_number_changed_gives_the_memory_of_a_fresh_assembly(rig):
    base, tried = knitrig.load_rig(rig).plant if rig else Drivetrain(**TABLES), 0
    for path, value in numbers(base.model_dump(), "plant"):
        for other in (0.0, value * 1.01 + 0.001):
            try:
                changed = varied(base, {path: other})
            except PlantError:
                continue
            assert_as_if_afresh(base, changed)
            assert_as_if_afresh(changed, base)
            tried += 1
    assert tried > 30


@pytest.mark.parametrize(
    ("kind", "name", "fields"),
    [
        ("shaft", "belt", {"between": ("machine", "pulley")}),
        ("clutch", "clutch", {"sections": {"two": 2.0, "one": 1.0}}),
        ("clutch", "clutch", {"sections": None, "capacity": 1.0}),
        ("brake", "brake", {"on": "rotor"}),
        ("brake", "brake", {"spring_applied": True}),
    ],
)
def test_the_same_names_joined_otherwise_are_laid_out_again(kind, name, fields):
    base = Drivetrain(**TABLES)
    table = getattr(base, kind)
    table = table | {name: table[name].model_copy(update=fields)}
    assert_as_if_afresh(base, base.model_copy(update={kind: table}))


def test_plants_of_one_family_leave_each_other_alone():
    base = Drivetrain(**TABLES)
    first, waiting = Plant(base), Plant(base)
    other = Plant(varied(base, {"plant.clutch.clutch.on_delay": 0.3}))
    for plant in (first, other, waiting, last := Plant(base)):
        assert plant.time == 0
        plant.switch("one", True)
        plant.advance(0.5)
    assert first.extremes() == waiting.extremes() == last.extremes() != other.extremes()


def test_a_stiff_plant_is_refused_after_a_soft_one():
    base = Drivetrain(**TABLES)
    Plant(base)
    with pytest.raises(PlantError, match=r"shaft\.belt is too stiff"):
        Plant(varied(base, {"plant.shaft.belt.stiffness": 1e12}))
