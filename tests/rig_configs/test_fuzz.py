"""Whatever it is given, the loader gives a rig or an InputError."""

import datetime
import json
import math
import random
from collections import Counter
from contextlib import suppress

import pytest

from drivers.profile import Profile, shipped_profiles
from knitrig_ground.errors import InputError
from knitrig_ground.units import to_si
from rig_configs.document import Document
from rig_configs.loader import load_rig
from tests.rig_configs.samples import BENCH, TEXT, saved

ROUNDS = 300
SCRAPS = [*"[]{}=,.#\"'\\\n\0 -:\xa0\ufeffя", '"""', "[[", "]]", "nan", "1e999", "true", "a.b"]
VALUES = [
    *(0, -1, 1e-320, 1e308, 10**400, math.nan, True, None, datetime.date(2020, 1, 1)),
    *("", "ground", "relays.1", "1 s", "-1 rpm", "a.toml", "\0", "x" * 300, "a: b", "²"),
    *([], [[]], [0, 1], [[0, 1], [0]], ["a", "a"], [{}], {}, {"": {}}, {"do": []}, {"input": 1}),
]


def outcome(load, *arguments):
    try:
        json.dumps(load(*arguments).model_dump(mode="json"), allow_nan=False)
    except InputError as error:
        assert error.problems
        assert all(p.source and p.message and str(p).isprintable() for p in error.problems)
        return "refused"
    return "loaded"


def paths(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield (*path, str(key))
            yield from paths(item, (*path, str(key)))


def spoiled(dice):
    if dice.random() < 0.4:
        lines = TEXT.splitlines(keepends=True)
        lines.insert(dice.randrange(len(lines)), lines.pop(dice.randrange(len(lines))))
        return "".join(lines).encode()
    raw = bytearray(TEXT.encode(dice.choice(["utf-8", "utf-8", "utf-8", "utf-16"])))
    for _ in range(dice.randint(1, 3)):
        at = dice.randrange(len(raw))
        scrap = dice.choice(SCRAPS).encode() if dice.random() < 0.8 else dice.randbytes(2)
        raw[at : at + dice.choice([0, 1, 8])] = scrap
    return bytes(raw)


def test_spoiled_files(tmp_path):
    dice = random.Random(1)
    seen = Counter(outcome(load_rig, saved(tmp_path, spoiled(dice))) for _ in range(ROUNDS))
    assert set(seen) == {"loaded", "refused"}


def test_any_value_at_any_key():
    dice, rig = random.Random(2), load_rig(BENCH)
    keys = [".".join(path) for path in paths(rig.resolved())]
    changes = ({key: dice.choice(VALUES) for key in dice.sample(keys, 2)} for _ in range(ROUNDS))
    assert "refused" in {outcome(load_rig, rig, change) for change in changes}


@pytest.mark.parametrize("name", shipped_profiles())
def test_any_value_in_a_profile(name):
    def load(key, value):
        return document.override({key: value}).validate(Profile)

    dice, document = random.Random(3), Document.read(shipped_profiles()[name])
    keys = list(paths(document.data))
    seen = {outcome(load, dice.choice(keys), dice.choice(VALUES)) for _ in range(ROUNDS // 10)}
    assert "refused" in seen


def test_any_text_as_a_quantity():
    dice = random.Random(4)
    scraps = [*"0159,.-e^*/()%°²⁻ _٣", "s", "min", "Нм", "rad", "degF", "dB", "nan", "pi"]
    values = []
    for _ in range(ROUNDS * 5):
        text = "1" + "".join(dice.choices(scraps, k=dice.randint(0, 6)))
        with suppress(ValueError):
            values.append(to_si(text, dice.choice(["s", "rad/s", "", None])))
    assert values
    assert all(map(math.isfinite, values))
