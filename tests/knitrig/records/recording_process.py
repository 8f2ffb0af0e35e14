"""Records a 1 kHz ramp in real time until it is killed or recording fails.

Usage: recording_process.py FOLDER [FILE SIZE LIMIT]. It prints how many samples it has handed over.
"""

import sys
import time
from pathlib import Path

from knitrig.records.writer import RecordWriter

if len(sys.argv) > 2:
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)

errors = []
writer = RecordWriter(Path(sys.argv[1]), {}, {"ramp": ""}, errors.append, lossless=False)
began, count = time.monotonic(), 0
while not errors and count < 30_000:
    time.sleep(0.004)
    due = int((time.monotonic() - began) * 1000)
    writer.samples("ramp", [i / 1000 for i in range(count, due)], list(range(count, due)))
    count = due
    print(count, flush=True)
writer.finish({"verdict": "fault"})
print(len(errors), *errors)
