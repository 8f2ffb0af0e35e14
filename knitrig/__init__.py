"""Hardware-in-the-loop controller and test rig for knitting-machine drives."""

__version__ = "0.1.0"
