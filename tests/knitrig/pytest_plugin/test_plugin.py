"""The plugin, in a user's project."""

import signal
import subprocess
import sys
from pathlib import Path

# Pytester forgets the modules that a run imports, and these cannot be imported twice.
import matplotlib.backends.backend_agg
import matplotlib.backends.backend_svg  # noqa: F401
import pytest
from junitparser import JUnitXml, Properties

import knitrig.records.report  # noqa: F401
import plant_models.plant  # noqa: F401
from knitrig import list_records
from tests.knitrig.bench.rigs import PATIENT, QUICK
from tests.knitrig.cli.commands import eventually

pytest_plugins = ["pytester"]
MOTOR = 0


def hardware(peer):
    changes = [f"--knitrig-set={c}" for c in (f"bus.io.port={peer.port}", *QUICK, *PATIENT)]
    return ("--knitrig-mode=hardware", "--knitrig-yes", *changes)


def properties(project):
    [suite] = JUnitXml.fromfile(str(project.path / "j.xml"))
    return {c.name: {p.name: p.value for p in c.child(Properties) or ()} for c in suite}


@pytest.mark.parametrize("mode", ["strict", "auto"])
def test_other_async_tests_keep_their_loop(project, mode):
    project.makepyfile("""
        import asyncio, time
        import pytest, pytest_asyncio

        pytestmark = pytest.mark.asyncio(loop_scope="session")
        log = []

        @pytest_asyncio.fixture(scope="session", loop_scope="session")
        async def shared():
            return asyncio.get_running_loop()

        @pytest_asyncio.fixture
        async def own_loop():
            return asyncio.get_running_loop()

        @pytest_asyncio.fixture
        async def running(bench):
            await bench.start()
            yield bench
            await bench.stop()
            log.append(bench.state)

        @pytest.fixture
        def state(running):
            yield running.state
            log.append(running.state)

        async def test_before(shared):
            assert asyncio.get_running_loop() is shared

        async def test_bench(own_loop, state, bench, shared, tmp_path):
            assert (state, asyncio.get_running_loop()) == ("running", own_loop)
            assert own_loop.time() < 5 and own_loop is not shared

        async def test_after(shared):
            assert log == ["running", "idle"]
            assert asyncio.get_running_loop() is shared
            assert abs(shared.time() - time.monotonic()) < 1

        class TestClass:
            @pytest_asyncio.fixture(autouse=True)
            async def keep(self, bench):
                self.seen = bench.state

            @pytest.mark.parametrize("hours", [0, 0.001])
            async def test_method(self, bench, hours):
                await bench.hold(3600 * hours)
                assert self.seen == "idle"
    """)
    project.runpytest(f"--asyncio-mode={mode}").assert_outcomes(passed=5)


def test_it_needs_no_other_plugin_and_leaves_a_project_s_own_bench_alone(project):
    project.makeini("[pytest]\nknitrig_rig = rig.toml")
    project.makepyfile(
        test_ours="async def test_it(bench): await bench.run()",
        test_theirs="""
        import pytest

        @pytest.fixture
        def bench(): return 1

        @pytest.mark.hardware_only
        def test_it(bench): assert bench == 1
        """,
    )
    project.runpytest("-p", "no:asyncio").assert_outcomes(passed=2)


def test_loading_it_loads_nothing_else():
    code = (
        "import sys, pytest; before = set(sys.modules); import knitrig.pytest_plugin; "
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert set(loaded) - sys.stdlib_module_names == {"knitrig", "knitrig_ground"}


def test_a_marker_beats_an_option_which_beats_the_ini(project, monkeypatch):
    project.makepyfile("""
        import pytest

        async def test_options(bench):
            assert (bench.options.seed, bench.rig.start.delay, bench.rig.name) == (2, 0.2, "ini")

        @pytest.mark.knitrig(seed=3, set={"start.delay": "300 ms"})
        async def test_marker(bench):
            assert (bench.options.seed, bench.rig.start.delay, bench.rig.name) == (3, 0.3, "ini")
    """)
    monkeypatch.chdir(project.mkdir("elsewhere"))
    ini = ("knitrig_seed=1", "knitrig_out=kept", "knitrig_set=name=ini\nstart.delay=0.1")
    flags = ("--knitrig-seed=2", "--knitrig-set=start.delay=0.2", *(f"-o{each}" for each in ini))
    project.runpytest(project.path, *flags).assert_outcomes(passed=2)
    assert len(list(project.path.glob("kept/*.sqlite"))) == 2


def test_what_a_test_overlooks_still_fails_it(project, no_plots):
    project.makepyfile("""
        import pytest

        async def test_trip(bench):
            await bench.abort()

        async def test_wait(bench):
            await bench.expect_trip(within=0.1)

        async def test_trip_then_skip(bench):
            await bench.abort()
            pytest.skip()

        @pytest.mark.knitrig(inject="bus-junk@running")
        async def test_fault_that_never_came(bench): pass

        async def harm(bench): await bench.inject("bus-junk")
        async def test_hidden_injection(bench): await harm(bench)

        @pytest.mark.injects_faults
        async def test_marked_injection(bench): await harm(bench)

        def test_not_async(bench): pass

        @pytest.mark.knitrig(set={"start.dely": 1})
        async def test_bad_setting(bench): pass

        @pytest.mark.knitrig(sed=1)
        async def test_bad_marker(bench): pass

        @pytest.mark.hardware_only
        async def test_real(bench): assert False
    """)
    ran = project.runpytest()
    ran.assert_outcomes(passed=1, failed=6, errors=2, skipped=1)
    for text in ("expect_trip(", "never came", "injects_faults, so", "async def`", '"delay"'):
        assert text in ran.stdout.str()
    assert "runner.py" not in ran.stdout.str()


@pytest.mark.parametrize(
    ("flags", "mend"),
    [
        (["--knitrig-mode=hardware"], "add --knitrig-yes"),
        (["-oknitrig_mode=hardware", "--knitrig-yes"], "a file cannot choose hardware"),
        (["--knitrig-mode=hardware", "--knitrig-yes", "-n2"], "pass -n 0"),
        (["--knitrig-mode=hardware", "--knitrig-yes", "--tx=2*popen", "--dist=each"], "pass -n 0"),
        (["--knitrig-mode=real"], "not a mode"),
    ],
)
def test_hardware_needs_the_option_and_consent(project, peer, flags, mend):
    project.makepyfile("async def test_it(bench): await bench.start()")
    ran = project.runpytest(f"--knitrig-set=bus.io.port={peer.port}", *flags)
    assert (ran.ret, peer.writes) == (pytest.ExitCode.USAGE_ERROR, [])
    assert mend in ran.stderr.str()


def test_tests_that_inject_are_skipped_on_hardware_before_anything_moves(project, peer):
    project.makepyfile("""
        import pytest

        @pytest.fixture
        async def harmed(bench):
            await bench.start()
            await bench.inject("bus-junk")

        async def test_plain(bench):
            await bench.start()
            await bench.inject("bus-junk")

        async def test_fixture(harmed): pass

        @pytest.mark.injects_faults
        async def test_marked(bench): await bench.start()

        @pytest.mark.knitrig(inject=["bus-junk"])
        async def test_armed(bench): await bench.start()

        @pytest.mark.knitrig(set={"test.t.steps": [{"do": "start"}, {"inject": "bus-junk"}]})
        async def test_from_the_rig(bench): await bench.run("t")
    """)
    project.runpytest(*hardware(peer)).assert_outcomes(skipped=5)
    assert peer.edges == []


def test_hardware_is_left_safe_by_a_failure_and_no_test_follows_a_trip(project, peer, no_plots):
    project.makepyfile("""
        import pytest

        @pytest.mark.hardware_only
        async def test_fails(bench):
            await bench.start()
            assert bench.state == "idle"

        async def test_trips(bench): await bench.abort()
        async def test_next(bench): await bench.start()
    """)
    project.runpytest(*hardware(peer)).assert_outcomes(failed=2)
    assert [on for _, coil, on in peer.edges if coil == MOTOR] == [True, False]
    assert not any(peer.coils)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_hardware_safe_and_is_no_pass(project, peer, number):
    project.makeconftest(
        "from knitrig.pytest_plugin import bench_call as c; c._draw = lambda _: {}"
    )
    project.makepyfile("""
        async def test_swallows_it(bench):
            try:
                await bench.start()
                await bench.ask("Does it run true?")
            except BaseException:
                pass

        async def test_next(bench): await bench.start()
    """)
    command = [sys.executable, "-m", "pytest", "--junitxml=j.xml", *hardware(peer)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        eventually(lambda: b"true?" in process.stderr.read1())
        assert peer.coils[MOTOR]
        process.send_signal(number)
        assert process.wait(30) == 128 + number
    [suite] = JUnitXml.fromfile(str(project.path / "j.xml"))
    assert (suite.tests, suite.failures, any(peer.coils)) == (1, 1, False)


def test_a_check_of_the_rig_file_fails_the_test_with_record_and_plot(project):
    project.makepyfile("""
        import pytest

        @pytest.mark.knitrig(rig="glove", set={"start.delay": "284 ms"})
        async def test_late(bench): await bench.run("start-stop")
    """)
    ran = project.runpytest("--junitxml=j.xml")
    ran.assert_outcomes(failed=1)
    attached = properties(project)["test_late"]
    assert Path(attached["plot"]).read_bytes().startswith(b"\x89PNG")
    for name in ("record", "report", "plot"):
        assert Path(attached[name]).is_file()
        assert f"{name.capitalize()}: {attached[name]}" in ran.outlines
    ran.stdout.fnmatch_lines(["*torque*3.2*N·m*"])


def test_a_step_with_no_await_fails_and_a_skip_is_no_failure(project, no_plots):
    project.makepyfile("""
        import asyncio, pytest

        async def test_forgot(bench):
            bench.hold(1)
            await bench.hold(1)

        async def test_together(bench):
            await asyncio.gather(bench.hold(1), bench.hold(2))

        async def test_skip(bench):
            await bench.start()
            pytest.skip("not today")
    """)
    result = project.runpytest()
    result.assert_outcomes(failed=1, passed=1, skipped=1)
    result.stdout.fnmatch_lines(["*write: await bench.hold(...)"])
    verdicts = {run["test"]: run["verdict"] for run in list_records(project.path / "runs")}
    assert verdicts == {"test_forgot": "fail", "test_together": "pass", "test_skip": "interrupted"}
