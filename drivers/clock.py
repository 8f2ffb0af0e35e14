"""The clock, at the path where scripts import it."""

from knitrig_ground.clock import Alarm, VirtualLoop, now, run_virtual, running_loop

__all__ = ["Alarm", "VirtualLoop", "now", "run_virtual", "running_loop"]
