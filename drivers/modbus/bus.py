"""The one owner of a Modbus line: it decides which request goes next, and when.

pymodbus's client is not used, because it pairs a late RTU reply with the next request, keeps
no gap between frames, and resends after a reconnect. This runs on callbacks, not in a task,
so a safety frame on an idle line leaves within the call that asks for it.
"""

import asyncio
import math

from drivers.clock import Alarm, now
from drivers.device import DeviceError, Urgency
from drivers.links.link import LinkError
from drivers.links.port import Port
from drivers.modbus import pdu
from drivers.modbus.framing import RtuFraming, TcpFraming
from drivers.modbus.request import DoubtfulError, RefusedError, Request
from drivers.wiring import BusPlan

_MOST_QUEUED = 256
_SHORTEST_GAP = 0.00175  # the standard's fixed gap above 19200 baud
_CLEARANCE = 0.003  # kept free before a timed frame, against jitter in the exchange ahead of it
_FORGETTING = 0.95  # how much of a unit's slowest answer is remembered after each exchange


class ModbusBus:
    """Sends each request at most once, and one at a time."""

    def __init__(self, plan: BusPlan, port: Port) -> None:
        self.port = port
        self.timeout = plan.settings.timeout
        self._byte_time = plan.byte_time
        self._framing = TcpFraming() if plan.is_plain_tcp else RtuFraming(plan.settings.echo)
        gap = 0.0 if plan.is_plain_tcp else max(3.5 * 11 / plan.line.baud, _SHORTEST_GAP)
        self._gap = max(gap, *(m.profile.modbus.pause for m in plan.members if m.profile.modbus))
        self._queue: list[Request] = []
        self._in_flight: Request | None = None
        self._timer: asyncio.Handle | Alarm | None = None
        self._gap_ends = self._quiet_ends = -math.inf
        self._turnaround: dict[int, float] = {}
        self._silent: set[int] = set()
        port.receive = self._receive
        port.loss_handlers.append(self._fail_all)

    def submit(self, request: Request) -> asyncio.Future[bytes]:
        """Queue a request. Cancelling the future withdraws it, if it has not left yet."""
        if not self.port.is_open:
            request.fail(LinkError(self.port.why_closed))
        elif len(self._queue) >= _MOST_QUEUED and request.urgency is not Urgency.SAFETY:
            request.fail(DeviceError(f"{self.port.label} is overloaded; ask less often"))
        else:
            self._queue.append(request)
            # A withdrawn edge must not keep the line clear any longer.
            if request.at is not None:
                request.reply.add_done_callback(lambda _: self._dispatch())
            self._dispatch()
        return request.reply

    def _dispatch(self) -> None:
        if self._in_flight is not None:
            return
        self._set_timer(None)
        self._queue = [request for request in self._queue if not request.reply.done()]
        if not self._queue:
            return
        time = now()
        request = self._choose(time)
        start = self._start(request, time)
        if start <= time + 1e-9:
            self._send(request, time)
        elif request.at is not None or request.urgency is Urgency.SAFETY:
            self._set_timer(Alarm(start, self._dispatch))
        else:
            self._set_timer(asyncio.get_running_loop().call_at(start, self._dispatch))

    def _choose(self, time: float) -> Request:
        """The most urgent request that leaves the line clear for the next timed edge."""
        if len(self._queue) == 1:
            return self._queue[0]
        edges = [request for request in self._queue if request.at is not None]
        edge = min(edges, key=lambda each: (self._start(each, time), each.urgency), default=None)
        due = self._start(edge, time) if edge else math.inf
        for request in sorted(self._queue, key=lambda each: each.urgency):
            if request.at is None and (
                request.urgency is Urgency.SAFETY
                or self._start(request, time) + self._occupancy(request) <= due
            ):
                return request
        assert edge is not None
        return edge

    def _start(self, request: Request, time: float) -> float:
        start = max(time, self._gap_ends)
        if request.urgency is not Urgency.SAFETY:
            start = max(start, self._quiet_ends)
        if request.at is not None:
            start = max(start, request.at - self._wire_time(len(request.pdu)))
        return start

    def _wire_time(self, pdu_size: int) -> float:
        return (pdu_size + self._framing.overhead) * self._byte_time

    def _round_trip(self, request: Request) -> float:
        return self._wire_time(len(request.pdu)) + self._wire_time(pdu.reply_shape(request.pdu)[1])

    def _occupancy(self, request: Request) -> float:
        """How long a request may keep the line, judging by its unit's past."""
        wait = self._turnaround.get(request.unit)
        if wait is None or request.unit in self._silent:
            wait = 2 * self.timeout
        return self._round_trip(request) + wait + self._gap + _CLEARANCE

    def _send(self, request: Request, time: float) -> None:
        self._queue.remove(request)
        if request.rebuild is not None:
            request.pdu = request.rebuild()
        frame = self._framing.frame(request.unit, request.pdu, time)
        self._in_flight = request
        request.sent = time = now()
        request.arrival = time + self._wire_time(len(request.pdu))
        deadline = time + self._round_trip(request) + self.timeout
        self._set_timer(asyncio.get_running_loop().call_at(deadline, self._time_out, request))
        self.port.write(frame)

    def _receive(self, data: bytes) -> None:
        time, request = now(), self._in_flight
        # A line that babbles without end must not hold a safety frame back for ever.
        if request is not None or not self._queue or time > self._gap_ends:
            self._gap_ends = time + self._gap
        if request is None or request.sent is None or (reply := self._framing.feed(data)) is None:
            return
        took = time - request.sent - self._round_trip(request)
        slowest = self._turnaround.get(request.unit, 0.0) * _FORGETTING
        self._turnaround[request.unit] = max(took, slowest)
        self._silent.discard(request.unit)
        request.arrival = min(request.arrival, time)
        if reply[0] & 0x80:
            refusal = pdu.describe_refusal(reply)
            request.fail(RefusedError(f"{pdu.describe(request.pdu)} was refused with {refusal}"))
        elif not request.reply.done():
            request.reply.set_result(reply)
        self._finish()

    def _time_out(self, request: Request) -> None:
        if self._framing.give_up(quiet_ends := now() + self.timeout):
            self._quiet_ends = quiet_ends
        self._silent.add(request.unit)
        kind = DoubtfulError if self._framing.doubtful else DeviceError
        request.fail(
            kind(
                f"no reply from unit {request.unit} on {self.port.label} within "
                f"{self.timeout * 1000:g} ms of {pdu.describe(request.pdu)}; "
                + self._framing.diagnose()
            )
        )
        self._finish()

    def _finish(self) -> None:
        self._in_flight = None
        # Not at once: the caller hears first, and may have a more urgent request to follow.
        loop = asyncio.get_running_loop()
        self._set_timer(loop.call_soon(self._dispatch) if self._queue else None)

    def _set_timer(self, timer: asyncio.Handle | Alarm | None) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = timer

    def _fail_all(self, why: str) -> None:
        if self._in_flight is not None:
            self._queue.append(self._in_flight)
            # Behind a gateway, its reply can still turn up on the next connection.
            if self._framing.give_up(quiet_ends := now() + self.timeout):
                self._quiet_ends = quiet_ends
        for request in self._queue:
            request.fail(LinkError(why))
        self._queue, self._in_flight = [], None
        self._set_timer(None)
