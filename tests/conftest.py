import gc
import os

import pytest

# The workers and their children fill the cores already, and OpenBLAS's idle threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Collecting the tests makes a large heap that lives on, and every full collection walks it.
gc.set_threshold(20_000, 10, 20)


def pytest_sessionstart(session):
    """Compile once, before xdist starts workers that would each do it."""
    if not hasattr(session.config, "workerinput"):
        from plant_models.plant import compile_solver, is_compiled

        if not is_compiled():
            compile_solver()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    from tests.scheduling import ByGroupOrFile

    return ByGroupOrFile(config, log) if config.getvalue("dist") == "loadgroup" else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """In CI, a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skip: {report.longrepr}"
    return report


@pytest.fixture
def no_reports(monkeypatch):
    """A report takes longer than the run that it is about."""
    monkeypatch.setattr("knitrig.cli.run.write_report", lambda record: None)
