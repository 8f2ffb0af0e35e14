"""Calculated inputs' arithmetic, against values worked by hand."""

import math
import random

import pytest

from controller.expression import Expression

UNITS = {"torque": "N*m", "speed": "rad/s", "loop": "A", "door": "", "p": "bar", "тиск": "Pa"}
VALUES = {"torque": 2.0, "speed": 150.0, "loop": 0.012, "door": 1.0, "p": 2.0, "тиск": 5e4}


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("torque * speed", "W", 300),
        ("(loop - 4 mA) / 16 mA * 100 degC", "degC", 50),
        ("speed − 60 rpm", "rad/s", 150 - 2 * math.pi),
        ("speed * 20 mm", "m/s", 3),
        ("door * (8 - 2 - 1 + 12 / 3 / 2)", "1", 7),
        ("-torque^2 / 1 [N*m]", "N*m", -4),
        ("sqrt(torque**2 + 2.25 [N^2*m^2])", "N*m", 2.5),
        ("max(abs(-torque), 1 Nm, min(3 Nm, 4 Nm))", "N*m", 3),
        ("p - тиск", "Pa", 1.5e5),
        ("loop * 50 % * pi", "A", 0.006 * math.pi),
    ],
)
def test_it_gives_the_value_in_si(text, unit, value):
    assert Expression(text, UNITS, unit)(VALUES) == pytest.approx(value)


@pytest.mark.parametrize("text", ["1 / (door - 1)", "sqrt(-door)", "(door * 1e300)^9"])
def test_what_has_no_value_is_nan(text):
    assert math.isnan(Expression(text, UNITS, "1")(VALUES))


@pytest.mark.parametrize(
    ("text", "unit", "said"),
    [
        ("torque + speed", "W", r"joins N\*m and rad/s"),
        ("loop - 4", "A", "give each number its unit"),
        ("torque * speed", "N*m", r"it gives W, not N\*m"),
        ("speed", "Hz", "it gives rad/s"),
        ("torqe", "N*m", 'did you mean "torque"'),
        ("2 N*m + torque", "N*m", "bracket a compound unit"),
        ("2 torque", "N*m", r"write \* between"),
        ("(torque", "N*m", "at its end"),
        ("3 W", "W", "uses no input"),
        ("print(torque)", "1", "function"),
        ("torque.real", "N*m", "cannot be read"),
        ("door^9^9", "1", "cannot be read"),
        ("(" * 200 + "door" + ")" * 200, "1", "nested too deeply"),
    ],
)
def test_a_mistake_is_named(text, unit, said):
    with pytest.raises(ValueError, match=said):
        Expression(text, UNITS, unit)


def test_any_text_is_understood_or_refused():
    words = [*UNITS, *"+-*/^(),[]%.", "2", "0", "1e999", "mA", "[N*m]", "abs(", "min(", "sqrt("]
    chance, understood = random.Random(1), 0
    for _ in range(3000):
        text = "door * " + " ".join(chance.choices(words, k=chance.randint(1, 6)))
        try:
            expression = Expression(text, UNITS, "1")
        except ValueError:
            continue
        understood += 1
        assert not math.isinf(expression(VALUES))
    assert understood > 20
