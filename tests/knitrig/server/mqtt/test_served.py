"""`knitrig serve` as a process, with a broker that fails under it."""

import asyncio
import json
import signal

import httpx
import pytest

from knitrig import Record
from tests.end_to_end.realtime.emulator import PATIENT, QUICK, running, settings
from tests.knitrig.server.mqtt.broker import Watcher, request, until

# The question keeps the machine running for as long as the broker is being mistreated.
STEPS = '[{do = "start"}, {ask = "Go on?"}, {do = "stop"}]'


@pytest.mark.asyncio
async def test_a_failing_broker_disturbs_no_run(broker, watcher, tmp_path, monkeypatch):
    monkeypatch.setenv("KNITRIG_TOKEN", "token")
    own = {"mqtt.commands": "true", "mqtt.timeout": 0.5, "test.long.steps": STEPS}
    flags = settings(PATIENT, QUICK, broker.settings, own)
    watcher.publish("knitrig/b1/command", request("start"), retain=True)
    with running("serve", "glove", "--port", 0, "--out", tmp_path, "--json", *flags) as process:
        url = json.loads(_announcement(process))["url"].partition("#")[0]
        headers = {"Authorization": "Bearer token"}
        async with httpx.AsyncClient(base_url=url, headers=headers, trust_env=False) as http:
            # The first request builds the routes, which on busy cores outlasts the usual time-out.
            (await http.get("/api/state", timeout=120)).raise_for_status()
            await until(lambda: watcher.status == "online" and watcher.on("reply"))
            assert (watcher.on("reply")[0]["code"], watcher.state["run"]) == ("retained", None)
            assert await watcher.call("test", arguments={"test": "long"}) is None
            await until(lambda: watcher.state["run"]["prompt"])
            for harm, said in ((broker.freeze, "no answer|was lost"), (broker.kill, "refused")):
                harm()
                _await_line(process, said.split("|"))
                assert (await http.get("/api/state")).json()["state"] == "running"
            broker.start()
            with Watcher(broker) as again:
                await until(lambda: again.status == "online")
                async with asyncio.timeout(20):
                    while '"online":true' not in (await http.get("/api/benches")).text:
                        await asyncio.sleep(0.05)
                answer = {"prompt": again.state["run"]["prompt"]["id"], "yes": True}
                assert await again.call("answer", arguments=answer) is None
                (verdict,) = await until(lambda: again.on("verdict"))
                process.send_signal(signal.SIGINT)
                assert process.wait(10) == 128 + signal.SIGINT
                await until(lambda: again.status == "offline")
        assert "Traceback" not in process.stderr.read()
    with Record(tmp_path / verdict["record"]) as record:
        motor = [s["on"] for s in record.summary()["switches"] if s["output"] == "motor"]
    assert (verdict["verdict"], motor) == ("pass", [True, False])
    logged = map(json.loads, (tmp_path / "commands.log").read_text().splitlines())
    assert [(entry["client"], entry["outcome"]) for entry in logged] == [
        ("mqtt:plc", outcome) for outcome in ("retained", "done", "done")
    ]


def _announcement(process):
    text = ""
    for line in process.stdout:
        text += line
        if line.rstrip().endswith("}"):
            return text
    pytest.fail(process.stderr.read())


def _await_line(process, words):
    assert any(word in line for line in process.stderr for word in words)
