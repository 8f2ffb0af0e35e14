"""What the benchmark scripts share."""

import resource
import sys


def peak_megabytes(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def report(name: str, value: float, unit: str, target: str = "") -> None:
    print(f"{name:<64}{value:>10.4g} {unit:<14}{target}", flush=True)
