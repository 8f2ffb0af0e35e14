"""HTML pages that open offline."""

import base64
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup, escape
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter, StrMethodFormatter

from controller.language import Language, named, number, quantity, spoken, tr
from knitrig.records.display import by_hand, moment
from knitrig.records.errors import RecordError
from knitrig.records.files import replacing
from knitrig.records.pictures import image
from knitrig.records.reader import Record


def write_page(template: str, target: Path, sources: Sequence[Record], **values: object) -> None:
    """Fill in one of this package's templates. It never overwrites a record that it shows."""
    taken = [record.path.resolve() for record in sources]
    if target.suffix.lower() not in (".html", ".htm") or target.resolve() in taken:
        raise RecordError(f"Cannot write the report to {target}: give a new name ending in .html.")
    page = _environment(spoken()).get_template(template).render(values)
    with replacing(target, "report") as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


@cache
def _environment(language: Language) -> jinja2.Environment:
    """It keeps the templates that it has compiled."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("knitrig.records", "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "named": named,
        "number": number,
        "quantity": quantity,
        "moment": moment,
        "image": _image,
    }
    environment.globals |= {"_": _text, "by_hand": by_hand, "language": language}
    return environment


def _text(text: str, /, **facts: object) -> Markup:
    """Our own words need no escaping; what fills their blanks does."""
    safe = {name: escape(fact) if isinstance(fact, str) else fact for name, fact in facts.items()}
    return Markup(tr(text, **safe))


def _mark_decimals(figure: Figure) -> None:
    """Matplotlib's own way to a decimal comma is the locale of the whole process."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(ticks := axis.get_major_formatter(), ScalarFormatter | StrMethodFormatter):
            vars(ticks)["format_ticks"] = lambda values, own=ticks: [
                number(text) for text in type(own).format_ticks(own, values)
            ]


def _image(figure: Figure) -> str:
    _mark_decimals(figure)
    return "data:image/svg+xml;base64," + base64.b64encode(image(figure, "svg")).decode()
