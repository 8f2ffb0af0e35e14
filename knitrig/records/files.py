"""Writes a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from knitrig.records.errors import RecordError


@contextmanager
def replacing(target: Path, what: str) -> Iterator[Path]:
    """A draft to write to. A full disk must not leave half a file, or cost the one there."""
    draft = target.with_name(f".draft-{os.urandom(4).hex()}{target.suffix.lower()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise RecordError(
            f"Cannot write the {what} to {target}: {error.strerror or error}. "
            "Choose a folder that can be written and has room."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
