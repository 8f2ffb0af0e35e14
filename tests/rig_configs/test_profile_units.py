"""The unit of an input, in a user's own profile."""

import pytest

from drivers.profile import shipped_profiles
from knitrig import InputError, load_rig

SHIPPED = shipped_profiles()["dyn-200-stream"].read_text("utf-8")


def with_unit(folder, usual, written):
    (file := folder / "mine.toml").write_text(
        SHIPPED.replace(f'"{usual}"', f'"{written}"'), "utf-8"
    )
    return load_rig("glove", {"device.shaft.profile": str(file)})


@pytest.mark.parametrize(
    ("usual", "written"),
    [
        *(("N*m", unit) for unit in ("Nm", "N·m", "N m", "N.m", "N-m", "Нм", "Н·м")),
        *(("rad/s", unit) for unit in ("рад/с", "rad/sec")),
    ],
)
def test_any_spelling_of_si_is_taken(tmp_path, usual, written):
    assert with_unit(tmp_path, usual, written).units == {"torque": "N*m", "speed": "rad/s"}


@pytest.mark.parametrize(
    ("usual", "written", "scale"),
    [
        *(
            ("rad/s", unit, "0.10472")
            for unit in ("rpm", "RPM", "r/min", "1/min", "об/хв", "об/мин")
        ),
        ("N*m", "Н·см", "0.01"),
        ("N*m", "kgf*m", "9.8066"),
    ],
)
def test_another_unit_is_refused_at_its_line_with_the_scale(tmp_path, usual, written, scale):
    with pytest.raises(InputError, match=f"and scale = {scale}") as refused:
        with_unit(tmp_path, usual, written)
    problem = refused.value.problems[0]
    assert problem.source.endswith("mine.toml")
    assert f'"{usual}"' in SHIPPED.splitlines()[problem.line - 1]
