"""The first of the random cases in `chaos`. KNITRIG_CASES sets how many."""

import os

import pytest

from tests.controller.chaos import one_case

CASES = int(os.environ.get("KNITRIG_CASES", 500))
PARTS = 10


@pytest.mark.parametrize("part", range(PARTS))
def test_no_interlock_is_ever_broken(part):
    seen = set()
    for number in range(part, CASES, PARTS):
        one_case(number, seen)
    assert seen >= {"pretension", "starting", "running", "fault", "disengaging"}
    assert seen >= {"read_back", "overrun"}
    assert seen >= {"fan", "vent", "heater", "load"}
