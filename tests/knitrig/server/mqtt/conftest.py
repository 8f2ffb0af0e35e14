import pytest

from tests.knitrig.server.mqtt.broker import Watcher, mosquitto


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as started:
        yield started


@pytest.fixture
def watcher(broker):
    with Watcher(broker) as watching:
        yield watching
