import os

import pytest


def pytest_sessionstart(session):
    """Compile once, before xdist starts workers that would each do it."""
    if not hasattr(session.config, "workerinput"):
        from plant_models.plant import compile_solver, is_compiled

        if not is_compiled():
            compile_solver()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """In CI, a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skip: {report.longrepr}"
    return report
