"""Each mistake gives one line, with the file, line, key and mend."""

import math

import pytest

from drivers.profile import shipped_profiles
from knitrig_ground.errors import MAX_PROBLEMS, MAX_SOUGHT, InputError
from rig_configs.document import MAX_BYTES
from rig_configs.loader import load_rig
from rig_configs.paths import parse_override
from tests.rig_configs.samples import BENCH, TEXT, edited, line_of, refusal, saved

BELT, STEP, BRAKE = "plant.shaft.belt", "test.start-stop.steps.0", "plant.brake.main_brake"
MISTAKES = [
    ("stiffness =", "stifness =", f"{BELT}.stifness", 'did you mean "stiffness"?'),
    ("[start]", "[strat]", "strat", 'did you mean "start"?'),
    ("[plant.shaft.belt]", "[shaft.belt]", "shaft", "did you mean plant.shaft?"),
    ("[plant.shaft.belt]", "[plant.shaft]", "plant.shaft", "write [plant.shaft.NAME]"),
    ("[start]", "[[start]]", "start", "single brackets"),
    ("motor = ", "motr = ", "output.motr", '"motor"'),
    ('do = "start"', 'doo = "start"', f"{STEP}.doo", 'did you mean "do"?'),
    ('do = "start"', 'do = "go"', f"{STEP}.do", 'use one of: "start", "stop"'),
    ('{ do = "start" }', '"start"', STEP, "write a table with do"),
    ("0.38e-3", "-0.38e-3", "plant.inertia.machine.inertia", "give a positive value"),
    ('"142 ms"', '"142 mss"', "start.delay", 'unknown unit "mss"; use s, ms'),
    ('"6 N*m"', '"6 nm"', "trip.overload.above", 'write "Nm"'),
    ('"1300 rpm"', '"50 Hz"', "start.speed", "use rad/s, rpm"),
    ('"2.8 N*m"', '"2.8 rpm"', "test.start-stop.checks.0.max", "use N*m"),
    ('"142 ms"', "nan", "start.delay", "not a finite number"),
    ('"142 ms"', "true", "start.delay", "write a number in s"),
    ("unit = 1", "unit = 1.5", "device.relays.unit", "whole number"),
    ("unit = 1", 'unit = "one"', "device.relays.unit", "whole number"),
    ("unit = 1", "unit = 1e308", "device.relays.unit", "out of range"),
    ("unit = 1", "unit = 256", "device.relays.unit", "at most 255"),
    ("baud = 115200", "stop_bits = true", "bus.io.stop_bits", "use one of: 1, 2"),
    ('"relays.3"', '"relays.2"', "output.clutch_2", "its own relay"),
    ('bus = "io"', 'bus = "oi"', "device.relays.bus", "use one of: io, sensor"),
    ('"drive", "machine"', '"drive", "machin"', f"{BELT}.between", "did you mean"),
    ('-8d"', '8d"', "device.relays.profile", 'did you mean "waveshare-relay-8d"?'),
    ('"waveshare-relay-8d"', '"mine.toml"', "device.relays.profile", "no such file"),
    ('"waveshare-relay-8d"', '"~no-one/a.toml"', "device.relays.profile", "no such file"),
    ("sections = { brake = 2.0 }", 'capacity = [[0, "2 s"]]', f"{BRAKE}.capacity.0.1", "use N*m"),
    ("format = 1", "format = 2", "format", "upgrade knitrig"),
    ('"142 ms"', "142 ms", "start.delay", 'write "142 ms"'),
    ('"142 ms"', "0,142", "start.delay", "write 0.142"),
    ('"142 ms"', '"142 ms', "start.delay", "add the closing quote"),
    ('"142 ms"', "“142 ms”", "start.delay", "straight ones"),
    ('"142 ms"', "", "start.delay", "has no value"),
    ("stiffness = 2.0", "stiffness: 2.0", f"{BELT}.stiffness", "write key = value"),
    ("stiffness = 2.0", "stiffness = 2.0 ; soft", f"{BELT}.stiffness", "begins with #"),
    ('"/dev/ttyUSB0"', r'"C:\Users"', "bus.io.port", "use single quotes"),
    ("[start]", "[start", "", "add the ]"),
    ("[stop]", "[start]", "", "given twice"),
]


@pytest.mark.parametrize(("old", "new", "key", "mend"), MISTAKES)
def test_a_mistake_is_named(tmp_path, old, new, key, mend):
    path = saved(tmp_path, edited(old, new))
    (line,) = str(refusal(path)).splitlines()
    assert line.startswith(f"{path}:{line_of(old)}: {key}{': ' * bool(key)}")
    assert mend in line


def test_a_repeated_table_points_to_the_first(tmp_path):
    (problem,) = refusal(saved(tmp_path, edited("[stop]", "[start]"))).problems
    assert f"[start] is given twice; join it to that of line {line_of('[start]')}," in str(problem)


def test_a_missing_key_is_placed_at_its_table(tmp_path):
    (problem,) = refusal(saved(tmp_path, edited("stiffness = 2.0", ""))).problems
    assert (problem.line, problem.key) == (line_of("[plant.shaft.belt]"), f"{BELT}.stiffness")
    assert "add it as a number in N*m/rad" in problem.message


def test_mistakes_come_together_in_the_order_of_the_file(tmp_path):
    text = edited("baud", "boud", edited('"6 s"', '"6 kg"', edited("0.38e-3", "-1")))
    keys = [problem.key for problem in refusal(saved(tmp_path, text)).problems]
    assert keys == ["bus.io.boud", "start.run_up", "plant.inertia.machine.inertia"]


def test_lines_are_counted_through_long_strings_lists_and_repeated_tables(tmp_path):
    text = TEXT + (
        '[test."a.b"]\nsteps = [\n  { do = "start" }, # ] = "\n  { hold = """\n1 s""" },\n'
        '  { hold = -1 },\n]\n[[test."a.b".checks]]\ninput = "torque"\nmax = 1\n'
        '[[test."a.b".checks]]\ninput = "torque"\npeak = -2\n'
    )
    assert [(p.key, p.line) for p in refusal(saved(tmp_path, text)).problems] == [
        ('test."a.b".steps.2.hold', line_of("hold = -1", text)),
        ('test."a.b".checks.1.peak', line_of("peak = -2", text)),
    ]


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("start.delay", "is not PATH=VALUE"),
        ("start..delay=1", "is not a path"),
        ("start.dely=1", 'start.dely: unknown key; did you mean "delay"?'),
        ("delay=1", "did you mean start.delay"),
        ("plant.shaft.blet.stiffness=3", 'plant.shaft.blet: no such name; did you mean "belt"?'),
        ("plant.shaft.chain.stiffness=3", "plant.shaft.chain.between: missing"),
        ("start.delay.x=1", "has no parts"),
        ("start.delay=inf", "not a finite number"),
        ("test.start-stop.checks.5.max=1", "is a list of 1"),
        ("name=123", "quotes that the shell keeps"),
        ("name=\udcff", "not text"),
    ],
)
def test_a_bad_override_is_blamed_and_not_the_file(setting, said):
    with pytest.raises(InputError) as caught:
        load_rig(BENCH, dict([parse_override(setting)]))
    (line,) = str(caught.value).splitlines()
    assert line.startswith("overrides: ")
    assert said in line


def test_what_is_no_rig_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, name="mine.toml")
    assert 'did you mean "glove"?' in str(refusal("glov"))
    assert 'did you mean "mine.toml"?' in str(refusal("mine"))
    assert "no such file" in str(refusal(tmp_path / "gone" / "rig.toml"))
    assert "is a folder" in str(refusal(tmp_path))
    assert "not a text file" in str(refusal(saved(tmp_path, bytes(range(256)))))
    assert "add format = 1" in str(refusal(saved(tmp_path, "")))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("#" * MAX_BYTES, "over the limit of 2 MiB"),
        ("a = " + "[" * 40 + "]" * 40, "nested more than 32"),
        ("a = " + "[" * 100_000, "nested more than 32"),
        ("a." * 100_000 + "a = 1", "nested more than 32"),
        ("a = " + "9" * 100_000, "too many digits"),
    ],
    ids=["size", "lists", "unclosed", "dots", "digits"],
)
def test_limits(tmp_path, text, said):
    assert said in str(refusal(saved(tmp_path, f"format = 1\n{text}")))


def test_the_search_for_mistakes_ends(tmp_path):
    error = refusal(saved(tmp_path, TEXT + "".join(f"k{n} = 1\n" for n in range(1000))))
    assert len(error.problems) == MAX_SOUGHT
    assert str(error).splitlines()[MAX_PROBLEMS:] == ["and many more; mend these first"]


def _numbers(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(item, (*path, str(key)))
    elif isinstance(value, int | float):
        yield ".".join(path)


@pytest.mark.parametrize("value", [math.nan, -math.inf, "1e999"])
def test_no_setting_takes_nan_or_infinity(value):
    rig = load_rig(BENCH)
    paths = list(_numbers(rig.resolved()))
    assert len(paths) > 50
    for path in paths:
        assert path in [problem.key for problem in refusal(rig, {path: value}).problems]


@pytest.mark.parametrize(
    ("old", "new", "key", "mend"),
    [
        ("baud =", "boud =", "line.boud", 'did you mean "baud"?'),
        ("count = 8", "count = -8", "modbus.coils.count", "at least 1"),
        ("count = 8", "count = 8 relays", "modbus.coils.count", "need quotes"),
        ("format = 1", "format = 2", "format", "upgrade knitrig"),
        ("[line]", 'timing.operate = "9 Hz"\n[line]', "timing.operate", "use s, ms"),
        ("[line]", "timing.operate = inf\n[line]", "timing.operate", "not a finite number"),
    ],
)
def test_a_mistake_in_a_users_profile_is_named(tmp_path, old, new, key, mend):
    text = shipped_profiles()["modbus-relay-8"].read_text("utf-8")
    profile = saved(tmp_path, edited(f"\n{old}", f"\n{new}", f"\n{text}")[1:], "mine.toml")
    rig = saved(tmp_path, edited("waveshare-relay-8d", "mine.toml"))
    (line,) = str(refusal(rig)).splitlines()
    assert line.startswith(f"{profile}:{line_of(chr(10) + old, chr(10) + text)}: {key}: ")
    assert mend in line
