"""HTML pages that open offline."""

import base64
from collections.abc import Sequence
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from knitrig.records.display import moment
from knitrig.records.errors import RecordError
from knitrig.records.files import replacing
from knitrig.records.pictures import image
from knitrig.records.reader import Record
from knitrig_ground.units import show


def write_page(template: str, target: Path, sources: Sequence[Record], **values: object) -> None:
    """Fill in one of this package's templates. It never overwrites a record that it shows."""
    taken = [record.path.resolve() for record in sources]
    if target.suffix.lower() not in (".html", ".htm") or target.resolve() in taken:
        raise RecordError(f"Cannot write the report to {target}: give a new name ending in .html.")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("knitrig.records", "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"quantity": show, "moment": moment, "image": _image}
    page = environment.get_template(template).render(values)
    with replacing(target, "report") as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(image(figure, "svg")).decode()
