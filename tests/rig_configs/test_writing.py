import math
import os
import re
import tomllib

import numpy as np
import pytest

from drivers.profile import shipped_profiles
from knitrig_ground.errors import InputError
from rig_configs.document import Document
from rig_configs.loader import load_rig
from tests.rig_configs.samples import BENCH, TEXT, edited, saved


def written(folder, changes=None, comments=None, source=BENCH):
    Document.read(source).write(folder / "out.toml", changes, comments)
    return (folder / "out.toml").read_text("utf-8")


def test_an_unchanged_copy_is_the_same_text(tmp_path):
    assert written(tmp_path) == TEXT


def test_only_the_changed_values_differ(tmp_path):
    changes = {
        "bus.io.port": "COM7",
        "plant.shaft.belt.stiffness": np.float32(2.5),
        "plant.clutch.main_clutch.sections.clutch_2": 1.75,
        "test.start-stop.checks.0.max": "3 Нм",
    }
    expected = edited('"/dev/ttyUSB0"', '"COM7"', edited("stiffness = 2.0", "stiffness = 2.5"))
    expected = edited("= 1.5 }", "= 1.75 }", edited('"2.8 N*m"', '"3 Нм"', expected))
    assert written(tmp_path, changes) == expected


@pytest.mark.parametrize(
    "changes",
    [
        {"start.brake_release": 0.1, "safety.still": 0.5},
        {"plant.shaft.belt.damping": None},
        {"plant.inertia.extra.inertia": 1.0},
        {"plant.clutch.main_clutch.sections.third": 1.0},
        {"plant.clutch.main_clutch.sections.clutch_2": None},
        {"test.start-stop.checks.0.min": -1},
        {"test.start-stop.checks.1": {"input": "speed", "max": 200}},
        {"test.other.steps": [{"do": "start"}]},
        {"output.clutch_1": {"to": "relays.2", "active_low": True}},
        {"bus.third.port": "COM1", "name": 'A "name"\n'},
    ],
    ids=str,
)
def test_adding_and_removing_keep_every_comment(tmp_path, changes):
    text = written(tmp_path, changes)
    assert tomllib.loads(text) == Document.read(BENCH).override(changes).data
    assert re.findall("#.*", text) == re.findall("#.*", TEXT)


def test_removing_the_last_table_of_a_kind_keeps_the_other_comments(tmp_path):
    text = written(tmp_path, {"plant.brake.main_brake": None})
    assert "main_brake" not in text
    assert "# stiffness published; damping assumed" in text


def test_comments_can_be_set_and_removed(tmp_path):
    comments = {"plant.shaft.belt.stiffness": "fitted\nx = 1", "bus.io.port": None}
    text = written(tmp_path, comments=comments)
    assert "stiffness = 2.0  # fitted x = 1\n" in text
    assert 'port = "/dev/ttyUSB0"\n' in text


def test_overrides_are_written_too(tmp_path):
    load_rig(BENCH, {"start.delay": "150 ms"}).document.write(tmp_path / "out.toml")
    assert (tmp_path / "out.toml").read_text("utf-8") == edited("142 ms", "150 ms")


def test_settings_made_in_python_are_written_whole(tmp_path):
    resolved = load_rig(BENCH).resolved()
    Document.from_data(resolved, "record").write(tmp_path / "out.toml")
    assert load_rig(tmp_path / "out.toml").resolved() == resolved


def test_a_copy_in_another_folder_still_finds_its_profile(tmp_path):
    saved(tmp_path, shipped_profiles()["modbus-relay-8"].read_bytes(), "mine.toml")
    source = saved(tmp_path, edited("waveshare-relay-8d", "mine.toml"))
    assert 'profile = "mine.toml"' in written(tmp_path, source=source)
    (tmp_path / "other").mkdir()
    written(tmp_path / "other", source=source)
    assert load_rig(tmp_path / "other" / "out.toml").profiles == load_rig(source).profiles


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = saved(tmp_path)
    with pytest.raises(InputError, match="not a finite number"):
        Document.read(path).write(path, {"start.delay": math.nan})
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        Document.read(path).write(path, {"start.delay": 0.1})
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text("utf-8") == TEXT
