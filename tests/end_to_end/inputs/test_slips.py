"""A newcomer's slips are named, and the commands use one wording."""

import pytest

from knitrig import InputError, compare_records, load_rig
from knitrig.records.comparison import rows
from knitrig.simulation.machine import require_simulable
from knitrig.studies.variants import variable
from rig_configs.advice import warnings
from tests.knitrig.cli.commands import knitrig
from tests.knitrig.records.runs import HEADER, finished_run


@pytest.mark.parametrize(
    ("port", "mend"),
    [
        ("127.0.0.1:502", "write tcp://127.0.0.1:502 or rtu"),
        ("127.0.0.1", "write tcp://127.0.0.1 or rtu"),
        ("СОМ4", "Cyrillic letters; type COM4"),
        ("com3", "bus io has this port"),
    ],
)
def test_a_port_that_cannot_work(port, mend):
    with pytest.raises(InputError, match=mend):
        load_rig("glove", {"bus.io.port": "COM3", "bus.sensor.port": port})


@pytest.mark.parametrize("port", ["usb:1234", "/dev/serial/by-path/pci-0000:00:14.0-usb-0:2"])
def test_a_colon_alone_makes_no_network_address(port):
    assert not load_rig("glove", {"bus.io.port": port}).bus["io"].endpoint.tcp_port


def test_a_sensor_is_offered_the_channels_of_its_unit():
    with pytest.raises(InputError, match=r"one of: rotor.speed, drive.speed, machine.speed$"):
        require_simulable(load_rig("glove", {"input.speed.simulated_by": None}))


def with_registers(folder, *registers):
    text = 'format = 1\ntitle = "Meter"\n'
    for name, (address, kind, function) in zip("ab", registers, strict=False):
        text += f'[modbus.input.{name}]\nunit = "N*m"\n'
        text += f'address = {address}\ntype = "{kind}"\nfunction = {function}\n'
    (folder / "meter.toml").write_text(text)
    meter = {"profile": str(folder / "meter.toml"), "bus": "x"}
    return load_rig("glove", {"bus.x.port": "COM9", "device.meter": meter})


@pytest.mark.parametrize(
    "pair", [((16, "float32", 4), (17, "int16", 4)), ((17, "int32", 3), (16, "int32", 3))]
)
def test_registers_that_overlap_are_refused(tmp_path, pair):
    with pytest.raises(InputError, match="overlap"):
        with_registers(tmp_path, *pair)


@pytest.mark.parametrize(
    "other", [(16, "int32", 3), (17, "uint16", 3), (17, "float32", 4), (18, "float32", 3)]
)
def test_registers_that_are_only_odd_load(tmp_path, other):
    assert len(with_registers(tmp_path, (16, "int32", 3), other).profiles["meter"].inputs) == 2


def test_a_manuals_register_number_gets_a_warning(tmp_path):
    rig = with_registers(tmp_path, (30017, "int16", 4), (30017, "int16", 3))
    (warning,) = (line for line in warnings(rig) if "register" in line)
    assert warning.endswith("write address = 16")


def test_a_backslash_in_a_files_name():
    with pytest.raises(InputError, match="write / between folders"):
        load_rig("glove", {"device.shaft.profile": "profiles\new.toml"})


def test_the_end_of_a_path_is_completed():
    with pytest.raises(InputError, match=r"whole path: plant.shaft.belt.stiffness$"):
        variable(load_rig("glove"), "stiffness")


def test_a_unit_that_was_taken_for_a_test():
    assert '"150 ms"' in knitrig("run", "glove", "--set", "stop.timeout=150", "ms").err
    assert "quote" not in knitrig("run", "glove", "restrat").err


def test_a_missing_folder_of_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert 'the folder "runs"' in knitrig("runs", "list").err


def test_a_switch_time_in_milliseconds(tmp_path):
    (log := tmp_path / "log.csv").write_text("time,torque\n0,0\n0.1,1\n0.2,2\n")
    switches = [f"--switch={output}=344" for output in ("motor", "clutch_1", "clutch_2")]
    assert "ends at 0.2 s, before" in knitrig("fit", "glove", log, *switches).err


def test_a_fit_that_fails_claims_no_lag_and_blames_no_data(tmp_path):
    ramp = "".join(f"{n / 100},{-n / 10},1,1,1\n" for n in range(30))
    (log := tmp_path / "log.csv").write_text(f"time,torque,motor,clutch_1,clutch_2\n{ramp}")
    out = knitrig("fit", "glove", log, "--no-plot", "--vary", "plant.motor.main.sync_speed").out
    assert out.splitlines()[2].split()[1:] == ["1500", "–", "does", "not", "fit", "rpm"]
    assert "outputs act" not in out


@pytest.mark.parametrize(
    "asked", ["sleeve --torque 15", "brake --inertia 0.01 --speed 100 --time 1 --resistance 5"]
)
def test_no_block_is_offered_for_a_part_that_is_of_no_use(asked):
    out = knitrig("size", *asked.split()).out
    assert ("Result" in out, "rig file" in out, "[plant." in out) == (True, False, False)


def test_compared_settings_have_units_and_a_difference(tmp_path):
    changes = {"start": {"delay": 0.2}, "trip": {"overload": {"input": "torque", "above": 5.0}}}
    runs = [finished_run(tmp_path), finished_run(tmp_path, rig=HEADER["rig"] | changes)]
    table = {name: cells for name, *cells in rows(compare_records(runs))}
    assert table["start.delay"] == ["0.142 s", "0.2 s", "0.058 s"]
    assert table["trip.overload.above"] == ["6 N·m", "5 N·m", "-1 N·m"]
    assert table["start.mode"] == ['"two-section"', "–", ""]


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        (
            "analyze glove",
            [
                "Peak torque in belt",
                "both sections at once",
                "time, to 1300 rpm",
                "1500 rpm (157.08 rad/s)",
            ],
        ),
        ("size brake --inertia 0.01 --speed 1400rpm --time 1", ["1400 rpm"]),
        ("simulate glove --duration 1 --switch motor=0", ["rpm"]),
        (
            "sweep glove --grid start.delay=0.1 --workers 1 --no-plot",
            ["Peak torque", "Run-up time"],
        ),
    ],
)
def test_one_wording(asked, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out = knitrig(*asked.split()).out
    assert [word for word in words if word not in out] == []
