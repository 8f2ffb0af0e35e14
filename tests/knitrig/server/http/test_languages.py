"""Both languages have words for all that the page can be told."""

import json
import re

from controller.errors import CAUSES
from controller.states import PHASES, State
from controller.testing.faults import KINDS
from controller.testing.settings import MEASURES
from knitrig.bench.outside.referee import RULES
from knitrig.server.http.app import STATIC
from knitrig.server.http.schematic import schematic
from knitrig.server.station.adjustments import adjustable
from knitrig.server.station.messages import Keeping
from rig_configs.loader import load_rig, shipped_rigs
from tests.support import ROOT

EN, UK = (json.loads((STATIC / f"lang/{name}.json").read_text("utf-8")) for name in ("en", "uk"))


def found_in(pattern, *paths):
    return {word for path in paths for word in re.findall(pattern, path.read_text("utf-8"))}


def test_both_languages_have_the_same_keys_and_blanks():
    assert EN.keys() == UK.keys()
    for key, english in EN.items():
        assert set(re.findall(r"{\w+}", english)) == set(re.findall(r"{\w+}", UK[key])), key
        assert re.search("[а-яіїєґ]", UK[key], re.IGNORECASE), key


def test_every_name_that_the_server_sends_has_words():
    rig = load_rig("glove")
    settings = adjustable(rig, rig)
    sources = [*ROOT.glob("controller/*.py"), *ROOT.glob("knitrig/server/station/*.py")]
    codes = found_in(r'Refus(?:ed|al)\(.*, "(\w+)"\)', *sources)
    codes |= found_in(r'Refusal\("(\w+)"', *sources)
    codes |= found_in(r'Declined\(\d+, "(\w+)"', *ROOT.glob("knitrig/server/http/**/*.py"))
    assert {"lease", "permit", "read_only"} < codes
    names = {
        "cause": CAUSES,
        "advice": CAUSES,
        "state": State,
        "phase": PHASES.values(),
        "fault": KINDS,
        "measure": MEASURES.keys() - {"samples"},
        "setting": settings,
        "choice": [choice for setting in settings.values() for choice in setting.choices],
        "refusal": codes,
        "rule": RULES,
        "keeping": vars(Keeping()),
    }
    assert {f"{kind}.{name}" for kind, each in names.items() for name in each} <= EN.keys()


def test_all_that_a_shipped_rig_shows_has_a_name():
    for rig in map(load_rig, shipped_rigs()):
        drawn = {name for _, name, _ in rig.plant.elements()}  # or fitted, or given a fault
        drawn |= {part.name for part in schematic(rig)}
        for name in {*rig.units, *rig.output, *rig.auxiliary, *rig.setpoint, *drawn}:
            keys = (f"{k}.{name.removesuffix('_feedback')}" for k in ("input", "output", "name"))
            assert any(key in UK for key in keys), name


def test_every_key_that_the_page_asks_for_has_words():
    keys = found_in(r'\bt\("([\w.]+)"', *STATIC.glob("js/*.js"))
    keys |= found_in(r'data-(?:text|label)="([\w.]+)"', STATIC / "index.html")
    assert "abort.meaning" in keys
    assert keys <= EN.keys()


def test_abort_is_not_called_an_emergency_stop():
    for key in ("abort", "abort.meaning", "cause.abort"):
        assert not re.search("emergency|аварійн", EN[key] + UK[key], re.IGNORECASE)
