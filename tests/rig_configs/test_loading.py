import pickle

import numpy as np
import pytest

from drivers.profile import shipped_profiles
from rig_configs.document import Document
from rig_configs.loader import load_rig, rig_from, shipped_rigs
from rig_configs.paths import get_path, parse_override
from rig_configs.text import read_text
from tests.rig_configs.samples import BENCH, TEXT, edited, line_of, refusal, saved
from tests.support import CASES

UKRAINIAN = edited("142 ms", "142 мс", edited("2.8 N*m", "2,8 Н·м", edited("rpm", "об/хв")))
PROFILE = shipped_profiles()["modbus-relay-8"].read_text("utf-8")


@pytest.mark.parametrize("rig", [*shipped_rigs(), *sorted(CASES.glob("*.toml"))], ids=str)
def test_a_resolved_rig_loads_again_as_itself(rig):
    resolved = load_rig(rig).resolved()
    assert rig_from(Document.from_data(resolved, "record")).resolved() == resolved


@pytest.mark.parametrize("name", shipped_profiles())
def test_every_shipped_profile_loads(name):
    overrides = {"device.extra": {"profile": name, "bus": "extra"}, "bus.extra.port": "COM9"}
    assert load_rig(BENCH, overrides).profiles["extra"].title


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251"])
def test_other_encodings_give_the_clean_files_rig(tmp_path, encoding, end):
    path = saved(tmp_path, UKRAINIAN.replace("\n", end).encode(encoding))
    assert load_rig(path).resolved() == load_rig(BENCH).resolved()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("6 Нм", "cp1251"), ("3 с", "cp1251"), ("5 µs", "cp1252"), ("Prüfstand à 5°", "cp1252")],
)
def test_one_word_tells_the_code_page(tmp_path, text, encoding):
    assert read_text(saved(tmp_path, text.encode(encoding)), 100) == text


def test_damaged_utf8_is_refused_at_its_line(tmp_path):
    path = saved(tmp_path, UKRAINIAN.encode().replace(b"[stop]", b"[stop] # \xff"))
    assert refusal(path).problems[0].line == line_of("[stop]")


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("start.delay=284 ms", 0.284),
        ('start.delay="284 ms"', 0.284),
        ("start.delay=0,28", 0.28),
        ("bus.io.port=COM3", "COM3"),
        ("name=2026-01-05", "2026-01-05"),
        ("safety.still=0.5", 0.5),
        ("test.start-stop.checks[0].max=3 Нм", 3.0),
        ("plant.clutch.main_clutch.sections={ clutch_1 = '1 Nm' }", {"clutch_1": 1.0}),
    ],
)
def test_an_override(setting, value):
    path, written = parse_override(setting)
    assert get_path(load_rig(BENCH, {path: written}), path) == value


def test_overrides_leave_the_first_rig_alone_and_take_numpy_numbers():
    rig = load_rig(BENCH)
    changed = load_rig(rig, {"start.delay": np.float32(0.25), "device.relays.unit": np.int64(2)})
    assert (changed.start.delay, changed.device["relays"].unit) == (0.25, 2)
    assert load_rig(rig, {"name": "Again"}).start.delay == 0.142


def test_a_rig_and_an_error_cross_to_another_process():
    rig = pickle.loads(pickle.dumps(load_rig(BENCH)))
    error = refusal(rig, {"start.delay": -1})
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def test_a_users_profile_takes_units_and_is_read_once(tmp_path):
    text = PROFILE + '\n[timing]\noperate = "7 мс"\n'
    profile = saved(tmp_path, text.encode("cp1251"), "mine.toml")
    rig = load_rig(saved(tmp_path, TEXT.replace("waveshare-relay-8d", "mine.toml")))
    profile.unlink()
    assert load_rig(rig, {"start.delay": 0.2}).profiles["relays"].timing.operate == 0.007


def test_a_profile_named_by_an_override_may_be_in_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, PROFILE, "mine.toml")
    rig = load_rig(BENCH, {"device.relays.profile": "mine.toml"})
    assert rig.profiles["relays"].title in PROFILE
