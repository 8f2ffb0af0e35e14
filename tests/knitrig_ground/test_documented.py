"""Descriptions of fields, against pydantic's own slower reading of them."""

from pydantic import BaseModel, Field

from knitrig_ground.documented import Documented


def coil(base):
    class Coil(base):
        """Not a field's."""

        lag: float = Field(0.5, alias="delay")
        """Until it acts,
        from cold."""
        turns: int = 1
        supply: str = Field("dc", description="Given outright.")
        """Overruled."""

    class Brake(Coil):
        torque: float
        "Its own."

    return Brake


def test_fields_and_schemas_are_described_as_pydantic_would():
    class Slow(BaseModel, use_attribute_docstrings=True):
        pass

    ours = coil(Documented)
    assert ours.model_json_schema() == coil(Slow).model_json_schema()
    described = [field.description for field in ours.model_fields.values()]
    assert described == ["Until it acts,\nfrom cold.", None, "Given outright.", "Its own."]
