"""Runs the commands and the Python that the manual shows. Those `FOLLOWED` have their own tests.

Nothing here may reach a stranger's port, broker or scheduler, so such names are changed first.
"""

import ast
import contextlib
import os
import re
import shlex
import shutil
import sys

import pytest
import typer

import knitrig as api
from knitrig.cli import options
from knitrig.cli.app import app
from knitrig_ground.registry import REGISTRIES
from tests.knitrig.cli.commands import knitrig
from tests.support import ROOT
from tools.manual.pages import GENERATED

FOLLOWED = {ROOT / f"docs/paths/{name}.md" for name in ("ci", "modeller", "plugin")}
PAGES = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/**/*.md")) - FOLLOWED)]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)

RUN = {"analyze", "calibrate", "check", "commission", "compare", "demo", "fit", "init", "rigs"}
RUN |= {"registers", "run", "runs", "simulate", "size", "sweep", "trace", "tune"}
RUN |= {"--help", "--version"}
RUN |= {"jog"}
# These never end, or open the rig's ports, so tests/tools/manual/test_serving.py runs them.
SERVING = {"emulate", "probe", "serve"}
# Any other command must exit with 0.
STATUS = {
    "knitrig run glove --inject jam@running+0.2s --inject worn-brake=0.3": 3,
    'knitrig sweep glove --grid start.delay="100,142,200 ms" --controller': 1,
}
# It is long, and tests/knitrig/bench/test_fault_suite.py runs it.
ELSEWHERE = {"knitrig run glove-faults --all"}
# These need a controller, and tests/knitrig/bench/outside gives them one.
ELSEWHERE |= {
    'knitrig run glove-acceptance --all --outside --exec "python plc.py" --junit runs/plc.xml',
    "knitrig run glove-acceptance guard --outside --bus io=5020 --bus sensor=5021",
}
SHORTER = [
    (r"--mode hardware", "--mode virtual"),
    (r" --scheduler \S+", ""),
    (r"--samples \d+", "--samples 4"),
    (r"(\.\.[^:]+):\d+", r"\1:3"),
    (r"^knitrig sweep \S+(?!.*--workers)(?= )", r"\g<0> --workers 1"),
    # The trade is six more searches, and the line that plots it runs them.
    (r"^knitrig tune \S+(?!.*--plot)(?= )", r"\g<0> --no-trade"),
]
RECORD = "2025-03-04_05-06-07_pa-8-33-glove-automat_start-stop.sqlite"


def shown(page):
    """The commands in a page's code blocks, and those quoted in its tables and its prose."""
    text = page.read_text("utf-8").replace("\\\n", "")
    lines = re.findall(r"^ {0,4}(knitrig [a-z-].*)", FENCED.sub(_shell, text), re.MULTILINE)
    blocks = [line for line in lines if _is_in_a_block(line, text)]
    quoted = re.findall(r"`(knitrig [a-z-][^`]*)`", text)
    return [" ".join(re.sub(r"\s(#.*|&)$", "", line).split()) for line in blocks + quoted]


def _shell(block):
    return "" if block[1] in ("python", "toml") else block[2]


def _is_in_a_block(line, text):
    return f"    {line}" in text or any(line in body for _, body in FENCED.findall(text))


def is_a_mention(line):
    """Such as "what `knitrig run --json` prints": it lacks a rig, or has placeholders for one."""
    command, rest = found(line)
    needs_more = any(parameter.required for parameter in command.params)
    return (needs_more and all(word.startswith("--") for word in rest)) or "RIG" in rest


def found(line):
    command, rest = typer.main.get_command(app), shlex.split(line)[1:]
    while rest and rest[0] in getattr(command, "commands", {}):
        command = command.commands[rest.pop(0)]
    return command, rest


def shortened(line):
    for pattern, replacement in SHORTER:
        line = re.sub(pattern, replacement, line)
    return line.replace("RECORD", RECORD)


def examples(page):
    text = GENERATED.sub("", page.read_text("utf-8"))  # The examples' files have their own tests.
    blocks = [body for kind, body in FENCED.findall(text) if kind == "python"]
    return [pytest.param(body, id=f"{page.name}-{n}") for n, body in enumerate(blocks, 1)]


COMMANDS = sorted({line for page in PAGES for line in shown(page)})


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """All that the manual takes its reader to have."""
    folder = tmp_path_factory.mktemp("files")
    for name in ("rig.toml", "my-rig.toml", "bench.toml"):
        assert knitrig("init", folder / name).status == 0
    endurance = FENCED.search((ROOT / "docs/guides/testing.md").read_text("utf-8"))[2]
    with (folder / "rig.toml").open("a", encoding="utf-8") as rig:
        rig.write("\n" + re.sub(r"repeat = \d+", "repeat = 2", endurance))
    record = api.run_test("glove", None, api.RunOptions(out=folder / "made")).record
    shutil.copy(record, folder / RECORD)
    api.export_record(record, folder / "start.csv")
    shutil.rmtree(folder / "made")
    with api.Record(folder / RECORD) as opened:
        (times, torques), (_, speeds) = opened.samples("torque"), opened.samples("speed")
        edges = opened.summary()["switches"]
    began = next(edge["time"] for edge in edges if edge["output"] == "motor") - 0.1
    ended = next(edge["time"] for edge in edges if edge["output"] == "brake")
    samples = zip(times, torques, speeds, strict=True)
    rows = [f"{t - began},{a / 1.1},{b / 52.36}" for t, a, b in samples if began <= t < ended]
    (folder / "scope.csv").write_text("\n".join(["Time,CH1,CH2", "s,V,V", *rows]))
    [importing] = [line for line in COMMANDS if line.endswith("--record scope.sqlite")]
    with contextlib.chdir(folder):
        assert knitrig(*shlex.split(importing)[1:], "--no-plot").status == 0
    return folder


@pytest.fixture
def folder(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))
    yield tmp_path / "work"
    for registry in REGISTRIES.values():
        for name in registry.plugins():
            registry.unregister(name)


def test_each_way_of_showing_a_command_is_seen(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "knitrig is prose\n\n    knitrig demo\n\n| Cell | `knitrig rigs` |\n\n"
        "```sh\nknitrig run \\\n    glove  # why\nknitrig serve glove &\n```\n"
    )
    lines = ["knitrig demo", "knitrig run glove", "knitrig serve glove", "knitrig rigs"]
    assert shown(page) == lines


def test_every_stated_status_is_of_a_command_in_the_manual():
    assert {*STATUS, *ELSEWHERE} <= set(COMMANDS)


@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line[8:70])
def test_a_command(line, folder):
    name = line.split()[1]
    assert name in RUN | SERVING, "say here how this command may be run"
    command, rest = found(line)
    flags = {"--help", *(flag for p in command.params for flag in p.opts + p.secondary_opts)}
    assert {word.split("=")[0] for word in rest if word.startswith("--")} <= flags
    if is_a_mention(line) or name in SERVING or "mill.toml" in rest:  # .ci/wheel runs the last.
        return
    if "DATA_EMPS.mat" in rest:  # The data is not ours to ship; benchmarks/fit_emps.py runs it.
        assert api.load_rig(ROOT / rest[0]).plant
        return
    if line in ELSEWHERE:
        given = command.make_context(name, rest).params
        options.load(given["rig"], list(given["overrides"] or ()))
        return
    short = shortened(line)
    if line != next(other for other in COMMANDS if shortened(other) == short):
        return  # That one runs the same.
    assert not re.search("hardware|scheduler", short)
    if name == "init":
        for rig in folder.glob("*.toml"):
            rig.unlink()
    if "--record" in rest:
        (folder / "scope.sqlite").unlink()
    status, out, err = knitrig(*shlex.split(short)[1:], typed="y\n" * 50)
    assert status == STATUS.get(line, 0), out + err


@pytest.mark.parametrize("code", [example for page in PAGES for example in examples(page)])
def test_a_python_example(code, folder):
    assert "hardware" not in code
    if '"time": "ms"' in code:
        _as_a_logger_saves_it(folder / "start.csv")
    names = {"pytest": pytest}
    program = compile(code, "example", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
    if code.startswith("await"):
        api.run_virtual(_after_a_start(program))
        return
    exec(program, names)
    for name, test in names.items():
        if name.startswith("test_"):
            _with_the_example_controller(test)
    # A comment that is only a number states the line's value, to the digits that it has.
    for expression, stated in re.findall(r"^(\S.*?)  # (\d+\.\d+)$", code, re.MULTILINE):
        assert f"{eval(expression, names):.{len(stated.split('.')[1])}f}" == stated


def _as_a_logger_saves_it(file):
    """In milliseconds, with section 2 coming on at 0.342 s, and no column for that."""
    head, *rows = (line.split(",") for line in file.read_text("utf-8-sig").splitlines())
    section = head.index("clutch_2")
    shift = 0.342 - next(float(row[0]) for row in rows if float(row[section]))
    off = next(n for n in reversed(range(len(rows))) if float(rows[n][section]))
    rows = [[str((float(row[0]) + shift) * 1000), *row[1:]] for row in rows[:off]]
    lines = (",".join(row[:section] + row[section + 1 :]) for row in [head, *rows])
    file.write_text("\n".join(lines), "utf-8")


async def _after_a_start(program):
    async with api.Bench("glove") as bench:
        await bench.start()
        await eval(program, {"bench": bench})


def _with_the_example_controller(test):
    shutil.copy(ROOT / "examples/outside-controller/plc.py", ".")
    rig = api.load_rig(test.pytestmark[0].kwargs["rig"], {"outside.lag": 1})
    with pytest.MonkeyPatch.context() as patch, api.OutsideBench(rig) as outside:
        patch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)  # noqa: PTH120
        test(outside)
    assert outside.result.verdict == "pass"
