"""A test runs on the bench that it asked for, however it asked, or it fails."""

from tests.knitrig.pytest_plugin.test_plugin import hardware

pytest_plugins = ["pytester"]


def outcomes(project, source, *options):
    project.makepyfile(source)
    reports = project.inline_run(*options).getreports("pytest_runtest_logreport")
    told = (report for report in reports if report.when == "call" or not report.passed)
    return {r.nodeid.partition("::test_")[2]: f"{r.outcome} {r.longreprtext}".strip() for r in told}


def test_a_parameter_chooses_the_rig_or_its_settings(project):
    source = """
        import pytest, knitrig
        from pathlib import Path

        Path("other.toml").write_text(Path("rig.toml").read_text().replace('name = "', 'name = "B'))
        NAMED = {"set": {"name": "B"}}
        RIGS = ["other.toml", Path("other.toml"), knitrig.load_rig("other.toml"), NAMED]

        @pytest.mark.knitrig(rig="rig.toml", seed=7)
        @pytest.mark.parametrize("bench", RIGS, indirect=True, ids=list("abcd"))
        async def test_given(bench):
            assert (bench.rig.name[0], bench.options.seed) == ("B", 7)

        @pytest.mark.knitrig(seed=1)
        @pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.knitrig(seed=2))])
        async def test_case(bench, seed):
            assert bench.options.seed == seed

        @pytest.mark.parametrize("bench", [5, {"sead": 1}, "lost.toml"], indirect=True)
        async def test_bad(bench): ...

        class TestOwn:
            @pytest.fixture
            def bench(self, bench, request):
                bench.wanted = request.param
                return bench

            @pytest.mark.parametrize("bench", [5], indirect=True)
            async def test_own(self, bench):
                assert bench.wanted == 5
    """
    found = outcomes(project, source)
    assert "5 cannot be a parameter" in found.pop("bad[5]")
    assert "cannot be a parameter" in found.pop("bad[bench1]")
    assert "lost.toml" in found.pop("bad[lost.toml]")
    assert list(found.values()) == ["passed"] * 7


def test_a_late_marker_counts_or_fails_the_test(project, no_plots):
    source = """
        import pytest

        SEVEN = pytest.mark.knitrig(seed=7)

        @pytest.fixture
        def marking(request):
            request.applymarker(SEVEN)

        @pytest.fixture
        async def marking_in_loop(request):
            request.applymarker(SEVEN)

        @pytest.fixture
        def real(request):
            request.applymarker(pytest.mark.hardware_only)

        async def test_in_time(marking, bench):
            assert bench.options.seed == 7

        async def test_after(bench, marking): ...
        async def test_in_loop(marking_in_loop, bench): ...

        async def test_in_body(bench, request):
            request.applymarker(SEVEN)

        @pytest.mark.knitrig(seed=1)
        async def test_outranked(marking, bench): ...

        async def test_real_first(real, bench): ...
        async def test_real_last(bench, real): ...
    """
    found = outcomes(project, source)
    assert found["in_time"] == "passed"
    for name in ("after", "in_loop", "in_body"):
        assert found[name].startswith("failed") and "after the bench was made" in found[name]
    assert found["outranked"].startswith("failed") and "contradicts" in found["outranked"]
    assert found["real_first"].startswith("skipped") and found["real_last"].startswith("skipped")


def test_on_hardware_neither_lets_a_fault_test_begin(project, peer):
    source = """
        import pytest

        @pytest.fixture
        def marking(request):
            request.applymarker(pytest.mark.injects_faults)

        async def test_late(bench, marking): ...

        @pytest.mark.parametrize("bench", [{"inject": ["bus-cut"]}], indirect=True)
        async def test_parameter(bench): ...
    """
    found = outcomes(project, source, *hardware(peer))
    assert [text.startswith("skipped") and "injects" in text for text in found.values()] == [
        True
    ] * 2
    assert not (project.path / "runs").exists()
