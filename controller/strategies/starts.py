"""The shipped starts."""

from controller.errors import RigFault, fault_of
from controller.strategies.crest import CrestFinder
from controller.strategies.orders import Listen, Orders, Switch
from controller.strategies.strategy import DriveFacts, Strategy


class Direct(Strategy):
    """Motor and clutch together."""

    def plan(self, drive: DriveFacts) -> Orders:
        yield Switch(motor=True, clutch_1=True, clutch_2=True)


class TwoSection(Direct):
    """Section 1 pretensions the belt, and section 2 follows after `start.delay`."""

    needs = ("clutch_1", "clutch_2")

    def plan(self, drive: DriveFacts) -> Orders:
        if not drive.start.delay:
            yield from super().plan(drive)
            return
        began = yield Switch(motor=True, clutch_1=True)
        yield Switch(clutch_2=True, at=began + drive.start.delay)


class OnTorque(Strategy):
    """Section 2 acts on the crest of the sensed torque. It decides as late as it can."""

    needs = ("clutch_1", "clutch_2", "torque")

    def plan(self, drive: DriveFacts) -> Orders:
        lag, timeout = drive.start.lag, drive.start.crest_timeout
        finder, last = CrestFinder(2 * drive.unwound), 0.0
        began = yield Switch(motor=True, clutch_1=True)
        while True:
            now, times, values = yield Listen("torque", until=began + timeout)
            if values and (swing := finder.feed(times, values)):
                # Section 2 takes as long to act as section 1 did, unless backlash held that up.
                due = began + swing.half_period if lag is None else swing.crest - lag
                if due - now < drive.notice:
                    yield Switch(clutch_2=True, at=max(due, now))
                    return
            last = values[-1] if values else last
            if now >= began + timeout:
                raise RigFault(fault_of("pretension", value=last, unit="N*m", time=timeout))
