"""Names a file, and writes it whole or not at all."""

import sys
from contextlib import AbstractContextManager
from pathlib import Path

from knitrig.records.errors import RecordError
from knitrig_ground.files import drafting


def nameable(text: str) -> str:
    """Without the letters that this system's file names cannot hold, as in an ASCII locale."""
    encoding = sys.getfilesystemencoding()
    return text.encode(encoding, "ignore").decode(encoding)


def replacing(target: Path, what: str) -> AbstractContextManager[Path]:
    """A draft to write to. A full disk must not leave half a file, or cost the one there."""
    return drafting(target, lambda why: RecordError(f"Cannot write the {what}: {target} {why}."))
