"""Names a file, and writes it whole or not at all."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from knitrig.records.errors import RecordError
from knitrig_ground.files import Irreplaceable, drafting


def nameable(text: str) -> str:
    """Without the letters that this system's file names cannot hold, as in an ASCII locale."""
    encoding = sys.getfilesystemencoding()
    return text.encode(encoding, "ignore").decode(encoding)


@contextmanager
def replacing(target: Path, what: str) -> Iterator[Path]:
    """A draft to write to. A full disk must not leave half a file, or cost the one there."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with drafting(target) as draft:
            yield draft
    except Irreplaceable as error:
        raise RecordError(f"Cannot write the {what} to {target}: it {error.strerror}.") from error
    except OSError as error:
        raise RecordError(
            f"Cannot write the {what} to {target}: {error.strerror or error}. "
            "Choose a folder that can be written and has room."
        ) from error
