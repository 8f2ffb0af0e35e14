"""The `[plant.fmu.NAME]` table."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Self

from annotated_types import Unit
from pydantic import Field, model_validator

from knitrig_ground.errors import KeyMistake
from knitrig_ground.open_table import FileName
from knitrig_ground.units import measure_of
from plant_models.fmu.description import describe, in_si
from plant_models.fmu.instance import Binding, Instance, missing_binary
from plant_models.model import Dynamics, PlantModel
from plant_models.quantities import Element


class Mapped(Element):
    """One of the FMU's variables. The short form is its name alone."""

    variable: str
    """Its name in the FMU."""
    unit: str | None = None
    """The unit that the FMU has it in, where the FMU does not say, or says wrongly."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: Any) -> Any:
        return {"variable": value} if isinstance(value, str) else value


class Fmu(PlantModel):
    """An FMI 2 or 3 co-simulation FMU as the whole plant. It is native code, so trust its maker."""

    file: FileName
    """The `.fmu` file, from the rig file's folder."""
    output: dict[str, Mapped] = Field(default_factory=dict, max_length=256)
    """For each of the rig's outputs, the FMU's input that it sets. A switch sets 1 or 0."""
    channel: dict[str, Mapped] = Field(min_length=1, max_length=256)
    """The variables that can be read, each as the channel `NAME.KEY`."""
    parameter: dict[str, Annotated[float, Unit("input")]] = Field(default_factory=dict)
    """Values of the FMU's parameters, with a unit or in SI."""
    sha256: str | None = None
    """The file's digest. It is filled in for the record; give it to refuse any other file."""

    @property
    def outputs(self) -> dict[str, str]:  # type: ignore[override]
        return {name: self._si(mapped)[0] for name, mapped in self.output.items()}

    @property
    def channels(self) -> dict[str, str]:  # type: ignore[override]
        return {name: self._si(mapped)[0] for name, mapped in self.channel.items()}

    @classmethod
    def unit_of(cls, table: Mapping[str, Any], key: str) -> str | None:
        """The SI unit of a parameter, from the table as it is written."""
        try:
            found = describe(table["file"]).variable(key.removeprefix("parameter."))
        except (ValueError, LookupError, TypeError):
            return None  # Validation says what is wrong.
        return in_si(found.unit)[0] if measure_of(found.unit or "?") else None

    def start(self) -> Dynamics:
        return Instance(
            describe(self.file),
            self.max_step,
            {name: self._bound(mapped) for name, mapped in self.output.items()},
            {name: self._bound(mapped) for name, mapped in self.channel.items()},
            [(self._bound(Mapped(variable=n)), value) for n, value in self.parameter.items()],
        )

    def _si(self, mapped: Mapped) -> tuple[str, float]:
        declared = describe(self.file).variables[mapped.variable].unit
        return in_si(declared if mapped.unit is None else mapped.unit)

    def _bound(self, mapped: Mapped) -> Binding:
        return Binding(describe(self.file).variables[mapped.variable], self._si(mapped)[1])

    @model_validator(mode="after")
    def _fits_its_file(self) -> Self:
        with _blaming("file"):
            description = describe(self.file)
            if problem := missing_binary(description):
                raise ValueError(problem)
        if self.sha256 not in (None, description.sha256):
            raise KeyMistake(
                "sha256", f"{description.path.name} has changed; restore it, or remove this"
            )
        vars(self)["sha256"] = description.sha256
        for table, among in (("output", "input"), ("channel", "variable")):
            for name, mapped in getattr(self, table).items():
                with _blaming(f'{table}."{name}"'):
                    description.variable(mapped.variable, among)
                    if mapped.unit and measure_of(mapped.unit) is None:
                        raise ValueError(
                            f'"{mapped.unit}" is no known unit; write one such as "rpm"'
                        )
        for name in self.parameter:
            with _blaming(f'parameter."{name}"'):
                description.variable(name, "parameter")
        return self


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise KeyMistake(key, str(error)) from None
