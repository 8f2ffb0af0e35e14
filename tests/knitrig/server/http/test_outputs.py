"""Auxiliaries, setpoints and jogs as HTTP and MQTT carry them."""

import asyncio
import json
import time

from knitrig.server.mqtt.commands import Commands
from knitrig.server.mqtt.outbox import Outbox
from knitrig.server.mqtt.topics import Topics
from rig_configs.mqtt import MqttSettings
from tests.controller.equipped import EQUIPPED
from tests.controller.lab import virtual
from tests.knitrig.server.http.served import logged, virtual_site
from tests.knitrig.server.http.test_names import Broker


@virtual
async def test_they_are_set_jogged_and_shown_over_http(tmp_path):
    async with virtual_site(tmp_path, EQUIPPED) as front:
        post = front.client().post
        assert (await post("/api/output", json={"output": "fan", "to": 1})).status_code == 422
        refused = await post("/api/output", json={"output": "heater", "to": True})
        assert (refused.status_code, refused.json()["code"]) == (409, "interlock")
        state = (await post("/api/output", json={"output": "fan", "to": True})).json()
        assert state["auxiliaries"]["fan"] == {"on": True, "safe": False}
        assert (await post("/api/jog", json={"output": "load", "to": "9 mA"})).status_code == 200
        await asyncio.sleep(0.2)
        state = (await post("/api/hold")).json()
        assert (state["jog"], state["setpoints"]["load"]["value"]) == ("load", 0.009)
        metrics = (await front.client().get("/metrics")).text
        assert 'knitrig_setpoint{output="load",unit="A"} 0.009' in metrics
    assert [line["command"] for line in logged(tmp_path)][-2:] == ["output", "jog"]


@virtual
async def test_a_ramp_is_begun_over_mqtt_and_the_state_has_its_end(tmp_path):
    async with virtual_site(tmp_path, EQUIPPED) as front:
        settings, broker = MqttSettings(host="127.0.0.1"), Broker()
        outbox = Outbox(settings, Topics(settings.prefix, "b"), front.status)
        outbox.connected()
        front.link.listeners.append(outbox.hear)
        commands = Commands(front.link, outbox.reply)

        async def after(**arguments):
            request = {"id": arguments["output"], "client": "plc", "command": "output"}
            request |= {"expires": time.time() + 50, "session": "s", "arguments": arguments}
            commands.hear(json.dumps(request).encode(), False, "s")
            await asyncio.sleep(0.3)
            await outbox.flush(broker)
            assert broker["knitrig/b/reply"]["ok"]
            return broker["knitrig/b/state"]

        assert (await after(output="fan", to=True))["auxiliaries"]["fan"]["on"] is True
        load = (await after(output="load", table=[["0.5 s", "9 mA"]]))["setpoints"]["load"]
        assert (load["value"], load["target"]) == (None, 0.009)
        await asyncio.sleep(0.5)
        await outbox.flush(broker)
        assert broker["knitrig/b/state"]["setpoints"]["load"]["value"] == 0.009
