"""Each way of saving one small table gives that table, or a message that names the cause."""

import random

import numpy as np
import pytest
from pytest import approx

from knitrig import CsvOptions, InputError
from knitrig.traces.formats import recognition, table
from knitrig.traces.from_file import read_file
from knitrig.traces.trace import Expected, Quantity

EXPECTED = Expected(
    {"torque": Quantity("N*m", 300), "speed": Quantity("rad/s", 470)},
    ("brake", "motor"),
    ("motor",),
)
TIMES, TORQUE, RPM = [0, 0.002, 0.005, 0.006], [0, -0.25, 1.5, 2.125], [0, 30, 600, 1200]
CLEAN = """\
time,torque,speed [rpm],motor
0,0,0,0
0.002,-0.25,30,0
0.005,1.5,600,1
0.006,2.125,1200,1
"""
BODY = CLEAN.partition("\n")[2]
EUROPEAN = BODY.replace(",", ";").replace(".", ",")


def timed(*times, heading="time"):
    rows = [row.partition(",")[2] for row in CLEAN.splitlines()]
    return "".join(f"{time},{row}\n" for time, row in zip((heading, *times), rows, strict=True))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        file = tmp_path / "log.csv"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(file, EXPECTED, CsvOptions(**options))

    return read


SAME = {
    "clean": CLEAN,
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "cp1251": f"Час, с;Момент, Нм;Швидкість, об/хв;motor\n{EUROPEAN}".encode("cp1251"),
    "shaft speed": f"Час, с;Момент, Нм;Частота обертання, об/хв;motor\n{EUROPEAN}",
    "row of units": f"Time;Torque;Speed;Motor\nс;[Н·м];об/мин;-\n{EUROPEAN}",
    "titles": f"sep=;\nNo 3, PA-8\nTime;12:00:00\n1;2\n\ntime;torque;speed_rpm;motor\n{EUROPEAN}",
    "spaces": "time torque_Nm speed(rpm) motor\n" + EUROPEAN.replace(";", "  "),
    "quoted commas": 'time,torque,"speed,\nrpm",motor\n'
    + "".join('"' + row.replace(";", '","') + '"\n' for row in EUROPEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "footer and remark": CLEAN.replace("0.005", "# paused\n\n0.005") + "Max,2.125,1200,\n",
    "capitals": f"TIME [S],TORQUE [NM],SPEED [RPM],MOTOR\n{BODY}",
    "row with no time": CLEAN.replace("0.005", ",1,300,0\n0.005"),
    "cut short": CLEAN + "0.007,2.",
    "newest first": "\n".join([CLEAN.splitlines()[0], *BODY.splitlines()[::-1]]),
    "words": CLEAN.replace(",0\n", ",FALSE\n").replace(",1\n", ",on\n"),
    "typography": CLEAN.replace("-0.25", "−2.5E-1").replace("1200", "1\u00a0200"),
    "thousands": f"time;torque;speed [rpm];motor\n{EUROPEAN}".replace("1200", "1.200"),
    "units in cells": timed("0 ms", "2 ms", "5 ms", "6 ms"),
    "milliseconds": timed(0, 2, 5, 6, heading="t (мс)"),
    "midnight": timed("23:59:59.997", "23:59:59.999", "00:00:00.002", "00:00:00.003"),
    "noon": timed(*(f"1/2/2025 {t}" for t in ("11:59:59.998 AM", "12:00:00 PM", "12:00:00.003 PM",
                                               "12:00:00.004 PM"))),
    "ISO": timed(*(f"2025-03-04T05:06:07.00{ms}+02:00" for ms in (1, 3, 6, 7))),
    "minutes": timed("59:59.999", "00:00.001", "00:00.004", "00:00.005"),
}  # fmt: skip


def test_a_column_that_may_be_the_missing_sensor_is_noted(read):
    assert 'columns={"speed": "HEADING"}' in read(CLEAN.replace("speed", "n")).notes[0]
    assert "speed" not in str(read("time,torque,motor\n0,0,0\n0.1,1,1\n").notes)


def assert_clean(trace):
    assert trace.inputs["torque"][0] == approx(TIMES)
    assert trace.inputs["torque"][1] == approx(TORQUE)
    assert trace.inputs["speed"][1] == approx(np.array(RPM) * np.pi / 30)
    [edge] = trace.edges
    assert (edge.output, edge.on, edge.time) == ("motor", True, approx(0.005))


@pytest.mark.parametrize("name", SAME)
def test_it_reads_as_the_clean_file(read, name):
    trace = read(SAME[name])
    assert_clean(trace)
    assert trace.edges[0].doubt == approx(0.003)


def test_flags_say_what_the_file_does_not(read):
    units, switches = {"speed": "rpm"}, {"motor": [0.005]}
    columns = {"time": "X", "torque": "Ch 1", "speed": "Ch 2"}
    assert_clean(
        read(f"X,Ch 1 (Nm),Ch 2,Ch 3\n{BODY}", columns=columns, units=units, switches=switches)
    )
    numbers = {"time": "1", "torque": "2", "speed": "3", "motor": "4"}
    assert_clean(read(BODY, columns=numbers, units=units))
    assert_clean(read(f"a,b,c,d\ns,Nm,rpm,\n{BODY}", columns=numbers))
    assert_clean(read(f"a,b,c [rpm],d\n{BODY}", columns=numbers))


@pytest.mark.parametrize(("decimal", "first"), [("comma", 1.25), ("point", 1250)])
def test_the_decimal_flag_settles_a_doubt(read, decimal, first):
    text = "time_ms;torque_Nm;motor\n0;1,250;1\n1;1,500;1\n"
    with pytest.raises(InputError, match=r"log.csv:2: torque: .*thousands or decimals.*decimal="):
        read(text)
    assert read(text, decimal=decimal).inputs["torque"][1][0] == first


def test_empty_cells_are_no_samples_and_keep_a_level(read):
    trace = read("time,torque,speed,motor\n0,1,,1\n0.1,,5,\n0.2,3,-,\n0.7,4,6,0\n")
    assert [list(part) for part in trace.inputs["torque"]] == [[0, 0.2, 0.7], [1, 3, 4]]
    assert [list(part) for part in trace.inputs["speed"]] == [[0.1, 0.7], [5, 6]]
    assert [(e.time, e.on, e.seen) for e in trace.edges] == [(0, True, False), (0.7, False, True)]
    assert "brake" in trace.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no rows of numbers"),
        (b"PK\x03\x04\x00\x01\x02" * 9, "not a text file"),
        (BODY, 'no column for torque and no headings.*columns={"torque": '),
        ("5,1\n3,2\n4,3\n", 'no column for time and no headings.*columns={"time": .*period='),
        (CLEAN.replace("motor", "relay"), ':1: .*no column for motor.*switches={"motor": '),
        (CLEAN.replace("speed [rpm]", "Torque"), ':1: columns 2 and 3 .*columns={"torque": "2"}'),
        (CLEAN.replace("[rpm]", "[Hz]"), ':1: speed: .*wrong kind.*units={"speed": '),
        (CLEAN.replace(" [rpm]", ""), ':4: speed: has no unit.*units={"speed": "rpm"}'),
        (CLEAN.replace("motor\n", "motor\ns,Nm,rad/s,\n"), ":2: .*rad/s.*rpm"),
        (CLEAN.replace("motor\n", "motor\ns,V,,\n"), ":2: torque: .*wrong kind"),
        (timed(0, 2, 5, 6), 'time: has no unit.*units={"time": "ms"}'),
        (timed(0, 0.002, 0.001, 0.006), ':4: time: "0.001" follows "0.002"'),
        (timed(0, "oops", 0.005, 0.006), ':3: "oops" is not a time'),
        (timed("n/a", 0.002, 0.005, 0.006), ':2: "n/a" is not a time'),
        (timed(*["10:00:00"] * 3, "10:00:01"), "same time.*more decimals"),
        (timed("nan", 0.002, 0.005, 0.006), ":2: time: .*not a finite number"),
        (CLEAN.replace("1.5", "NaN"), ':4: torque: "NaN" is not a finite'),
        (CLEAN.replace("1.5", "-inf"), ":4: torque: .*not a finite"),
        (CLEAN.replace("1.5", "1e999"), ":4: torque: .*not a finite"),
        (CLEAN.replace("600,1", "600,24"), ':4: motor: "24" is neither on nor off'),
        (CLEAN.replace("600,1", "600,nan"), ":4: motor: .*neither"),
        (CLEAN.replace(".", ","), ":3: has 6 cells under 4 headings.*semicolons"),
        (CLEAN.replace("1200", '"1,200"').replace("600", "60"), ":5: speed: .*thousands or dec"),
        (CLEAN.replace("1.5", '"1.5') + BODY * 3, ":4: a quote is never closed"),
        (CLEAN + "1," * 2000, ":6: has over 1000 columns"),
        (CLEAN + "1" * 200_000, ":6: is over 100000 characters"),
    ],
    ids=lambda value: value[-24:] if isinstance(value, str) else "bytes",
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, words):
    with pytest.raises(InputError, match=words) as caught:
        read(text)
    assert "log.csv" in str(caught.value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": {"torgue": "2"}}, 'did you mean "torque"'),
        ({"columns": {"torque": "9"}}, 'no column "9"'),
        ({"columns": {"torque": "2", "speed": "2"}}, "one column is given as"),
        ({"units": {"speed": "kg"}}, "^units: speed: .*wrong kind"),
        ({"switches": {"motor": [2, 1]}}, "^switches: motor: .*ascend"),
        ({"switches": {"motor": [float("nan")]}}, "finite"),
        ({"decimal": "comma"}, "has a decimal point"),
    ],
)
def test_wrong_flags(read, options, words):
    with pytest.raises(InputError, match=words):
        read(CLEAN, **options)


def test_a_coil_voltage_serves_as_its_output(read):
    text = CLEAN.replace("motor", "motor [V]").replace(",0\n", ",0.2\n").replace(",1\n", ",24\n")
    assert_clean(read(text))


def test_limits(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    with pytest.raises(InputError, match=":5: is past the limit of 3 rows"):
        read(CLEAN)
    monkeypatch.setattr(recognition, "MAX_BYTES", 50)
    with pytest.raises(InputError, match="over the limit of 50 bytes"):
        read(CLEAN)


def test_any_damage_gives_finite_samples_or_a_message(read):
    dice, texts = random.Random(1), [text for text in SAME.values() if isinstance(text, str)]
    junk = [*',;\t\n" .:-e09[]#', "nan", "inf", "1e308", "9" * 400, "٣", "²", "мс", "\0", "\u2028"]
    outcomes = set()
    for _ in range(300):
        text = dice.choice(texts)
        for _ in range(dice.randint(1, 4)):
            at = dice.randrange(len(text) + 1)
            text = text[:at] + dice.choice(["", *junk]) + text[at + dice.choice([0, 1, 1, 9]) :]
        try:
            trace = read(text)
        except InputError as error:
            outcomes.add("refused")
            assert "log.csv" in str(error) and ";" in str(error)
        else:
            outcomes.add("read")
            for times, values in trace.inputs.values():
                assert np.isfinite([times, values]).all() and np.all(np.diff(times) >= 0)
    assert outcomes == {"read", "refused"}
