"""What the benchmark scripts share."""

import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import knitrig


def peak_megabytes(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def report(name: str, value: float, unit: str, target: str = "") -> None:
    print(f"{name:<64}{value:>10.4g} {unit:<14}{target}", flush=True)


def p99(values: Sequence[float]) -> float:
    return sorted(values)[math.ceil(0.99 * len(values)) - 1]


@dataclass
class Emulator:
    """`seen` is filled in once it has ended."""

    rig: Path
    pid: int
    seen: dict[str, Any] = field(default_factory=dict)

    def delay_errors(self, delay: float) -> list[float]:
        """How far each delay between the two sections was off, at the contacts."""
        errors, first = [], None
        for move in self.seen["switches"]:
            if move["on"] and move["output"] == "clutch_1":
                first = move["time"]
            elif move["on"] and move["output"] == "clutch_2" and first is not None:
                errors.append(abs(move["time"] - first - delay))
        return errors


@contextmanager
def emulating(rig: str, overrides: Mapping[str, Any]) -> Iterator[Emulator]:
    """`knitrig emulate` in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        given, served = Path(folder, "given.toml"), Path(folder, "served.toml")
        knitrig.load_rig(rig, overrides).document.write(given)
        command = [sys.executable, "-m", "knitrig", "emulate", given, "--write", served, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            emulator = Emulator(served, process.pid)
            try:
                while not served.exists() and process.poll() is None:
                    time.sleep(0.05)
                yield emulator
            finally:
                process.terminate()
                emulator.seen = json.loads(process.communicate()[0])
