"""Records for the tests to read."""

import numpy as np

from knitrig.records.writer import RecordWriter

HEADER = {
    "rig_name": "PA-8-33 glove automat",
    "test": "start-stop",
    "mode": "virtual",
    "seed": 7,
    "version": "0.1.0",
    "started": "2025-03-04T05:06:07+01:00",
    "operator": None,
    "serial": "",
    "notes": "",
    "warnings": [],
    "rig": {
        "format": 1,
        "output": {"motor": "relays.1", "clutch_1": "relays.2", "clutch_2": "r.3", "brake": "r.4"},
        "start": {"mode": "two-section", "delay": 0.142},
        "trip": {"overload": {"input": "torque", "above": 6.0}},
        "test": {"start-stop": {"steps": [{"do": "start"}, {"hold": 0.5}, {"do": "stop"}]}},
    },
}
UNITS = {"torque": "N*m", "speed": "rad/s"}
CYCLE = 4.2
CYCLE_EVENTS = [
    (0.0, "phase", {"phase": "start", "edge": "begin"}),
    (0.0, "state", {"state": "unwinding"}),
    (0.3, "state", {"state": "pretension"}),
    (0.3, "switch", {"output": "motor", "on": True}),
    (0.3, "switch", {"output": "clutch_1", "on": True}),
    (0.442, "switch", {"output": "clutch_2", "on": True}),
    (0.442, "state", {"state": "starting"}),
    (3.0, "phase", {"phase": "start", "edge": "end"}),
    (3.0, "phase", {"phase": "run", "edge": "begin"}),
    (3.0, "state", {"state": "running"}),
    (3.5, "phase", {"phase": "run", "edge": "end"}),
    (3.5, "phase", {"phase": "stop", "edge": "begin"}),
    (3.5, "state", {"state": "disengaging"}),
    *((3.5, "switch", {"output": o, "on": False}) for o in ("motor", "clutch_1", "clutch_2")),
    (3.53, "switch", {"output": "brake", "on": True}),
    (3.53, "state", {"state": "braking"}),
    (3.78, "switch", {"output": "brake", "on": False}),
    (3.78, "phase", {"phase": "stop", "edge": "end"}),
    (3.78, "state", {"state": "idle"}),
]
CHECK = {
    "name": "torque during start",
    "input": "torque",
    "measure": "samples",
    "during": "start",
    "passed": True,
    "value": 2.56,
    "min": None,
    "max": 2.8,
    "unit": "N*m",
    "time": 0.49,
    "window": [0.0, 3.0],
    "occurrences": 1,
    "message": "",
}


def new_writer(directory, units=UNITS, on_error=print, lossless=True, **header):
    return RecordWriter(directory, HEADER | header, units, on_error, lossless)


def write_cycles(writer, cycles=1, rate=1000):
    """Starts and stops with the look of the glove automat's: made-up shapes, not a simulation."""
    t = np.arange(int(CYCLE * rate)) / rate
    torque = np.interp(t, [0.3, 0.49, 3.5, 3.7], [0, 2.5, 2.5, -0.4])
    torque += 0.06 * (t > 0.49) * np.exp(0.49 - t) * np.cos(75 * (t - 0.49))
    speed = np.interp(t, [0.48, 3.1, 3.5, 3.75], [0, 146, 146, 0])
    for start in np.arange(cycles) * CYCLE:
        for name, values in (("torque", torque), ("speed", speed)):
            writer.samples(name, (start + t).tolist(), values.tolist())
        for time, kind, data in CYCLE_EVENTS:
            writer.event(start + time, kind, data)


def finished_run(directory, cycles=1, rate=1000, result=None, **header):
    writer = new_writer(directory, **header)
    write_cycles(writer, cycles, rate)
    writer.finish({"verdict": "pass", "fault": None, "checks": [CHECK]} | (result or {}))
    return writer.path
