"""A command that can move the machine is good only for the moment at which it was given."""

import math
import re
import secrets

from controller.errors import Refused
from knitrig_ground.clock import now

LONGEST_AGE = 2.0

_FORM = re.compile(r"([0-9a-f]{12})\.([0-9]{1,18})\.([0-9]{1,18})")


class Freshness:
    """Names the present moment, and judges a name that comes back.

    A name holds all that the judgement needs, on this loop's clock, so nothing is kept for each
    client and no other computer's clock matters.
    """

    def __init__(self) -> None:
        self._life = secrets.token_hex(6)
        self._halts, self._last_halt = 0, ""

    def halt(self, what: str) -> None:
        """End every command given until now. `what` is as in "a stop"."""
        self._halts, self._last_halt = self._halts + 1, what

    def stamp(self) -> str:
        return f"{self._life}.{self._halts}.{_microseconds()}"

    def refusal(self, as_of: str) -> Refused | None:
        why = self._why_stale(as_of)
        mend = "look at the state again, and give the command anew if it is still wanted"
        return Refused(f"{why}; {mend}", "stale") if why else None

    def _why_stale(self, as_of: str) -> str | None:
        found = _FORM.fullmatch(as_of)
        if found and found[1] != self._life:
            return "as_of is from before this program started, or from another bench"
        if not found or int(found[2]) > self._halts or int(found[3]) > _microseconds():
            return "as_of is not one that the state gave"
        if int(found[2]) < self._halts:
            return f"{self._last_halt} has come since the command was given"
        if (age := (_microseconds() - int(found[3])) / 1e6) > LONGEST_AGE:
            return (
                f"the command rests on a state {age:.2f} s old, and {LONGEST_AGE:g} s is the most"
            )
        return None


def _microseconds() -> int:
    return math.floor(now() * 1e6)
