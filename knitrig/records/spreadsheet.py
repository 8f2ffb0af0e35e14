"""Keeps users' text from being run by a spreadsheet."""

from knitrig_ground.errors import printable


def as_text(text: str) -> str:
    """A CSV cell on one line, which a spreadsheet does not take for the beginning of a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
