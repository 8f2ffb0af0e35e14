"""Short ways to run steps."""

from knitrig import Record, RunOptions, load_rig, run_test
from tests.support import CASES

RELAYS = CASES / "relays-only.toml"
START, STOP, ABORT, RESET = ({"do": word} for word in ("start", "stop", "abort", "reset"))
# Thresholds are wide, because tests in real time share their cores.
QUICK = ("start.delay=0.01", "start.run_up=0.03", "stop.timeout=0.03")
PATIENT = ("safety.timing_budget=5", "safety.overrun=5", "bus.io.timeout=2")


def run(*steps, rig=RELAYS, inject=(), **keys):
    loaded = load_rig(rig, {"test.t": {"steps": list(steps)}})
    return run_test(loaded, "t", RunOptions(inject=inject), **keys)


def events(result, kind):
    with Record(result.record) as record:
        return list(record.events(kind))


def entered(result, state):
    return [each["time"] for each in result.summary()["states"] if each["state"] == state]


def failures(result):
    return [f"{c['name']}: {c['message']}" for c in result.summary()["checks"] if not c["passed"]]


def sets(*changes):
    return [word for change in changes for word in ("--set", change)]


def on_hardware(peer, *changes):
    settings = sets(f"bus.io.port={peer.port}", *QUICK, *PATIENT, *changes)
    return ("run", RELAYS, "--mode", "hardware", *settings)
