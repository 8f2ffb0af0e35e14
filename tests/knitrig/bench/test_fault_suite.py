"""The shipped fault suite, and the table of it in the manual."""

import re

import pytest

from controller.testing.faults import KINDS, Inject
from knitrig import load_rig
from tests.knitrig.cli.commands import knitrig
from tests.support import ROOT

MANUAL = (ROOT / "docs/reference/fault-kinds.md").read_text(encoding="utf-8")
TICK_MS = 20
SUITE = load_rig("glove-faults")


def rows(heading):
    section = MANUAL.split(f"## {heading}\n")[1].split("\n## ")[0]
    found = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| `")]
    return [[cell.strip(" `") for cell in row] for row in found]


def figures(test, trip, *rest):
    return (test, trip, rest[-1]), int(rest[0].removesuffix(" ms")) if rest[1:] else 0


def test_it_is_the_glove_s_plant_and_sequences():
    glove = load_rig("glove")
    for part in ("plant", "start", "stop", "trip"):
        assert getattr(SUITE, part) == getattr(glove, part)


def test_every_fault_is_in_the_suite_and_the_manual():
    steps = [step for test in SUITE.test.values() for step in test.steps]
    assert {step.inject for step in steps if isinstance(step, Inject)} == set(KINDS)
    assert [row[:3] for row in rows("Kinds")] == [[n, k.part, k.effect] for n, k in KINDS.items()]


def test_it_passes_and_prints_the_table_in_the_manual(no_reports):
    status, out, _ = knitrig("run", "glove-faults", "--all")
    printed = [re.split(r"\s{2,}", line.strip()) for line in out.splitlines() if " pass  " in line]
    assert status == 0, out
    found = [figures(test, *rest) for test, _, *rest in printed if rest]
    written = [figures(*filter(None, row[:4])) for row in rows("The fault suite")]
    assert [words for words, _ in found] == [words for words, _ in written]
    assert [ms for _, ms in found] == pytest.approx([ms for _, ms in written], abs=TICK_MS)
