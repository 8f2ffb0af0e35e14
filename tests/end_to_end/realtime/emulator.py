"""`knitrig emulate` in a process of its own, and what its contacts do."""

import re
import signal
import threading
from contextlib import contextmanager

from tests.knitrig.cli.commands import eventually, spawn

# The tests share their cores, so a late loop must not be taken for a fault.
PATIENT = {"safety.stale_after": 2, "safety.timing_budget": 2, "safety.overrun": 2}
# A quick run-up, and a belt that unwinds at once.
QUICK = {"start.speed": 15, "safety.unwound": 3}


def settings(*groups):
    return [
        part for g in groups for key, value in g.items() for part in ("--set", f"{key}={value}")
    ]


class Emulator:
    def __init__(self, process, rig):
        self.process, self.rig = process, rig
        self.moves = []
        self.reader = threading.Thread(target=self._read, daemon=True)
        self.reader.start()

    @property
    def on(self):
        return {role for role, on in dict(self.moves).items() if on}

    def _read(self):
        for line in self.process.stdout:
            if move := re.fullmatch(r" *[\d.]+ s  (\w+) (on|off)\n", line):
                self.moves.append((move[1], move[2] == "on"))


@contextmanager
def emulating(folder, *arguments):
    rig = folder / "emulated.toml"
    with spawn("emulate", *arguments, "--write", rig) as process:
        emulator = Emulator(process, rig)
        try:
            eventually(lambda: rig.exists() or process.poll() is not None)
            assert process.poll() is None, process.stderr.read()
            yield emulator
        finally:
            process.send_signal(signal.SIGINT)
            process.wait(10)
            emulator.reader.join(10)


@contextmanager
def running(*arguments, **options):
    """A knitrig process that cannot outlive its test."""
    with spawn(*arguments, **options) as process:
        try:
            yield process
        finally:
            process.kill()
