"""How a drive is started and stopped, with no I/O and no clock.

The controller runs a strategy behind its interlocks; the studies run it on the bare plant.
"""

from controller.strategies import starts, stops
from controller.strategies.strategy import register_start, register_stop

register_start("direct", starts.Direct)
register_start("two-section", starts.TwoSection)
register_start("on-torque", starts.OnTorque)
register_stop("coast", stops.Coast)
register_stop("brake", stops.Brake)
register_stop("disengage", stops.Disengage)
