"""Keeps users' text from being run by a spreadsheet."""


def as_text(text: str) -> str:
    """A CSV cell on one line, which a spreadsheet does not take for the beginning of a formula."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
