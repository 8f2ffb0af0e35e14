"""A process that runs the user's command, and ends it and all its children when its input closes.

That happens however knitrig ends, even by kill -9. It is run as a script, and imports nothing of
ours. The command's output is its own; on standard error it gives the command's exit status.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

GRACE = 3.0
"""The time from the request to end to the kill, in which a controller can make its rig safe."""
_GLANCE = 0.02
_SET_CHILD_SUBREAPER = 36


def _family() -> list[psutil.Process]:
    alive = []
    for each in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if each.status() != psutil.STATUS_ZOMBIE:
                alive.append(each)
    return alive


def _report(program: "subprocess.Popen[bytes]") -> None:
    """A launcher that succeeds may leave its work to children, and is over only when they are."""
    status = program.wait()
    while status == 0 and _family():
        time.sleep(10 * _GLANCE)
    with suppress(OSError):
        os.write(2, f"{status}\n".encode())


def _end(program: "subprocess.Popen[bytes]") -> None:
    deadline, asked = time.monotonic() + GRACE, set()
    while (family := _family()) and time.monotonic() < deadline + GRACE:
        for each in family:
            with suppress(psutil.Error):
                if time.monotonic() >= deadline:
                    each.kill()
                elif each not in asked:
                    asked.add(each)
                    each.terminate()
        time.sleep(_GLANCE)
    if sys.platform not in ("win32", "linux"):  # There, orphans are known only by their group.
        with suppress(OSError):
            os.killpg(program.pid, signal.SIGKILL)
    if sys.platform != "win32":
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


def _main(command: str) -> None:
    if sys.platform == "linux":  # Orphans, such as daemons, come to us and not to init.
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    program = subprocess.Popen(
        command,
        shell=True,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    )
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: None)  # knitrig has it too, and then closes our input.
        threading.Thread(target=_report, args=(program,), daemon=True).start()
        sys.stdin.buffer.read()
    finally:
        _end(program)


if __name__ == "__main__":
    _main(sys.argv[1])
