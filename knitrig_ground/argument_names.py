"""How a message names an argument: by its Python keyword, unless a front door has its own word."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Spelling = Callable[[str, object], str]
"""Gives a front door's words for a keyword, and for an example of its value or None."""

# Not a context variable: the threads of a command must speak as it does.
_spellings: list[Spelling] = []


class Argument(str):
    """A keyword. Give it as a `Problem`'s source, or put it in a message with an f-string."""

    __slots__ = ()

    @property
    def spelt(self) -> str:
        return _spellings[-1](str(self), None) if _spellings else str(self)

    def __format__(self, spec: str) -> str:
        return format(self.spelt if _spellings else f"`{self.spelt}`", spec)


def passing(keyword: str, value: object) -> str:
    """An argument with an example of its value, as the reader would write it."""
    if _spellings:
        return _spellings[-1](keyword, value)
    return f"{keyword}={value if value is True else json.dumps(value, ensure_ascii=False)}"


@contextmanager
def spelt_by(spelling: Spelling) -> Iterator[None]:
    _spellings.append(spelling)
    try:
        yield
    finally:
        _spellings.pop()
