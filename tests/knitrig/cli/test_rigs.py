"""`check`, `rigs` and `init`, through the program's own entry point."""

import json
import sys

import pytest

from knitrig.cli.app import main
from rig_configs.loader import load_rig, shipped_rigs
from tests.rig_configs.samples import edited, line_of, saved


@pytest.fixture
def knitrig(tmp_path, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["knitrig", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return (ended.value.code, *capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    return run


def test_check_gives_the_rig_in_si(knitrig):
    status, out, _ = knitrig("check", "glove", "--set", "start.delay=150 мс", "--json")
    assert (status, json.loads(out)["rig"]["start"]["delay"]) == (0, 0.15)


def test_a_mistake_is_status_2_and_one_line(knitrig, tmp_path):
    saved(tmp_path, edited("stiffness =", "stifness ="))
    place = f"rig.toml:{line_of('stiffness =')}: plant.shaft.belt.stifness"
    line = f'{place}: unknown key; did you mean "stiffness"?'
    assert knitrig("check", "rig.toml") == (2, "", f"{line}\n")
    status, out, _ = knitrig("check", "rig.toml", "--json")
    assert (status, json.loads(out)["error"]) == (2, line)


def test_rigs_lists_what_is_shipped(knitrig):
    assert "PA-8-33" in knitrig("rigs")[1]
    assert list(json.loads(knitrig("rigs", "--json")[1])["rigs"]) == list(shipped_rigs())


def test_init_copies_and_never_overwrites(knitrig, tmp_path):
    assert knitrig("init")[0] == 0
    assert knitrig("init", "--set", "name=Other")[0] == 2
    assert (tmp_path / "rig.toml").read_text("utf-8") == shipped_rigs()["glove"].read_text("utf-8")


def test_init_adds_the_suffix_and_the_overrides(knitrig):
    assert knitrig("init", "мій стенд", "--set", "start.delay=0.2")[0] == 0
    assert load_rig("мій стенд.toml").start.delay == 0.2


def test_init_writes_no_bad_rig(knitrig, tmp_path):
    assert knitrig("init", "--set", "start.delay=-1")[0] == 2
    assert knitrig("init", "no/such/folder.toml")[0] == 2
    assert not list(tmp_path.iterdir())
