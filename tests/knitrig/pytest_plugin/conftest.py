import pytest

from tests.drivers.peer import Peer
from tests.knitrig.bench.rigs import RELAYS


@pytest.fixture
def project(pytester):
    """A user's project with a small rig."""
    pytester.makefile(".toml", rig=RELAYS.read_text(encoding="utf-8"))
    pytester.makeini("""
        [pytest]
        knitrig_rig = rig.toml
        asyncio_default_fixture_loop_scope = function
        filterwarnings = error
    """)
    return pytester


@pytest.fixture
def peer():
    with Peer() as serving:
        yield serving


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("knitrig.pytest_plugin.bench_call._draw", lambda result: {})
