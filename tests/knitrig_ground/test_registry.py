"""The door for plugins: entry points, calls, and the way of both into other processes."""

import os
import subprocess
import sys
import threading

import pytest

from knitrig import InputError
from knitrig_ground.parcels import plugin_digests, registrations
from knitrig_ground.registry import REGISTRIES, Registry


def vet(name, thing):
    if not callable(thing):
        raise TypeError("cannot be called")


@pytest.fixture
def gauges():
    yield Registry("gauge", "knitrig.gauges", vet)
    del REGISTRIES["knitrig.gauges"]


@pytest.fixture
def installed(tmp_path, monkeypatch):
    sources = {"good": "def f(): return 1", "bad": "import not_there", "odd": "f = 3"}
    sources |= {"gone": "raise SystemExit(2)", "taken": "def f(): return 2"}
    (info := tmp_path / "shop-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: shop\nVersion: 1\n")
    points = [f"{name} = shop_{name}:f\n" for name in sources]
    (info / "entry_points.txt").write_text("[knitrig.gauges]\n" + "".join(points))
    for name, source in sources.items():
        (tmp_path / f"shop_{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in sources:
        sys.modules.pop(f"shop_{name}", None)


def cell(source, module="cell", **names):
    exec(source, {"__name__": module, **names})


def test_a_plugin_that_fails_to_load_is_named_and_the_others_work(gauges, installed, caplog):
    gauges.register("taken", lambda: 0)
    assert {name: gauge() for name, gauge in gauges.items()} == {"taken": 0, "good": 1}
    assert gauges.why_not("nice") == '"nice" is not a choice here; use one of: "taken", "good"'
    for name, why in {"bad": "not_there", "odd": "cannot be called", "gone": "SystemExit"}.items():
        assert f'"{name}" of the package shop' in gauges.why_not(name)
        assert why in gauges.why_not(name)
    assert 'has the gauge "taken"' in caplog.text


def test_only_its_own_module_may_give_a_name_again(gauges):
    for value in (1, 2):
        cell(f"gauges.register('dial', lambda: {value})", gauges=gauges)
    with pytest.raises(InputError, match='cell has the gauge "dial"; choose another'):
        gauges.register("dial", lambda: 3)
    assert gauges["dial"]() == 2


def test_what_cannot_travel_is_named(gauges):
    lock = threading.Lock()
    gauges.register("locked", lambda: lock)
    with pytest.raises(InputError, match=r'gauge "locked" cannot be sent.*entry point'):
        registrations()


DIAL = """
import knitrig, numpy
GAIN, TABLE = 2, numpy.arange(5000.0)
def helper(x): return x + 3 if x in {"a", "b", "c"} else helper("a")
class Dial(knitrig.Strategy):
    gap: float = 0.4
    @property
    def half(self): return 0.5
    def plan(self, drive): yield [helper(GAIN * x) for x in TABLE]
gauges.register("dial", Dial)
"""


@pytest.mark.parametrize(
    "change", [("2,", "7,"), ("+ 3", "- 3"), ("0.4", "0.3"), ("0.5", "0.6"), ("5000", "5001")]
)
def test_the_digest_follows_a_plugin_s_code_and_values(gauges, change):
    digests = []
    for source in (DIAL, "\n" + DIAL, DIAL.replace(*change)):
        cell(source, gauges=gauges)
        digests.append(plugin_digests())
    assert digests[0] == digests[1] != digests[2]


SCRIPT = """
import knitrig, shop_helper

class Late(knitrig.Strategy):
    gap: float = 0.1
    def plan(self, drive):
        began = yield knitrig.Switch(motor=True, clutch_1=True)
        yield knitrig.Switch(clutch_2=True, at=began + shop_helper.scaled(self.gap))

knitrig.register_start("late", Late)
grid = {"start.late.gap": [0.05, 0.1]}
print(knitrig.sweep("glove", grid, workers=1, out="sweeps").resumed)
"""


def test_a_script_s_sweep_resumes_until_its_plugin_changes(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    resumed = []
    for seed, factor in enumerate(("1", "1", "1.5")):
        (tmp_path / "shop_helper.py").write_text(f"def scaled(gap): return {factor} * gap")
        settings = os.environ | {"PYTHONHASHSEED": str(seed)}
        command = [sys.executable, "study.py"]
        resumed.append(int(subprocess.check_output(command, cwd=tmp_path, env=settings)))
    assert resumed == [0, 2, 0]
