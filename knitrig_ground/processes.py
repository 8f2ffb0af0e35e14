"""Child processes that talk over their standard input and output, and end when the input does."""

import asyncio
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from knitrig_ground.latency import yield_at_once
from knitrig_ground.parcels import adopt, packed, registrations
from knitrig_ground.quick_exit import exit_quickly
from knitrig_ground.threaded_process import ThreadedProcess

_SIZE = 4
_BELOW_NORMAL = 0x4000
# A Ctrl-C must not reach a child, which has to outlast the controller's safe stop.
_OWN_GROUP: dict[str, Any] = (
    {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
    if sys.platform == "win32"
    else {"start_new_session": True}
)


def cores() -> int:
    """How many this process may use."""
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def _framed(message: object) -> bytes:
    data = packed(message)
    return len(data).to_bytes(_SIZE) + data


class Child:
    """The parent's end. multiprocessing would import the user's own script again, and block."""

    def __init__(self, process: asyncio.subprocess.Process | ThreadedProcess) -> None:
        assert process.stdin and process.stdout
        self._process, self._input, self._output = process, process.stdin, process.stdout

    @classmethod
    async def start(cls, module: str) -> Self:
        """The child has all that is registered here."""
        parcels = registrations()
        command, pipe = (sys.executable, "-P", "-m", module), asyncio.subprocess.PIPE
        starting = asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, **_OWN_GROUP)
        try:
            child = cls(await starting)
        except NotImplementedError:
            child = cls(ThreadedProcess(command, **_OWN_GROUP))
        child.send(parcels)
        return child

    @property
    def backlog(self) -> int:
        """The bytes that the child has not taken yet."""
        return self._input.transport.get_write_buffer_size()

    def send(self, message: object) -> None:
        """It never waits."""
        if not self._input.is_closing():
            self._input.write(_framed(message))

    async def receive(self) -> Any:
        """The next message, or None once the child has ended."""
        try:
            size = int.from_bytes(await self._output.readexactly(_SIZE))
            return pickle.loads(await self._output.readexactly(size))
        except asyncio.IncompleteReadError:
            return None

    def let_go(self) -> None:
        """Tell it to end. What it still sends can be received."""
        self._input.close()

    async def end(self, patience: float) -> Any:
        """Have it end, by force after `patience`. Returns its last message."""
        last = None
        self.let_go()
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while (message := await self.receive()) is not None:
                    last = message
                await self._process.wait()
        if self._process.returncode is None:
            with suppress(ProcessLookupError):
                self._process.kill()
        await self._process.wait()
        return last


class Parent:
    """The child's end. Whatever else it prints goes to standard error."""

    def __init__(self) -> None:
        # A service manager signals every process at once, and the safe stop still needs this one.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: None)
        self._input = os.fdopen(os.dup(0), "rb")
        self._output = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        # On Windows, a library that looks at standard input as it loads would wait for our read.
        nothing = os.open(os.devnull, os.O_RDONLY)
        os.dup2(nothing, 0)
        os.close(nothing)
        exit_quickly()
        adopt(self.receive() or [])

    def send(self, message: object) -> None:
        with suppress(OSError):
            self._output.write(_framed(message))
            self._output.flush()

    def receive(self) -> Any:
        """The next message, or None once the parent has let go or died."""
        size = int.from_bytes(self._input.read(_SIZE))
        data = self._input.read(size)
        return pickle.loads(data) if size and len(data) == size else None

    def listen(self, hear: Callable[[Any], object]) -> None:
        """Hand each message to the running loop, and None at the end."""
        loop = asyncio.get_running_loop()

        def read() -> None:
            with suppress(RuntimeError):  # the loop has closed
                while (message := self.receive()) is not None:
                    loop.call_soon_threadsafe(hear, message)
                loop.call_soon_threadsafe(hear, None)

        threading.Thread(target=read, daemon=True).start()


def give_way(steps: int) -> None:
    """Let control go first when the cores are short, by so many steps of `nice`."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), _BELOW_NORMAL)
    else:
        with suppress(OSError):
            niceness = os.nice(steps)
            # Linux may share the cores out by session first, and each child has its own.
            Path("/proc/self/autogroup").write_text(str(niceness))
        yield_at_once()
