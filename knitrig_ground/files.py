"""The one way in which a user's file is replaced: whole or not at all, and in its contents only."""

import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from knitrig_ground.errors import InputError, Problem


@contextmanager
def drafting(target: Path, refusal: Callable[[str], Exception] | None = None) -> Iterator[Path]:
    """A path to write to, which becomes `target` if the block ends well.

    A symbolic link stays, and the file that it names is replaced. That keeps its permissions and,
    as far as this user may give them, its owner and group.
    `refusal` makes the error from what is wrong with the target and, after a semicolon, the mend.
    """
    refusal = refusal or (lambda why: InputError(Problem(why, str(target))))
    try:
        real = Path(os.path.realpath(target))
        if real.is_symlink():
            raise refusal("is a link that leads back to itself; name another file")
        if target.exists() and not target.is_file():
            raise refusal("is a folder or a device; name an ordinary file")
        # Renaming over a file would pay no heed to its being read-only.
        if real.exists() and not os.access(real, os.W_OK):
            raise refusal("is read-only; name another file, or allow writing")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield from _draft(real, target.suffix.lower())
    except OSError as error:
        mend = "choose a folder that can be written and has room"
        raise refusal(f"cannot be written ({error.strerror or error}); {mend}") from error


def _draft(real: Path, suffix: str) -> Iterator[Path]:
    # In a closed folder nobody reads the draft of a private file, whichever library writes it.
    # On Windows the file would inherit that folder's access list, and take it along.
    folder = real.with_name(f".draft-{os.urandom(4).hex()}")
    folder.mkdir(0o777 if sys.platform == "win32" else 0o700)
    try:
        draft = folder / f"draft{suffix}"
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if real.exists():
            _take_over_access(real, draft)
        draft.replace(real)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _take_over_access(old: Path, new: Path) -> None:
    if sys.platform != "win32":
        was = old.stat()
        for owner, group in ((-1, was.st_gid), (was.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(PermissionError):  # A FAT stick has no permissions to set.
        shutil.copystat(old, new)  # Unlike copymode, it takes Linux's access lists too.
        os.utime(new)
