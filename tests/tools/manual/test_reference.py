from functools import reduce
from typing import Annotated, Literal

from annotated_types import Unit
from pydantic import BaseModel, Field

from rig_configs.rig import Rig
from rig_configs.schema import Number, leaves, plan
from tools.manual import reference


def test_every_key_is_explained():
    bare = [row for row in reference.reference().splitlines() if row.endswith("|  |")]
    assert not bare, f"give these settings a docstring: {bare}"


def test_a_row_has_the_key_range_unit_default_and_meaning():
    class Coil(BaseModel, use_attribute_docstrings=True):
        lag: Annotated[float, Unit("s"), Field(ge=0, le=2)] = 0.5
        """Until | it acts."""
        kind: Literal["ac", "dc"] = Field(alias="type", description="Its supply.")

    class Machine(BaseModel):
        coil: dict[str, Coil]

    lines = "\n".join(reference.sections(Machine)).splitlines()
    assert "### `[coil.NAME]`" in lines
    assert r"| `lag` | number from 0 to 2 | `s` | `0.5` | Until \| it acts. |" in lines
    assert '| `type` | `"ac"`, `"dc"` |  | required | Its supply. |' in lines


def test_the_stated_ranges_are_those_that_pydantic_enforces():
    names = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
    schemas, compared = Rig.model_json_schema()["$defs"], 0
    for path in ("start", "stop", "safety", "bus.a", "device.a", "plant.inertia.a"):
        (table,) = leaves(reduce(lambda s, key: s.child(key), path.split("."), plan(Rig)[0]))
        for key, schema in schemas[table.model.__name__]["properties"].items():
            if isinstance(number := table.child(key), Number):
                schema = schema.get("anyOf", [schema])[0]
                assert number.bounds == {n: schema[s] for n, s in names.items() if s in schema}
                compared += 1
    assert compared > 20
