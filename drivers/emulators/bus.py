"""An emulated line: bytes in and bytes out, with their time on the wire and their faults."""

import copy
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from drivers.emulators.faults import BusFaults
from drivers.foresight import Foresight
from drivers.links.link import LinkError, LossHandler, Receiver
from drivers.links.memory import Wire
from drivers.wiring import BusPlan
from knitrig_ground.clock import now
from knitrig_ground.sentences import saying


@dataclass
class Activity:
    """What can be told of a bus's hosts from the devices' side."""

    hosts: int = 0
    heard_at: float = -math.inf
    answered: bool = False
    """Whether a device has had anything to say."""
    lost: str = ""
    """Why its real port failed, if it did."""
    on_traffic: Callable[[Literal["tx", "rx"], bytes], None] | None = None
    """Told all bytes, with their direction as the host sees it."""


class EmulatedBus:
    """A memory link, a pty or a socket calls `attach`, `receive` and `detach`."""

    def __init__(self, plan: BusPlan, seed: int) -> None:
        self.faults = BusFaults(echo=plan.settings.echo and not plan.is_plain_tcp)
        self.listener: Receiver = lambda data: None
        """Hears the host's bytes once they have crossed the wire."""
        self._random = random.Random(f"{seed} bus {plan.name}")
        self.make_listener: Callable[[EmulatedBus], Receiver] | None = None
        """Set by a family whose devices can answer several hosts, each on a `branch`."""
        self.activity = Activity()
        self._trunk, self._attached = self, set[EmulatedBus]()
        self._lay_wires(plan.byte_time)
        self._host: tuple[Receiver, LossHandler] | None = None
        self._deaf_until = -math.inf
        self.plugged_in = True
        self.is_plain_tcp = plan.is_plain_tcp
        self.is_network = bool(plan.settings.endpoint.tcp_port)

    def branch(self) -> "EmulatedBus":
        """A way in for one more host, as a gateway has; the bus itself if it takes only one.

        It has the same devices and faults, but its own framing, which no other's junk can spoil.
        """
        if self.make_listener is None:
            return self
        branch = copy.copy(self)
        branch._host = None
        branch._lay_wires(self._byte_time)
        branch.listener = self.make_listener(branch)
        return branch

    def use_a_real_wire(self) -> None:
        """It takes its own time, and has its own echo or none."""
        self.faults.echo = False
        self._lay_wires(0.0)

    def _lay_wires(self, byte_time: float) -> None:
        self._byte_time = byte_time
        self._inward = Wire(byte_time, self._to_devices, precise=True)
        self._outward = Wire(byte_time, self._to_host)

    def attach(self, send: Receiver, hang_up: LossHandler) -> None:
        """Take a host, given how to send to it and how to tell it that the port has vanished."""
        if not self._trunk.plugged_in:
            raise LinkError(saying("there is no such port; plug the adapter in"))
        if self._host is not None:
            raise LinkError(saying("another program holds it; close that program"))
        self._host, self._deaf_until = (send, hang_up), now() + self.faults.deaf_for
        self.faults.half_open = False
        self._attached.add(self)
        self.activity.hosts = len(self._attached)

    def is_busy(self) -> bool:
        """Whether to refuse the request that has just come."""
        return bool(self.faults.busy_share) and self._random.random() < self.faults.busy_share

    @property
    def _is_dead(self) -> bool:
        faults = self.faults
        is_deaf = bool(faults.deaf_for) and now() < self._deaf_until
        return faults.cut or faults.half_open or is_deaf

    def detach(self) -> None:
        """What the host has already written still arrives."""
        self._host = None
        self._outward.clear()
        self._attached.discard(self)
        self.activity.hosts = len(self._attached)

    def receive(self, data: bytes, age: float = 0.0) -> None:
        """Bytes from the host, which it wrote `age` seconds ago."""
        if self._host is not None:
            self.activity.heard_at = now()
            if self.activity.on_traffic:
                self.activity.on_traffic("tx", data)
            self._inward.send(data, -age)

    def lateness(self) -> float:
        """How long the bytes that the devices now hear had to wait for this computer."""
        return round(now() - self._inward.arrived_at, 6)

    def unplug(self) -> None:
        """Make the port vanish, as a USB adapter does when it is pulled."""
        self.plugged_in = False
        for each in {self, *self._attached}:
            host = each._host
            each._inward.clear()
            each.detach()
            if host is not None:
                host[1](saying("the adapter was unplugged"))

    def plug_in(self) -> None:
        self.plugged_in = True

    def send(self, data: bytes, after: float | None = None) -> None:
        """Bytes from a device: starting after a delay, or else having just crossed the wire."""
        faults, chance = self.faults, self._random.random
        self.activity.answered = True
        if not data or self._is_dead or (faults.lost_share and chance() < faults.lost_share):
            return
        if faults.corrupt_share and chance() < faults.corrupt_share:
            flipped = int.from_bytes(data) ^ 1 << self._random.randrange(8 * len(data))
            data = flipped.to_bytes(len(data))
        data = faults.junk + data
        if faults.late and chance() < faults.late_share:
            after = (after or 0.0) + faults.late
        if after is None and not faults.split and self._outward.is_idle:
            self._to_host(data)
            return
        size = faults.split or len(data)
        for start in range(0, len(data), size):
            pause = faults.split_pause if start else 0.0
            self._outward.send(data[start : start + size], after or 0.0, pause)

    def foresight(self) -> Foresight | None:
        """The host, if it can be shown the next bursts, and they would reach it as they are."""
        is_clear = self._outward.is_idle and self.faults == BusFaults(echo=self.faults.echo)
        if self._host is None or self.activity.on_traffic or not is_clear:
            return None
        host: Foresight | None = getattr(self._host[0], "foresight", None)
        return host if host and host.can_foresee() else None

    def _to_devices(self, data: bytes) -> None:
        if self.faults.echo:
            self._to_host(data)
        if not self._is_dead:
            self.listener(data)

    def _to_host(self, data: bytes) -> None:
        if self._host is not None:
            if self.activity.on_traffic:
                self.activity.on_traffic("rx", data)
            self._host[0](data)
