"""The plugin under pytest-xdist."""

from pathlib import Path

from junitparser import JUnitXml, Properties

from knitrig import Record

pytest_plugins = ["pytester"]


def test_records_reports_and_signals_come_back_from_the_workers(project, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")  # Some take seconds to load.
    monkeypatch.setenv(
        "PYTEST_ADDOPTS", "-p xdist.plugin -p pytest_asyncio.plugin -p knitrig.pytest_plugin"
    )
    project.makeconftest("""
        from knitrig.pytest_plugin import bench_call

        bench_call._draw = lambda result: {"report": result.record.with_suffix(".html")}
    """)
    project.makepyfile("""
        import os, signal, time
        from pathlib import Path
        import pytest

        @pytest.mark.xdist_group("one")
        async def test_a_name_that_is_cut_short_passes(bench):
            await bench.start()
            Path("passed").touch()

        @pytest.mark.xdist_group("two")
        async def test_a_name_that_is_cut_short_fails(bench):
            await bench.expect_trip("any", within=0.1)

        @pytest.mark.xdist_group("two")
        async def test_interrupted(bench):
            while not Path("passed").exists():
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGTERM)
            await bench.hold(10)
    """)
    ran = project.runpytest("-n2", "--dist=loadgroup", "--junitxml=j.xml", "--knitrig-serial=7")
    ran.assert_outcomes(passed=1, failed=2)
    assert ran.ret == 143
    [suite] = JUnitXml.fromfile("j.xml")
    verdicts = {}
    for case in suite:
        files = {each.name: each.value for each in case.child(Properties)}
        with Record(Path(files["record"])) as record:
            summary = record.summary()
        assert summary["serial"] == "7"
        verdicts[case.name.split("@")[0].split("_")[-1]] = summary["verdict"]
        assert (f"Report: {files.get('report')}" in ran.stdout.str()) == (not case.is_passed)
    assert verdicts == {"passes": "pass", "fails": "fail", "interrupted": "interrupted"}
