"""What can go wrong with a record."""


class RecordError(Exception):
    """A record cannot be read or written. The message names the file and the mend."""
