import math
import subprocess
import sys

import pint
import pytest

from knitrig_ground.unit_table import ROWS, _registry
from knitrig_ground.units import describe, show, to_si, unit_factor
from rig_configs.convert import unit_at
from rig_configs.rig import Rig
from tests.support import ROOT

RPM = math.tau / 60


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        ("s", 0.142, "142 ms|142ms|142 мс|142 мc|0,142 с|0,142 c|0.142|142\xa0ms|142000 µs|,142 s"),
        ("s", 90, "1,5 хв|1.5 min|1,5 мин.|90 сек"),
        ("N*m", 6.14, "6,14 N*m|6.14 Nm|6,14 Нм|6,14 Н·м|6.14 N m|6.14 N-m|6.14 N.m|6,14 H·м"),
        ("N*m", -9.80665, "−1 кгс·м|-100 kgf*cm"),
        ("rad/s", 1300 * RPM, "1300 rpm|1 300 об/хв|1300 об/мин|1300 min⁻¹|1300 1/min|1300 U/min"),
        ("rad/s", 50 * math.tau, "50 rev/s|3000 RPM|18000 °/s"),
        ("kg*m^2", 3.8e-4, "3.8 kg*cm^2|0,38·10⁻³ кг·м²|3800 g*cm**2|3,8e-4 kgm2"),
        ("N*m/rad", 180 / math.pi, "1 Nm/deg|1 Н·м/град"),
        ("N*m*s/rad", 0.002, "0.002 Nms|2 mNm/(rad/s)"),
        ("N*m", 1234.5, "1,234.5 Nm|1.234,5 Nm|1'234.5 Nm"),
        ("", 0.05, "5 %|0,05"),
        ("m", 0.9144, "1 yard|36 in"),
    ],
)
def test_quantities_as_people_write_them(unit, value, spellings):
    for text in spellings.split("|"):
        assert to_si(text, unit) == pytest.approx(value, rel=1e-12), text


def test_a_prefix_costs_no_rounding():
    assert all(to_si(f"{n} ms", "s") == float(f"{n}e-3") for n in range(1000))


@pytest.mark.parametrize(
    ("text", "unit", "said"),
    [
        ("50 Hz", "rad/s", "wrong kind"),
        ("50 1/s", "rad/s", "wrong kind"),
        ("50 rad/s", "Hz", "wrong kind"),
        ("2 N*m", "N*m/rad", "wrong kind"),
        ("20 °C", "K", "wrong kind"),
        ("1,300 rpm", "rad/s", 'write "1300 rpm" or "1.300 rpm"'),
        ("5 Ms", "s", 'write "ms"'),
        ("1.2.3 s", "s", "not a finite number"),
        ("nan s", "s", "not a finite number"),
        ("1e308 h", "s", "out of range"),
        ("1e99999999 s", "s", "out of range"),
        ("9**9**9 s", "s", "unknown unit"),
        ("1 s 500 ms", "s", "unknown unit"),
        ("1 " + "s" * 200, "s", "too long"),
    ],
)
def test_what_is_refused(text, unit, said):
    with pytest.raises(ValueError, match=said):
        to_si(text, unit)


def test_the_table_agrees_with_pint():
    registry = _registry()
    assert isinstance(registry, pint.UnitRegistry)
    for names, measure in ROWS:
        theirs = registry.Quantity(1.0, names.split()[0]).to_base_units()
        assert float(measure.factor) == pytest.approx(theirs.magnitude, rel=1e-12), names
        assert dict(measure.powers) == dict(theirs.unit_items()), names


def test_no_name_has_two_meanings():
    names = [name for row, _ in ROWS for name in row.split()]
    assert len(names) == len(set(names))


def test_ordinary_rigs_load_without_the_slow_libraries():
    script = (
        "import sys; from rig_configs.loader import *\n"
        "for rig in shipped_rigs(): load_rig(rig)\n"
        "load_rig('glove', {'start.speed': '1300 об/хв'})\n"
        "print(*{'pint', 'tomlkit', 'llvmlite', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT).strip() == b""


def test_values_for_people():
    assert describe(0.142, "s") == "142 ms"
    assert describe(0.9999, "s") == "1 s"
    assert describe(0, "s") == "0 s"
    assert describe(1300 * RPM, "rad/s") == "1300 rpm"
    assert describe(3.8e-4, "kg*m^2") == "0.00038 kg·m²"
    assert describe(math.pi, "rad") == "180°"
    assert unit_factor("об/хв", "rad/s") == pytest.approx(RPM)


def test_the_unit_of_a_setting():
    assert unit_at(Rig, "start.delay") == "s"
    assert unit_at(Rig, "plant.clutch.any.sections.clutch_1") == "N*m"
    assert unit_at(Rig, "plant.torque.any.value.3.0") == "s"
    assert unit_at(Rig, "start.mode") is None


def test_a_reading_keeps_the_unit_of_its_plot_and_a_table_its_zeros():
    assert show(0.14237, "s") == "0.1424 s" and describe(0.14237, "s", 4) == "142.4 ms"
    assert show(math.pi, "rad/s") == "30 rpm" and show(12345.6, "N*m") == "12346 N·m"
    assert show(-0.0, "kg*m**2") == "0 kg·m²" and show(None) == "–" and show(1.5) == "1.5"
    assert describe(2.5, "N*m", zeros=True) == "2.50 N·m"
