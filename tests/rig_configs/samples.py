"""A good rig file, and ways to spoil it."""

import pytest

from knitrig_ground.errors import InputError
from rig_configs.loader import load_rig
from tests.support import CASES

BENCH = CASES / "glove-bench.toml"
TEXT = BENCH.read_text("utf-8")


def edited(old, new, text=TEXT):
    assert old in text
    return text.replace(old, new, 1)


def saved(folder, text=TEXT, name="rig.toml"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def line_of(old, text=TEXT):
    return text[: text.index(old)].count("\n") + 1


def refusal(rig, overrides=None):
    with pytest.raises(InputError) as caught:
        load_rig(rig, overrides)
    return caught.value
