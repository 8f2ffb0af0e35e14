"""The names on the broker, and what both ends agree on."""

import re
import socket
from dataclasses import dataclass
from typing import NamedTuple

from rig_configs.mqtt import MqttSettings

FORMAT = 1
ONLINE, OFFLINE = b"online", b"offline"
HEARTBEAT = 5.0
"""A bench repeats its state at least this often, in seconds."""
LARGEST_PACKET = 256 * 1024


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


@dataclass(frozen=True)
class Topics:
    prefix: str
    bench: str

    def __call__(self, leaf: str) -> str:
        return f"{self.prefix}/{self.bench}/{leaf}"


def bench_id(settings: MqttSettings, rig_name: str) -> str:
    """The computer is part of the default, since two benches may well run one rig file."""
    computer = socket.gethostname().partition(".")[0][:24]
    words = re.findall(r"\w+", f"{computer} {rig_name}".lower())
    return settings.bench or "-".join(words)[:64] or "bench"
