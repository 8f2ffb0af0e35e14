"""The flags that say what a trace's file does not, for `trace` and `fit`."""

from typing import TYPE_CHECKING, Annotated

import typer

from knitrig.cli.options import pairs, switch_times, taking
from knitrig_ground.arguments import Decimal

if TYPE_CHECKING:
    from knitrig.traces.trace import CsvOptions

Texts = list[str] | None
Columns = Annotated[Texts, taking("NAME=HEADING", "A file's column, by heading or by number.")]
Units = Annotated[Texts, taking("NAME=UNIT", "A column's unit.")]
Gains = Annotated[Texts, taking("NAME=SCALE", 'A sensor\'s scale, as in torque="2 N*m/V".')]
Offsets = Annotated[Texts, taking("NAME=READING", 'What it reads at zero, as in torque="2.5 V".')]
Period = Annotated[str | None, taking("S", "The step of a file with no time column.")]
Switches = Annotated[
    Texts,
    taking(
        "OUTPUT=T[,T...]",
        "Switch times that a file lacks. Each toggles, first to on; or write never.",
    ),
]
DecimalMark = Annotated[Decimal | None, typer.Option(help="A CSV's decimal mark.")]
Encoding = Annotated[str | None, taking("NAME", "A CSV's encoding.")]
Sheet = Annotated[str | None, taking("NAME", "A workbook's sheet.")]


def options(
    column: Texts,
    unit: Texts,
    gain: Texts,
    offset: Texts,
    period: str | None,
    switch: Texts,
    decimal: Decimal | None,
    encoding: str | None,
    sheet: str | None,
) -> "CsvOptions":
    from knitrig.traces.trace import CsvOptions

    return CsvOptions(
        columns=pairs("--column", column, 'torque="Channel 1"'),
        units=pairs("--unit", unit, "speed=rpm"),
        gains=pairs("--gain", gain, 'torque="2 N*m/V"'),
        offsets=pairs("--offset", offset, 'torque="2.5 V"'),
        period=period,
        switches=switch_times(switch),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
