"""Every command and who sent it, a JSON object a line, in files of bounded size."""

import json
import logging
import math
import queue
import time
from collections import Counter
from contextlib import suppress
from datetime import datetime
from logging.handlers import QueueListener, RotatingFileHandler
from pathlib import Path
from typing import get_args

from knitrig.server.http import limits
from knitrig.server.station.messages import Command, CommandName, Refusal

FILE_NAME = "commands.log"
COMMAND_PATHS: dict[str, CommandName] = {f"/api/{name}": name for name in get_args(CommandName)}
_MOST_UNWRITTEN = 10_000


class CommandLog:
    """A thread does the writing, so that a slow disk cannot delay the next abort."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.counts: Counter[tuple[str, str]] = Counter()
        """By command and outcome."""
        self._file = RotatingFileHandler(
            folder / FILE_NAME, "a", limits.LOG_BYTES, limits.LOG_FILES - 1, "utf-8"
        )
        self._lines: queue.Queue[logging.LogRecord] = queue.Queue()
        self._writer = QueueListener(self._lines, self._file)
        self._writer.start()
        self._minute, self._strangers, self._left_out = -math.inf, 0, 0

    def write(self, command: Command, refusal: Refusal | None, stranger: bool = False) -> None:
        outcome = refusal.code if refusal else "done"
        self.counts[command.name, outcome] += 1
        if (stranger and self._flooded()) or self._lines.qsize() >= _MOST_UNWRITTEN:
            self._left_out += 1
            return
        entry = {
            "time": datetime.now().astimezone().isoformat(timespec="milliseconds"),
            "command": command.name,
            "client": command.sender.client,
            "via": command.sender.via,
            "remote": command.sender.remote,
            "arguments": dict(command.arguments),
            "outcome": outcome,
            "reason": refusal and refusal.reason,
            **({"left_out_before": self._left_out} if self._left_out else {}),
        }
        self._left_out = 0
        line = json.dumps(entry, ensure_ascii=False, default=str)
        # JSON escapes a newline, but not all else that breaks a line or steers a terminal.
        plain = "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in line)
        self._lines.put(logging.makeLogRecord({"msg": plain}))

    def close(self) -> None:
        self._writer.stop()
        with suppress(OSError):
            self._file.close()

    def _flooded(self) -> bool:
        if time.monotonic() - self._minute >= 60:
            self._minute, self._strangers = time.monotonic(), 0
        self._strangers += 1
        return self._strangers > limits.STRANGERS_LOGGED
