"""The one owner of a line: it decides which request goes next, and when.

pymodbus's client is not used, because it pairs a late RTU reply with the next request, keeps
no gap between frames, and resends after a reconnect. This runs on callbacks, not in a task,
so a safety frame on an idle line leaves within the call that asks for it.
"""

import asyncio
import math

from drivers.clock import Alarm, now, running_loop
from drivers.device import DeviceError, DroppedError, SilenceError, Urgency
from drivers.exchange.framing import Framing
from drivers.exchange.request import DoubtfulError, Request
from drivers.links.link import LinkError
from drivers.links.port import Port
from drivers.wiring import BusPlan

_MOST_QUEUED = 256
_UNKNOWN_TURNAROUND = 0.02  # a unit that has never answered is given an adapter's usual delay
_CLEARANCE = 0.003  # kept free before a timed frame, against jitter in the exchange ahead of it
_FORGETTING = 0.95  # how much of a unit's slowest answer is remembered after each exchange


class Bus:
    """Sends each request at most once, and one at a time."""

    def __init__(self, plan: BusPlan, port: Port, framing: Framing, gap: float) -> None:
        self.port = port
        self.timeout = plan.settings.timeout
        self._byte_time = plan.byte_time
        self.framing = framing
        self._gap = gap
        self._queue: list[Request] = []
        self._in_flight: Request | None = None
        self._timer: asyncio.Handle | Alarm | None = None
        self._gap_ends = self._quiet_ends = self._deadline = -math.inf
        self._turnaround: dict[int, float] = {}
        self._round_trips: dict[int, float] = {}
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

    def exchange_time(self, request: bytes) -> float:
        """The time of a request and its reply on the wire, with the gap that follows."""
        return self._round_trip(request) + self._gap

    def last_round_trip(self, unit: int) -> float | None:
        return self._round_trips.get(unit)

    def _dispatch(self) -> None:
        if self._in_flight is not None:
            self._lose_patience(self._in_flight)
            return
        self._set_timer(None)
        self._queue = [request for request in self._queue if not request.reply.done()]
        if not self._queue:
            return
        time = now()
        request = self._choose(time)
        start = self._start(request, time)
        if request.not_after is not None and start > request.not_after:
            what = self.framing.describe(request.unit, request.pdu)
            late = f"{(start - request.not_after) * 1000:.0f} ms too late"
            request.fail(DroppedError(f"{what} would have left {late}, so it was not sent"))
            self._dispatch()
        elif start <= time + 1e-9:
            self._send(request, time)
        elif request.at is not None or request.urgency is Urgency.SAFETY:
            self._set_timer(Alarm(start, self._dispatch))
        else:
            self._set_timer(running_loop().call_at(start, self._dispatch))

    def _lose_patience(self, request: Request) -> None:
        """Let a safety frame cut short the wait for a reply that is overdue and has not begun.

        Should that reply come after all, it can spoil the safety frame, whose own reply is then
        missed. That is rarer than a dead unit, and the caller sends it again.
        """
        if request.sent is None or not any(_outranks(each, request) for each in self._queue):
            return
        usual = self._turnaround.get(request.unit)
        if usual is None and request.unit in self._silent:
            usual = _UNKNOWN_TURNAROUND / 2
        if usual is not None and self.framing.reply_size(request.pdu):
            overdue = (
                request.sent + self.exchange_time(request.pdu) + usual + max(usual, _CLEARANCE)
            )
            if overdue < self._deadline:
                self._set_timer(Alarm(max(overdue, now()), lambda: self._cut_short(request)))

    def _cut_short(self, request: Request) -> None:
        if self.framing.is_answering or not any(_outranks(each, request) for each in self._queue):
            self._await_reply(request)
        else:
            self._time_out(request)

    def _await_reply(self, request: Request) -> None:
        loop = running_loop()
        self._set_timer(loop.call_at(self._deadline, self._time_out, request))

    def _choose(self, time: float) -> Request:
        """The most urgent request that leaves the line clear for the next timed edge."""
        if len(self._queue) == 1:
            return self._queue[0]
        edges = [request for request in self._queue if request.at is not None]
        edge = min(edges, key=lambda each: (self._start(each, time), each.urgency), default=None)
        due = self._start(edge, time) if edge else math.inf
        for request in sorted(self._queue, key=self._rank):
            if request.at is None and (
                request.urgency is Urgency.SAFETY
                or self._start(request, time) + self._occupancy(request) <= due
            ):
                return request
        assert edge is not None
        return edge

    def _rank(self, request: Request) -> tuple[Urgency, bool]:
        """Among safety frames, those for units that answer go first."""
        return request.urgency, request.urgency is Urgency.SAFETY and request.unit in self._silent

    def _start(self, request: Request, time: float) -> float:
        start = max(time, self._gap_ends)
        if request.urgency is not Urgency.SAFETY:
            start = max(start, self._quiet_ends)
        if request.at is not None:
            start = max(start, request.at - self._wire_time(len(request.pdu)))
        return start

    def _wire_time(self, pdu_size: int) -> float:
        return (pdu_size + self.framing.overhead) * self._byte_time

    def _round_trip(self, request: bytes) -> float:
        reply = self.framing.reply_size(request)
        return self._wire_time(len(request)) + (self._wire_time(reply) if reply else 0.0)

    def _occupancy(self, request: Request) -> float:
        """How long a request may keep the line, judging by its unit's past."""
        wait = self._turnaround.get(request.unit)
        if wait is None or request.unit in self._silent:
            wait = 2 * self.timeout
        return self.exchange_time(request.pdu) + wait + _CLEARANCE

    def _send(self, request: Request, time: float) -> None:
        self._queue.remove(request)
        if request.rebuild is not None:
            request.pdu = request.rebuild()
        frame = self.framing.frame(request.unit, request.pdu, time)
        self._in_flight = request
        request.sent = time = now()
        request.arrival = time + self._wire_time(len(request.pdu))
        self._deadline = time + self._round_trip(request.pdu) + self.timeout
        if self.framing.reply_size(request.pdu):
            self._await_reply(request)
            self._lose_patience(request)
        else:
            self._gap_ends = request.arrival + self._gap
            loop = running_loop()
            self._set_timer(loop.call_at(request.arrival, self._answer, request, b""))
        self.port.write(frame)

    def _receive(self, data: bytes) -> None:
        time, request = now(), self._in_flight
        # A line that babbles without end must not hold a safety frame back for ever.
        if request is not None or not self._queue or time > self._gap_ends:
            self._gap_ends = time + self._gap
        if request is None or request.sent is None:
            self.framing.overhear(data)
            return
        if (reply := self.framing.feed(data)) is None:
            return
        self._round_trips[request.unit] = time - request.sent
        took = time - request.sent - self._round_trip(request.pdu)
        slowest = self._turnaround.get(request.unit, 0.0) * _FORGETTING
        self._turnaround[request.unit] = max(took, slowest)
        self._silent.discard(request.unit)
        request.arrival = min(request.arrival, time)
        self._answer(request, reply)

    def _answer(self, request: Request, reply: bytes) -> None:
        if refusal := self.framing.refusal(reply):
            what = self.framing.describe(request.unit, request.pdu)
            request.fail(type(refusal)(f"{what} was answered with {refusal}"))
        elif not request.reply.done():
            request.reply.set_result(reply)
        self._finish()

    def _time_out(self, request: Request) -> None:
        self._give_up()
        self._silent.add(request.unit)
        kind = DoubtfulError if self.framing.doubtful else SilenceError
        what = self.framing.describe(request.unit, request.pdu)
        waited = f"{(now() - request.arrival) * 1000:.0f} ms"
        mend = self.framing.diagnose()
        request.fail(kind(f"no reply on {self.port.label} within {waited} of {what}; {mend}"))
        self._finish()

    def _give_up(self) -> None:
        """Keep the line quiet for as long as the reply might still come."""
        if self.framing.give_up(quiet_ends := max(now(), self._deadline) + self.timeout):
            self._quiet_ends = quiet_ends

    def _finish(self) -> None:
        self._in_flight = None
        # Not at once: the caller hears first, and may have a more urgent request to follow.
        loop = running_loop()
        self._set_timer(loop.call_soon(self._dispatch) if self._queue else None)

    def _set_timer(self, timer: asyncio.Handle | Alarm | None) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = timer

    def _fail_all(self, why: str) -> None:
        if self._in_flight is not None:
            self._queue.append(self._in_flight)
            self._give_up()  # behind a gateway, its reply can turn up on the next connection
        self.framing.reset()
        for request in self._queue:
            request.fail(LinkError(why))
        self._queue, self._in_flight = [], None
        self._set_timer(None)


def _outranks(waiting: Request, in_flight: Request) -> bool:
    """One unit's safety frame need not wait for another unit that hangs."""
    if waiting.urgency is not Urgency.SAFETY or waiting.reply.done():
        return False
    return in_flight.urgency is not Urgency.SAFETY or waiting.unit != in_flight.unit
