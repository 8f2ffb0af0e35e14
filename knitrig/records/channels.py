"""One way to the numbers in any result: by name with their unit, or as a DataFrame."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, NDArray

from knitrig.records.export.extras import optional_library
from knitrig_ground.displayed import Displayed

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class Channel(Displayed):
    """The values of one quantity."""

    name: str
    unit: str
    """The SI unit of `values`; empty for a switch or a plain number."""
    values: NDArray[Any]
    times: NDArray[Any] | None = None
    """In seconds. None for a sweep, which has a value for each point."""

    def _headline(self) -> str:
        return f"{self.name}, {len(self.values)} values" + f" in {self.unit}" * bool(self.unit)


def dataframe(
    columns: Mapping[str, ArrayLike], units: Mapping[str, str], times: ArrayLike | None = None
) -> "DataFrame":
    """The units go in `attrs`, so that the columns keep the names that the rig gave them."""
    pandas = optional_library("pandas", "pandas", "A DataFrame")
    frame: DataFrame = pandas.DataFrame(dict(columns), index=times)
    frame.index.name = "point" if times is None else "time"
    frame.attrs["units"] = dict(units)
    return frame
