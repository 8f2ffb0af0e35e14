"""The replies that a line still owes, so that a late one is never taken for another request's.

Without a transaction id, replies to different requests can look alike. While N such replies
are owed, a request needs N + 1, since only then must one of them be its own. No I/O.
"""

import copy
import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from drivers.exchange.framing import Framing
from drivers.exchange.request import Request


class Verdict(Enum):
    SURE = auto()
    """It is the request's own, or the same as its own."""
    LIKELY = auto()
    """It is the request's own, unless another follows before the wait is over."""
    DOUBTFUL = auto()


@dataclass(eq=False, slots=True)
class Debt:
    """A frame that has left and has had no reply."""

    request: Request
    sent: float
    prompt_until: float
    """A reply before this time is, on a line that is in step, taken to be this frame's."""
    expires: float


class Heard(NamedTuple):
    request: Request
    reply: bytes
    verdict: Verdict


@dataclass(eq=False, slots=True)
class _Account:
    """All that is owed of one look, and what the newest request of that look has heard."""

    framing: Framing
    request: Request
    debts: list[Debt] = field(default_factory=list)
    replies: list[bytes] = field(default_factory=list)
    paid_to_others: int = 0
    since_sending: int = 0
    behind_until: float = -math.inf

    def book(self, reply: bytes, time: float) -> Heard:
        # Were each reply booked to the oldest frame, one that is lost would be owed for ever.
        if time > self.debts[-1].prompt_until:
            self.behind_until = max(debt.expires for debt in self.debts)
            for debt in self.debts:
                debt.expires = self.behind_until
        paid = self.debts.pop(0 if time < self.behind_until else -1)
        self.paid_to_others += paid.request is not self.request
        self.since_sending += 1
        self.replies.append(reply)
        rivals = self.paid_to_others + sum(debt.request is not self.request for debt in self.debts)
        verdict = Verdict.DOUBTFUL
        if self.replies[-rivals - 1 :].count(reply) > rivals:
            verdict = Verdict.SURE
        elif len(self.replies) > rivals and self.since_sending == 1:
            verdict = Verdict.LIKELY
        return Heard(self.request, reply, verdict)


class Ledger:
    """Frames each request, and goes on listening for its reply while others have their turn."""

    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self._accounts: dict[Hashable, _Account] = {}
        self._newest: _Account | None = None

    def is_taken(self, request: Request) -> bool:
        """Whether another request, whose reply looks the same, is still being tried."""
        account = self._accounts.get(self._framing.look(request.unit, request.pdu))
        return bool(account and account.request is not request and not account.request.reply.done())

    def framing_of(self, request: Request) -> Framing:
        """The framing as it was when the request left."""
        for account in self._accounts.values():
            if account.request is request:
                return account.framing
        return self._framing

    def frame(self, debt: Debt) -> bytes:
        request, framing = debt.request, self._framing
        self._accounts = {
            look: account
            for look, account in self._accounts.items()
            if not account.request.reply.done() or self._owes(account, debt.sent)
        }
        look = framing.look(request.unit, request.pdu)
        account = self._accounts.setdefault(look or debt, _Account(framing, request))
        if self._newest and self._newest is not account and self._newest.debts:
            self._newest.framing = copy.copy(framing)
        if account.request is not request:
            account.request, account.replies, account.paid_to_others = request, [], 0
        self._newest, account.framing, account.since_sending = account, framing, 0
        for earlier in account.debts:
            if earlier.request is request:
                earlier.expires = debt.expires
        if framing.reply_size(request.pdu):
            account.debts.append(debt)
        return framing.frame(request.unit, request.pdu, debt.sent)

    def hear(self, data: bytes, time: float) -> list[Heard]:
        if not (self._newest and self._owes(self._newest, time)):
            self._framing.overhear(data)
        found = []
        for account in self._accounts.values():
            rest, owed = data, self._owes(account, time)
            while owed and (reply := account.framing.feed(rest)) is not None:
                found.append((account, reply))
                rest, owed = b"", owed - 1
        if len(found) > 1:  # a refusal does not say which of several requests it is for
            refused = {account for account, reply in found if account.framing.refusal(reply)}
            if len(refused) > 1:
                found = [each for each in found if not each[0].framing.refusal(each[1])]
        return [account.book(reply, time) for account, reply in found]

    def _owes(self, account: _Account, time: float) -> int:
        if account.debts:
            account.debts = [debt for debt in account.debts if debt.expires >= time]
        return len(account.debts)
