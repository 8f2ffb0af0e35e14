"""A rig that is made, changed and saved from Python."""

import shutil
import tomllib

import pytest

from drivers.profile import shipped_profiles
from knitrig import InputError, load_rig
from rig_configs.loader import shipped_rigs


@pytest.mark.parametrize("name", shipped_rigs())
def test_a_dict_makes_the_rig_that_its_file_does_and_is_saved_as_it(name, tmp_path):
    rig = load_rig(tomllib.loads(shipped_rigs()[name].read_text("utf-8")))
    rig.save(tmp_path / "rig.toml")
    assert rig.resolved() == load_rig(name).resolved() == load_rig(tmp_path / "rig.toml").resolved()


def test_a_rig_shares_nothing_with_a_dict():
    data = load_rig("glove").to_dict()
    rig = load_rig(data, {"start.delay": "0.2 s"})
    data["name"] = rig.to_dict()["name"] = "other"
    assert rig.to_dict()["name"] != "other"
    assert (rig.start.delay, rig.path) == (0.2, None)


def test_a_mistake_in_a_dict_names_its_key():
    data = load_rig("glove").to_dict()
    data["start"]["dealy"] = "1 s"
    with pytest.raises(InputError, match=r"dict.*start\.dealy.*delay"):
        load_rig(data)


def test_saving_keeps_comments_and_finds_the_same_files_after_a_change_of_folder(
    tmp_path, monkeypatch
):
    (tmp_path / "bench").mkdir()
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    profile = load_rig("glove").device["relays"].profile
    shutil.copy(shipped_profiles()[profile], "bench/own.toml")
    text = shipped_rigs()["glove"].read_text("utf-8").replace(f'"{profile}"', '"own.toml"')
    (tmp_path / "bench/rig.toml").write_text(f"# Bay 4\n{text}", "utf-8")
    (tmp_path / "bench/span.toml").write_text("format = 1\ngain = 1.02\n", "utf-8")
    changes = {"start.delay": "0.2 s", "input.torque.calibration": "span.toml"}
    rig = load_rig(load_rig("bench/rig.toml"), changes)
    monkeypatch.chdir("elsewhere")
    rig.save("saved.toml")
    assert (tmp_path / "elsewhere/saved.toml").read_text("utf-8").startswith("# Bay 4\n")
    for again in (load_rig("saved.toml"), load_rig(rig.to_dict())):
        assert (again.start.delay, again.profiles) == (0.2, rig.profiles)
        assert again.calibrations["torque"].gain == 1.02


def test_a_rig_is_not_saved_over_a_record(tmp_path):
    with pytest.raises(InputError, match=r"end it in \.toml"):
        load_rig("glove").save(tmp_path / "run.sqlite")
