import pytest

from tests.drivers.peer import Peer


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def peer():
    with Peer() as serving:
        yield serving
