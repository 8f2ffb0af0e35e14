"""Wire traffic in words."""

import pytest

from knitrig import RunOptions, decode_traffic, load_rig, run_test
from tests.knitrig.cli.commands import knitrig
from tests.knitrig.records.runs import finished_run, new_writer


@pytest.mark.parametrize("port", ["/dev/ttyUSB0", "tcp://127.0.0.1:502"])
def test_a_run_is_told_in_the_roles_of_its_rig(tmp_path, port):
    rig = load_rig("glove", {"bus.io.port": port, "start.speed": "200 rpm"})
    result = run_test(rig, options=RunOptions(out=tmp_path, traffic=True))
    messages = knitrig("runs", "traffic", result.record, "--json").json["traffic"]
    kinds, texts = ([message[key] for message in messages] for key in ("kind", "text"))
    assert kinds.count("reply") == kinds.count("read") + kinds.count("write")
    assert "set relay 2 (clutch_1) on, relay 3 (clutch_2) on" in texts
    assert "on: relay 1 (motor), relay 2 (clutch_1), relay 3 (clutch_2)" in texts
    streamed = sum(int(m["text"].split()[0]) for m in messages if m["kind"] == "stream")
    assert streamed == pytest.approx(6 * result.summary()["inputs"]["torque"]["count"], rel=0.02)
    assert kinds.count("stream") <= result.summary()["duration"] + 1
    assert knitrig("runs", "traffic", result.record, "--bus", "oi").status == 2


def test_registers_refusals_and_silence(tmp_path):
    """A reply may come in pieces. Register 0x6B holds 555."""
    place = {"address": 0x6B, "unit": "N*m", "decimals": 2}
    profile = {"format": 1, "title": "", "modbus": {"unit": 17, "input": {"t": place}}}
    rig = {
        "bus": {"io": {"port": "COM3"}},
        "device": {"meter": {"bus": "io"}},
        "input": {"torque": {"from": "meter.t"}},
    }
    writer = new_writer(tmp_path, rig=rig, profiles={"meter": profile})
    ask = "tx", "11 03 006B 0003 7687"
    answer = [("rx", "11 03 06 022B"), ("rx", "0000 0064 C8BA")]
    frames = [ask, *answer, ask, ("rx", "11 83 02 C134"), ask, ("rx", "FFFF"), ("tx", "00")]
    for time, (direction, data) in enumerate(frames):
        writer.traffic(time, "io", direction, bytes.fromhex(data))
    writer.close()
    texts = [message.text for message in decode_traffic(writer.path)]
    assert texts[:2] == ["read torque", "torque 5.55 N·m"]
    assert texts[3].startswith("refused with exception 2")
    assert texts[5:] == ["no reply; 2 bytes that fit no request", "sent 00"]


def test_a_record_without_traffic_says_how_to_get_it(tmp_path):
    done = knitrig("runs", "traffic", finished_run(tmp_path, rate=10), "--json")
    assert (done.status, "--traffic" in done.json["error"]) == (2, True)
