"""A child process for a loop that has none of its own, as is Windows' selector loop.

Only that loop can serve MQTT there. AnyIO and the like lean on the loop's own subprocesses.
"""

import asyncio
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from io import BufferedReader
from queue import SimpleQueue
from typing import IO, Any, cast


class ThreadedProcess:
    """What `Child` uses of asyncio's Process, with a thread on each pipe."""

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        pipe = subprocess.PIPE
        self._popen = subprocess.Popen(command, stdin=pipe, stdout=pipe, **options)
        assert self._popen.stdin
        self._loop, self._ended = asyncio.get_running_loop(), asyncio.Event()
        self.stdin, self.stdout = _Writer(self._popen.stdin), asyncio.StreamReader()
        threading.Thread(target=self._read, daemon=True).start()

    @property
    def returncode(self) -> int | None:
        return self._popen.returncode

    def kill(self) -> None:
        self._popen.kill()

    async def wait(self) -> None:
        await self._ended.wait()

    def _read(self) -> None:
        with suppress(OSError), cast(BufferedReader, self._popen.stdout) as pipe:
            while data := pipe.read1():
                self._in_loop(self.stdout.feed_data, data)
        self._in_loop(self.stdout.feed_eof)
        self._popen.wait()
        self._in_loop(self._ended.set)

    def _in_loop(self, call: Callable[..., object], *arguments: object) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(call, *arguments)


class _Writer:
    def __init__(self, pipe: IO[bytes]) -> None:
        self.transport = self
        self._waiting: SimpleQueue[bytes | None] = SimpleQueue()
        # Two counts, so that no two threads change one.
        self._given = self._taken = 0
        self._closing = False
        threading.Thread(target=self._write, args=(pipe,), daemon=True).start()

    def get_write_buffer_size(self) -> int:
        return self._given - self._taken

    def is_closing(self) -> bool:
        return self._closing

    def write(self, data: bytes) -> None:
        self._given += len(data)
        self._waiting.put(data)

    def close(self) -> None:
        self._closing = True
        self._waiting.put(None)

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while (data := self._waiting.get()) is not None:
                pipe.write(data)
                pipe.flush()
                self._taken += len(data)
        self._closing = True
