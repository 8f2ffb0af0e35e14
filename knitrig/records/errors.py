"""What can go wrong with a record."""

from knitrig_ground.errors import KnitrigError


class RecordError(KnitrigError):
    """A record cannot be read or written. The message names the file and the mend."""
