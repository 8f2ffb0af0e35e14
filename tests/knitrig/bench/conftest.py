import pytest

from tests.drivers.peer import Peer


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def peer():
    with Peer() as serving:
        yield serving


@pytest.fixture
def no_reports(monkeypatch):
    """A report takes longer than the run that it is about."""
    monkeypatch.setattr("knitrig.cli.run.write_report", lambda record: None)
