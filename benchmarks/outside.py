"""The plant's pace, and the error of the recorded contact times, under an outside controller.

    python benchmarks/outside.py [SECONDS]

A program in another process polls both Modbus buses of glove-acceptance as fast as they answer,
with the machine driven. Every tenth request switches section 2 of the clutch, and it notes the
system's monotonic clock just before it sends. The error is the recorded time of that contact, less
the relay's delay, against that note. It includes the way through the loopback socket.
"""

import json
import os
import socket
import struct
import sys
import tempfile
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit


def connect(bus):
    port = urlsplit(os.environ[f"KNITRIG_BUS_{bus}"])
    link = socket.create_connection((port.hostname, port.port))
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return link


def ask(link, function, address, value):
    frame = struct.pack(">HHHBBHH", 1, 0, 6, 1, function, address, value)
    sent = time.monotonic()
    link.send(frame)
    link.recv(256)
    return sent


def poll_speed():
    sensor = connect("SENSOR")
    while True:
        ask(sensor, 3, 2, 2)


def client(notes, seconds):
    relays, sent, polls = connect("IO"), [], 0
    threading.Thread(target=poll_speed, daemon=True).start()
    for coil in (0, 1):
        ask(relays, 5, coil, 0xFF00)
    ends = time.monotonic() + seconds
    while time.monotonic() < ends:
        sent.append(ask(relays, 5, 2, 0 if len(sent) % 2 else 0xFF00))
        for _ in range(9):
            ask(relays, 2, 0, 8)
        polls += 10
    for coil in (2, 1, 0):
        ask(relays, 5, coil, 0)
    Path(notes).write_text(json.dumps({"sent": sent, "polls": polls}))


def main(seconds):
    from common import p99, report

    import knitrig

    moves = []

    class Contacts(knitrig.Listener):
        def event(self, time, kind, data):
            if kind == "switch" and data["output"] == "clutch_2":
                moves.append((time, data["on"]))

    rig = knitrig.load_rig("glove-acceptance", {"test.paced": {"steps": [{"hold": seconds + 0.5}]}})
    with tempfile.TemporaryDirectory() as folder:
        notes = Path(folder, "notes.json")
        command = f'"{sys.executable}" "{__file__}" --client "{notes}" {seconds}'
        options = knitrig.RunOptions(out=folder, outside=knitrig.Outside(command=command))
        run = knitrig.run_test(rig, "paced", options, listener=Contacts()).summary()
        noted = json.loads(notes.read_text())
    relay, timing = rig.profiles["relays"].timing, run["timing"]
    errors = [
        abs(moved - (relay.operate if on else relay.release) - sent)
        for (moved, on), sent in zip(moves, noted["sent"], strict=False)
    ]
    report("Requests on the relays' bus", noted["polls"] / seconds, "a second")
    report("Steps of the plant", timing["steps"] / (seconds + 0.5), "a second", "1,000")
    report("Steps lost", timing["lost_steps"], "", "None")
    report("The plant's worst lag", timing["worst_lag"] * 1e3, "ms")
    report(f"p99 error of {len(errors)} contact times", p99(errors) * 1e3, "ms", "At most 1")
    report("Their median error", sorted(errors)[len(errors) // 2] * 1e3, "ms")
    print(f"Verdict: {run['verdict']}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--client"]:
        client(sys.argv[2], float(sys.argv[3]))
    else:
        main(float(sys.argv[1]) if sys.argv[1:] else 60.0)
