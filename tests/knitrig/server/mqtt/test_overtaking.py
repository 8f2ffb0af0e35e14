"""A stop overtakes a start on its way through a real broker."""

import pytest

from tests.knitrig.server.mqtt.broker import bench, moved

pytestmark = pytest.mark.asyncio


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
async def test_the_start_is_stale_and_a_new_one_is_not(broker, watcher, tmp_path, protocol):
    async with bench(broker, watcher, tmp_path, commands=True, protocol=protocol) as front:
        held_up = watcher.request("start", as_of=watcher.state["as_of"])
        assert await watcher.call("stop", client="other") is None
        reply = await watcher.send(held_up)
        assert (reply["code"], moved(front)) == ("stale", False)
        assert "a stop has come" in reply["reason"]
        assert await watcher.call("start", as_of=watcher.state["as_of"]) is None
