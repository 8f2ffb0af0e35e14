"""The one place that turns users' files into text."""

import codecs
import os
import re
import stat
from pathlib import Path

from knitrig_ground.errors import InputError, Problem, shown

# The UTF-32 LE mark begins with the UTF-16 LE one, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE = 65536
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_CONTROLS = _CONTROL.findall(bytes(range(32)).decode())
_NOT_TEXT = "is not a text file; check the name, or save it as plain text in UTF-8"


def read_text(path: str | os.PathLike[str], limit_bytes: int, encoding: str | None = None) -> str:
    """The file's text, with no byte-order mark and with `\\n` line ends."""
    return read_decoded(path, limit_bytes, encoding)[0]


def read_decoded(
    path: str | os.PathLike[str], limit_bytes: int, encoding: str | None = None
) -> tuple[str, str]:
    """The same, and the encoding that it was read in.

    Without an `encoding` it tells UTF-8, UTF-16, UTF-32, cp1251 and cp1252 apart.
    """
    source = os.fspath(path)
    raw = _read_bytes(source, limit_bytes)
    if raw.startswith(b"SQLite format 3\0"):
        raise InputError(Problem("is a record, not a text file; check the name", source))
    encoding = encoding or _detect(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        message = f"has bytes that are not {encoding} text; save the file again as UTF-8"
        raise InputError(Problem(message, source, line)) from None
    except (LookupError, ValueError):
        message = f"unknown encoding {shown(encoding)}; use one such as utf-8, cp1251 or cp1252"
        raise InputError(Problem(message, source)) from None
    if any(code in text for code in _CONTROLS):  # Far quicker than the pattern, on a long text.
        raise InputError(Problem(_NOT_TEXT, source))
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _read_bytes(source: str, limit: int) -> bytes:
    path = Path(source)
    message = f"is over the limit of {_size(limit)}; check the name, or shorten the file"
    try:
        # Looked at before it is opened: opening a pipe blocks, and opening a port raises DTR.
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            message = "is a folder; name a file in it"
        elif not stat.S_ISREG(status.st_mode):
            message = "is a device or a pipe; name an ordinary file"
        elif status.st_size <= limit:
            with path.open("rb") as file:
                raw = file.read(limit + 1)
            if len(raw) <= limit:
                return raw
    except (FileNotFoundError, NotADirectoryError, ValueError):
        message = "no such file; check the name and the folder"
    except OSError as error:
        message = f"cannot be read ({error.strerror}); check the name and its permissions"
    raise InputError(Problem(message, source))


def _size(count: int) -> str:
    for unit, size in (("MiB", 2**20), ("MB", 10**6), ("KiB", 2**10), ("kB", 10**3)):
        if count >= size and count % size == 0:
            return f"{count // size} {unit}"
    return f"{count} bytes"


def _detect(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:_SAMPLE]
    if _CONTROL.search(head.decode("latin-1")):
        return _wide_encoding(head) or "latin-1"
    first = None if raw.isascii() else re.search(rb"[\x80-\xff]", raw)
    if first is None or _is_mostly_utf8(raw):
        return "utf-8"
    start = max(0, first.start() - 1)
    return _code_page(raw[start : start + _SAMPLE])


def _wide_encoding(head: bytes) -> str | None:
    """Read with the wrong width or byte order, Latin and Cyrillic text turns into CJK."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = head.decode(encoding, "replace")
        if sum(c < "\u0500" for c in text) > 0.7 * len(text):
            return encoding
    return None


def _is_mostly_utf8(raw: bytes) -> bool:
    """A damaged UTF-8 file is to be refused at its bad byte, not misread as a code page."""
    text = raw.decode("utf-8", "replace")
    bad = text.count("\ufffd") - raw.count("\ufffd".encode())
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    return good >= 2 * bad


def _code_page(sample: bytes) -> str:
    """Cyrillic words are all high bytes, while a Western accent stands among ASCII letters.

    Statistical detectors need a paragraph; these files may hold just one "Нм" or "µs".
    """
    cyrillic = western = 0
    for word in re.findall(rb"[A-Za-z\xc0-\xff]+", sample):
        high = sum(byte > 127 for byte in word)
        if high > 0.6 * len(word) and word.decode("cp1252") not in ("à", "è", "é", "×", "÷", "Ø"):
            cyrillic += high
        else:
            western += high
    return "cp1251" if cyrillic > western else "cp1252"
