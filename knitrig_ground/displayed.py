"""How a rig or a result shows itself: one line at a prompt, and tables in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice

from knitrig_ground.errors import printable

Grid = Iterable[Sequence[object]]
"""A table's rows, with its headings first."""
MOST_ROWS = 40
_MOST_LETTERS = 400


class Displayed(ABC):
    """A dataclass that inherits this needs `repr=False`."""

    @abstractmethod
    def _headline(self) -> str: ...

    def _grids(self) -> Iterable[Grid]:
        """A table with nothing but headings is left out."""
        return ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {_short(self._headline())}>"

    def _repr_html_(self) -> str:
        title = f"<p><b>{type(self).__name__}</b>: {_text(self._headline())}</p>"
        # The classes keep Jupyter from setting what stands between dollar signs as a formula.
        parts = "".join([title, *map(_table, self._grids())])
        return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'


def _table(grid: Grid) -> str:
    headings, *rows = islice(grid, MOST_ROWS + 2)
    if not rows:
        return ""
    if len(rows) > MOST_ROWS:
        rows[-1] = ["…"]
    body = "".join(_row("td", row) for row in rows)
    return f"<table><thead>{_row('th', headings)}</thead><tbody>{body}</tbody></table>"


def _row(tag: str, cells: Sequence[object]) -> str:
    style = "text-align: left; padding-right: 1em"
    inner = "".join(f'<{tag} style="{style}">{_text(cell)}</{tag}>' for cell in cells)
    return f"<tr>{inner}</tr>"


def _text(value: object) -> str:
    return escape(_short(str(value)))


def _short(text: str) -> str:
    return printable(text[:_MOST_LETTERS]) + "…" * (len(text) > _MOST_LETTERS)
