"""Takes a strategy's orders one by one, and refuses those that no rig may carry out."""

import math
from contextlib import suppress
from typing import Literal

from controller.errors import RigFault, fault_of
from controller.strategies.orders import Listen, Order, Switch, Wait
from controller.strategies.strategy import DriveFacts
from controller.strategies.unwinding import PulsedUnwind
from controller.wiring import DRIVE
from knitrig_ground.sentences import quoted, saying

Kind = Literal["start", "stop", "unwind"]
_SWITCHED = frozenset((*DRIVE, "brake"))
_MOST_AT_ONCE = 100
"""Orders in a row for which no time passes. More is a loop that would never end."""


class Course:
    """One start, stop or unwinding. The controller and the studies both follow it through."""

    def __init__(self, kind: Kind, drive: DriveFacts) -> None:
        table = drive.start if kind == "start" else drive.stop
        self.kind, self.mode, self.strategy = kind, table.mode, table.strategy
        self.longest = drive.longest(kind)
        if kind == "unwind":  # It is bound by the rules of a stop, and gives up by itself.
            self.kind, self.mode, self.strategy = "stop", "pulse", PulsedUnwind()
            self.longest = math.inf
        self._drive, self._orders = drive, self.strategy.plan(drive)
        self._instant, self._at_once = math.nan, 0

    def next(self, answer: object, now: float) -> Order | None:
        """The next order, or None after the last. It raises nothing but RigFault."""
        self._at_once = self._at_once + 1 if now == self._instant else 0
        self._instant = now
        if self._at_once > _MOST_AT_ONCE:
            raise self.fault(saying("goes on giving orders and lets no time pass"))
        try:
            order = self._orders.send(answer)
        except StopIteration:
            return None
        except (RigFault, KeyboardInterrupt):
            raise
        except BaseException as error:  # Even one that would cancel the start or end the program.
            raise self.fault(saying("raised {error}", error=quoted(repr(error)))) from error
        if mistake := self._mistake(order):
            raise self.fault(
                saying("yielded {order}, {mistake}", order=repr(order), mistake=mistake)
            )
        return order

    def puts_off_a_stop(self, order: Order | None) -> bool:
        """If so, and the motor still drives, it is cut before the order is carried out."""
        at_once = order.outputs if isinstance(order, Switch) and order.at is None else {}
        return self.kind == "stop" and ("motor" not in at_once or at_once.get("brake", False))

    def close(self) -> None:
        """Run the `finally` of a plan that was cut short."""
        with suppress(Exception):
            self._orders.close()

    def end(self, driving: bool) -> None:
        if self.kind == "start" and not driving:
            raise self.fault(saying("ended with the motor or the clutch off"))

    def too_long(self) -> RigFault:
        key = "start.run_up" if self.kind == "start" else "stop.timeout"
        return self.fault(saying("would not be over within {what}", what=key))

    def fault(self, what: str) -> RigFault:
        return RigFault(fault_of("strategy", kind=self.kind, mode=self.mode, mistake=what))

    def _mistake(self, order: object) -> str | None:
        time: object
        if isinstance(order, Switch):
            time = 0 if order.at is None else order.at
            for name, on in order.outputs.items():
                if name not in _SWITCHED:
                    return saying(
                        "but it can switch only {roles}", roles=", ".join(sorted(_SWITCHED))
                    )
                if on is not True and on is not False:
                    return saying("but {name} can only be True or False", name=name)
                if on and self.kind == "stop" and name in DRIVE:
                    return saying("but a stop may not switch the drive on")
                if on and self.kind == "start" and name == "brake":
                    return saying("but the brake may not act against a start")
        elif isinstance(order, Wait):
            time = order.duration
        elif isinstance(order, Listen):
            time = order.until
            if not (isinstance(order.input, str) and order.input in self._drive.inputs):
                return saying("but there is no such input")
        else:
            return saying("which is no Switch, Wait or Listen")
        return (
            None
            if isinstance(time, int | float) and time == time
            else saying("whose time is no number")
        )
