"""A child of `run --all`: runs the tests that it is sent, until its parent lets go or dies."""

import signal
import threading
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue

from knitrig.bench.signals import stop_signals
from knitrig_ground.processes import Parent


def main() -> None:
    parent, tests = Parent(), SimpleQueue[str | None]()

    def listen() -> None:
        while (test := parent.receive()) is not None:
            tests.put(test)
        signal.raise_signal(signal.SIGINT)
        tests.put(None)

    # The parent runs again what fails here, and so is the one to say why.
    with suppress(Exception, KeyboardInterrupt), stop_signals(pass_on=False) as signals:
        work = parent.receive()
        threading.Thread(target=listen, daemon=True).start()
        for module in ("knitrig.bench.whole_run", "knitrig.bench.findings", "plant_models.plant"):
            import_module(module)  # Now, or the parent might end up waiting for it.
        parent.send("ready")
        while (test := tests.get()) is not None and not signals.number:
            parent.send(work(test))


if __name__ == "__main__":
    main()
