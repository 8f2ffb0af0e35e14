"""The one owner of a line: it decides which request goes next, and when.

pymodbus's client is not used, because it pairs a late RTU reply with the next request, keeps
no gap between frames, and resends after a reconnect. This runs on callbacks, not in a task,
so a safety frame on an idle line leaves within the call that asks for it.
"""

import asyncio
import math

from drivers.device import DeviceError, DroppedError, SilenceError, Urgency
from drivers.exchange.framing import Framing
from drivers.exchange.ledger import Debt, Heard, Ledger, Verdict
from drivers.exchange.patience import RIDE_THROUGH, Patience
from drivers.exchange.request import BusyError, DoubtfulError, Request, UnreachedError
from drivers.links.link import LinkError
from drivers.links.port import Port
from drivers.wiring import BusPlan
from knitrig_ground.clock import Alarm, now, running_loop
from knitrig_ground.sentences import saying

_MOST_QUEUED = 256
_UNKNOWN_TURNAROUND = 0.02  # a unit that has never answered is given an adapter's usual delay
_CLEARANCE = 0.003  # kept free before a timed frame, against jitter in the exchange ahead of it
_BUSY_PAUSE = 0.01
_TRIES_IN_A_ROW = 2  # after these even an urgent request takes turns, or inputs would starve


class Bus:
    """Sends one request at a time, and again for as long as that is safe and of use."""

    def __init__(self, plan: BusPlan, port: Port, framing: Framing, gap: float) -> None:
        self.port = port
        self.timeout = plan.settings.timeout
        self.patience = Patience(plan.settings)
        self._byte_time = plan.byte_time
        self.framing = framing
        self._ledger = Ledger(framing)
        self._gap = gap
        self._queue: list[Request] = []
        self._in_flight: Request | None = None
        self._unsure: Heard | None = None
        self._timer: asyncio.Handle | Alarm | None = None
        self._gap_ends = self._sent = self._overdue = self._deadline = self._heard = -math.inf
        self._wait = 0.0
        self._round_trips: dict[int, float] = {}
        self._reached: set[int] = set()
        self._silent: set[int] = set()
        port.receive = self._receive
        port.loss_handlers.append(self._fail_all)

    def submit(self, request: Request) -> asyncio.Future[bytes]:
        """Queue a request. Cancelling the future withdraws it, if it has not left yet."""
        if not self.port.is_open:
            request.fail(LinkError(self.port.why_closed))
        elif len(self._queue) >= _MOST_QUEUED and request.urgency is not Urgency.SAFETY:
            request.fail(
                DeviceError(saying("{label} is overloaded; ask less often", label=self.port.label))
            )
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
        if request.error and not self._may_repeat(request, start):
            self._give_up(request, request.error)
            self._dispatch()
        elif request.not_after is not None and start > request.not_after:
            what = self.framing.describe(request.unit, request.pdu)
            late = (start - request.not_after) * 1000
            request.fail(
                DroppedError(
                    saying(
                        "{what} would have left {late:.0f} ms too late, so it was not sent",
                        what=what,
                        late=late,
                    )
                )
            )
            self._dispatch()
        elif start <= time + 1e-9:
            self._send(request, time)
        elif request.at is not None or request.urgency is Urgency.SAFETY:
            self._set_timer(Alarm(start, self._dispatch))
        else:
            self._set_timer(running_loop().call_at(start, self._dispatch))

    def _lose_patience(self, request: Request) -> None:
        """Let a safety frame or an edge cut short the wait for a reply that is overdue.

        Should that reply come after all, it can spoil the frame, which is then sent again.
        """
        usual = self.patience.turnaround(request.unit)
        if usual is None and request.unit in self._silent:
            usual = _UNKNOWN_TURNAROUND / 2
        needed = self._needed_at(request)
        if usual is not None and needed < math.inf and self.framing.reply_size(request.pdu):
            overdue = self._sent + self.exchange_time(request.pdu) + usual + max(usual, _CLEARANCE)
            if (time := max(overdue, needed)) < self._overdue:
                self._set_timer(Alarm(time, lambda: self._cut_short(request)))

    def _needed_at(self, in_flight: Request) -> float:
        time = now()
        starts = (self._start(each, time) for each in self._queue if _outranks(each, in_flight))
        return min(starts, default=math.inf)

    def _cut_short(self, request: Request) -> None:
        if self._unsure or self.framing.is_answering or self._needed_at(request) == math.inf:
            self._await_reply(request)
        else:
            self._miss(request, self._silence(request))

    def _await_reply(self, request: Request) -> None:
        self._set_timer(running_loop().call_at(self._overdue, self._time_out, request))

    def _choose(self, time: float) -> Request:
        """The most urgent request that leaves the line clear for the next timed edge."""
        if len(self._queue) == 1:
            return self._queue[0]
        edges = [request for request in self._queue if request.at is not None]
        edge = min(edges, key=lambda each: (self._start(each, time), each.urgency), default=None)
        due = self._start(edge, time) if edge else math.inf
        queue = self._queue
        if not any(request.misses for request in queue):  # Repeats keep their turn.
            queue = sorted(queue, key=lambda request: min(request.starved_at, time))
        for request in sorted(queue, key=self._rank):
            if request.at is None and (
                request.urgency is Urgency.SAFETY
                or (
                    self._start(request, time) + self._occupancy(request) <= due
                    and not self._ledger.is_taken(request)
                )
            ):
                return request
        return edge or self._queue[0]

    def _rank(self, request: Request) -> tuple[Urgency, bool]:
        """Among safety frames, those for units that answer go first."""
        if request.misses >= _TRIES_IN_A_ROW:
            return Urgency.POLL, False
        return request.urgency, request.urgency is Urgency.SAFETY and request.unit in self._silent

    def _start(self, request: Request, time: float) -> float:
        start = max(time, self._gap_ends)
        if request.at is not None:
            start = max(start, request.at - self._wire_time(len(request.pdu)))
        return start

    def _wire_time(self, pdu_size: int) -> float:
        return self.framing.wire_size(pdu_size) * self._byte_time

    def _round_trip(self, request: bytes) -> float:
        reply = self.framing.reply_size(request)
        return self._wire_time(len(request)) + (self._wire_time(reply) if reply else 0.0)

    def _occupancy(self, request: Request) -> float:
        """How long a request may keep the line, judging by its unit's past."""
        wait = self.patience.turnaround(request.unit)
        if wait is None or request.unit in self._silent:
            wait = 2 * self.timeout
        return self.exchange_time(request.pdu) + wait + _CLEARANCE

    def _send(self, request: Request, time: float) -> None:
        self._queue.remove(request)
        if request.sent is None and request.rebuild is not None:
            request.pdu = request.rebuild()
        is_trusted = request.unit not in self._silent or request.urgency is Urgency.SAFETY
        self._wait = self.patience.wait(request.unit, request.pdu) if is_trusted else self.timeout
        due = time + (round_trip := self._round_trip(request.pdu))
        frame = self._ledger.frame(
            Debt(request, time, due + self._wait / 2, due + 2 * self.timeout)
        )
        self._in_flight, self._unsure = request, None
        self._sent = time = now()
        request.tries += 1
        request.sent = time if request.sent is None else request.sent
        request.arrival = time + self._wire_time(len(request.pdu))
        due = time + round_trip
        self._overdue, self._deadline = due + self._wait, due + self.timeout
        if self.framing.reply_size(request.pdu):
            self._await_reply(request)
            if self._queue:
                self._lose_patience(request)
        else:
            self._gap_ends = request.arrival + self._gap
            loop = running_loop()
            self._set_timer(loop.call_at(request.arrival, self._answer, request, b""))
        self.port.write(frame)

    def _receive(self, data: bytes) -> None:
        self._heard = time = now()
        # A line that babbles without end must not hold a safety frame back for ever.
        if self._in_flight is not None or not self._queue or time > self._gap_ends:
            self._gap_ends = time + self._gap
        for heard in self._ledger.hear(data, time):
            request = heard.request
            if heard.verdict is Verdict.SURE and (
                request is self._in_flight or not request.reply.done()
            ):
                self._accept(heard, time)
            elif request is self._in_flight:
                self._unsure = heard
                is_prompt = time <= self._overdue - self._wait / 2
                if heard.verdict is Verdict.DOUBTFUL and is_prompt:
                    self._time_out(request)

    def _accept(self, heard: Heard, time: float) -> None:
        request, unit = heard.request, heard.request.unit
        left = request.arrival - self._wire_time(len(request.pdu))
        round_trip = self._round_trip(request.pdu)
        if request.misses and time - left > round_trip + self._wait / 2:
            left = request.sent or 0.0  # it is likelier the reply to the first try
        self._round_trips[unit] = time - left
        took = self._round_trips[unit] - round_trip
        self.patience.learn(unit, request.pdu, took, is_late=request.misses > 0)
        self._silent.discard(unit)
        request.arrival = min(request.arrival, time)
        self._answer(request, heard.reply)

    def _answer(self, request: Request, reply: bytes) -> None:
        if refusal := self._ledger.framing_of(request).refusal(reply):
            asked = self.framing.describe(request.unit, request.pdu)
            what = saying("{asked} was answered with {refusal}", asked=asked, refusal=refusal)
            if isinstance(refusal, BusyError):
                self._gap_ends = max(self._gap_ends, now() + _BUSY_PAUSE)
                return self._miss(request, BusyError(what))
            if isinstance(refusal, UnreachedError) and request.unit in self._reached:
                return self._miss(request, SilenceError(what))
            request.fail(type(refusal)(what))
        elif not request.reply.done():
            self._reached.add(request.unit)
            request.reply.set_result(reply)
        return self._finish() if request is self._in_flight else None

    def _time_out(self, request: Request) -> None:
        if self._unsure and self._unsure.verdict is Verdict.LIKELY:
            self._accept(self._unsure, self._heard)
        elif self._unsure:
            what = self.framing.describe(request.unit, request.pdu)
            doubt = saying(
                "the reply to {what} on {label} may have been an earlier request's",
                what=what,
                label=self.port.label,
            )
            self._try_again(
                request,
                DoubtfulError(saying("{doubt}; check the cable, or raise timeout", doubt=doubt)),
            )
        elif self.framing.is_answering and now() + 1e-9 < (
            more := min(self._heard + self._wait, self._deadline)
        ):
            self._overdue = more  # a reply that is still coming is not talked over
            self._await_reply(request)
        else:
            self._miss(request, self._silence(request))

    def _silence(self, request: Request) -> SilenceError:
        what = self.framing.describe(request.unit, request.pdu)
        waited = now() - (request.sent or 0.0) - self._wire_time(len(request.pdu))
        mend = self.framing.diagnose()
        error = SilenceError(
            saying(
                "no reply on {label} within {waited:.0f} ms of {what}; {mend}",
                label=self.port.label,
                waited=waited * 1000,
                what=what,
                mend=mend,
            )
        )
        error.heard = self.framing.heard()
        return error

    def _miss(self, request: Request, error: DeviceError) -> None:
        if not request.reply.done():
            request.misses += 1
            if request.on_miss:
                request.on_miss(request, error)
        self._try_again(request, error)

    def _try_again(self, request: Request, error: DeviceError) -> None:
        request.error = error
        if request is self._in_flight:
            if self._may_repeat(request, now()):
                self._queue.append(request)
            else:
                self._give_up(request, error)
            self._finish()

    def _may_repeat(self, request: Request, time: float) -> bool:
        assert request.sent is not None
        if request.not_after is not None and time > request.not_after:
            return False
        if time - request.sent >= RIDE_THROUGH and request.tries >= _TRIES_IN_A_ROW:
            return False
        if time - request.sent >= request.repeat_for and not isinstance(request.error, BusyError):
            return False
        # Asking an absent unit over and over would only keep the line from the others.
        is_there = request.unit in self._reached and request.unit not in self._silent
        is_silence = type(request.error) is SilenceError
        return is_there or not is_silence or request.urgency is Urgency.SAFETY

    def _give_up(self, request: Request, error: DeviceError) -> None:
        request.fail(error)
        waited = now() - (request.sent or 0.0)
        if type(error) is SilenceError and waited >= min(self.timeout, RIDE_THROUGH):
            was_there = request.unit in self._reached and request.unit not in self._silent
            self._silent.add(request.unit)
            if was_there and waited >= RIDE_THROUGH:
                running_loop().call_soon(self.port.drop_if_unserved, RIDE_THROUGH)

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
        # The ledger is kept: behind a gateway, a reply can turn up on the next connection.
        self.framing.reset()
        for request in self._queue:
            request.fail(LinkError(why))
        self._queue, self._in_flight = [], None
        self._set_timer(None)


def _outranks(waiting: Request, in_flight: Request) -> bool:
    """One unit's safety frame need not wait for another unit that hangs, nor an edge for a poll."""
    if waiting.reply.done():
        return False
    if waiting.urgency is not Urgency.SAFETY:
        return waiting.at is not None and in_flight.urgency is Urgency.POLL
    if waiting.misses >= _TRIES_IN_A_ROW:
        return False
    return in_flight.urgency is not Urgency.SAFETY or waiting.unit != in_flight.unit
