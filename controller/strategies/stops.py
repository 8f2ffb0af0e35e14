"""The shipped stops."""

from controller.strategies.orders import Orders, Switch
from controller.strategies.strategy import DriveFacts, Strategy


class Coast(Strategy):
    """Motor and clutch off, and no brake."""

    def plan(self, drive: DriveFacts) -> Orders:
        yield Switch(motor=False, clutch_1=False, clutch_2=False)


class Brake(Strategy):
    """The clutch stays in, so the brake stops the motor's rotor too."""

    needs = ("brake",)

    def plan(self, drive: DriveFacts) -> Orders:
        cut = yield Switch(motor=False)
        yield _brake(drive, cut)


class Disengage(Strategy):
    """The clutch opens, so the brake has less to stop."""

    needs = ("brake",)

    def plan(self, drive: DriveFacts) -> Orders:
        cut = yield Switch(motor=False, clutch_1=False, clutch_2=False)
        yield _brake(drive, cut)


def _brake(drive: DriveFacts, cut: float) -> Switch:
    return Switch(brake=True, at=cut + drive.stop.lead if drive.stop.lead else None)
