"""The separate door by which faults reach the emulators. Set a field at any time."""

from dataclasses import dataclass, field


@dataclass(slots=True)
class DeviceFaults:
    """What is wrong with one device. Read-back shows a relay's coil, so it hides a bad contact."""

    gone: bool = False
    """It neither hears nor sends. Its relays hold and its timers run on."""
    welded: set[str] = field(default_factory=set)
    """Contacts that do not open when next released."""
    dead: set[str] = field(default_factory=set)
    """Contacts that do not close when next powered."""
    deaf: set[str] = field(default_factory=set)
    """Outputs and setpoints whose commands are acknowledged but not obeyed, as read-back shows."""
    frozen: set[str] = field(default_factory=set)
    """Inputs that repeat their last value."""
    drift: dict[str, float] = field(default_factory=dict)
    """Inputs whose zero wanders, in SI per second."""
    no_reading: set[str] = field(default_factory=set)
    """Inputs that give their no-reading marker, NaN, or nothing that is a number."""
    clips: dict[str, float] = field(default_factory=dict)
    """Inputs that report being out of range beyond this magnitude, in SI."""
    peak_mode: set[str] = field(default_factory=set)
    """Inputs of a text gauge whose display holds their highest value."""
    display_only: bool = False
    """A text gauge does not know its profile's `live_request`."""
    clock_error: float = 0.0
    """The share by which a stream runs fast."""


@dataclass(slots=True)
class BusFaults:
    """What is wrong with one line. A piece is a reply, or a burst of a stream."""

    cut: bool = False
    """No bytes pass, but the port stays open."""
    echo: bool = False
    """The adapter hands back what is sent."""
    junk: bytes = b""
    """Comes before each piece."""
    split: int = 0
    """Pieces arrive this many bytes at a time."""
    split_pause: float = 0.0
    """The pause between those parts."""
    late: float = 0.0
    """How much later a late piece comes."""
    late_share: float = 1.0
    """The share of pieces that are late."""
    lost_share: float = 0.0
    """The share of pieces that never arrive."""
    corrupt_share: float = 0.0
    """The share of pieces with one bit flipped."""
    busy_share: float = 0.0
    """The share of Modbus requests that are refused with exception 06, and not obeyed."""
    half_open: bool = False
    """The present connection stays open but is not served. The next one is."""
    deaf_for: float = 0.0
    """For how long no bytes pass after the port next opens."""
