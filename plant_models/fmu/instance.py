"""One run of an FMU. Its native code is loaded here and nowhere else."""

import contextlib
import math
import shutil
import tempfile
import weakref
import zipfile
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from plant_models.errors import PlantError
from plant_models.fmu.description import Description, Variable


class Binding(NamedTuple):
    variable: Variable
    factor: float
    """From the variable's own unit to SI."""


class Instance:
    """It meets `Dynamics`. An FMU that takes only a fixed step is advanced in whole `step`s."""

    def __init__(
        self,
        description: Description,
        step: float,
        inputs: Mapping[str, Binding],
        channels: Mapping[str, Binding],
        parameters: list[tuple[Binding, float]],
    ) -> None:
        import fmpy

        model, self._name = description.fmpy, description.path.name
        self._inputs, self._channels = inputs, channels
        self._time, self._is_fmi_2 = 0.0, model.fmiVersion == "2.0"
        self._step = None if model.coSimulation.canHandleVariableCommunicationStepSize else step
        said: deque[bytes] = deque(maxlen=3)
        self._said = said
        # A library that keeps its state in globals is loaded afresh from a folder of its own.
        alone = model.coSimulation.canBeInstantiatedOnlyOncePerProcess
        self._folder = (
            _Folder(description.path) if alone else _shared(description.path, description.sha256)
        )
        with self._explained("could not be loaded"), contextlib.chdir(Path.cwd()):
            self._fmu = fmpy.instantiate_fmu(
                self._folder.path,
                model,
                "CoSimulation",
                logger=lambda *parts: said.append(parts[-1]),
            )
        weakref.finalize(self, self._fmu.freeInstance)
        with self._explained("refused its parameters"):
            for binding, value in (*parameters, *((each, 0.0) for each in inputs.values())):
                self._write(binding, value)
            if self._is_fmi_2:
                self._fmu.setupExperiment(startTime=0.0)
            self._fmu.enterInitializationMode()
            self._fmu.exitInitializationMode()

    def set(self, output: str, value: float) -> None:
        with self._explained(f"refused {value:g} for {output}"):
            self._write(self._inputs[output], value)

    def advance(self, to: float) -> None:
        steps = [to - self._time]
        if self._step:
            steps = [self._step] * math.floor((to - self._time) / self._step + 1e-6)
        for step in steps:
            try:
                outcome = self._fmu.doStep(self._time, step) if step > 1e-12 else None
            except Exception as error:
                raise self._failure(f"failed a step at {self._time:g} s", error) from None
            if outcome and not self._is_fmi_2 and outcome[1]:
                raise self._failure(f"ended its run at {self._time:g} s", "it asked to terminate")
            self._time += step if step > 1e-12 else 0.0

    def read(self, channel: str) -> float:
        variable, factor = self._channels[channel]
        return float(self._call("get", variable)()[0]) * factor

    def _write(self, binding: Binding, value: float) -> None:
        variable, value = binding.variable, value / binding.factor
        is_real = variable.type == "Real" or variable.type.startswith("Float")
        self._call("set", variable)([value if is_real else round(value)])

    def _call(self, verb: str, variable: Variable) -> Callable[..., Any]:
        whole = "Integer" if self._is_fmi_2 else "Int64"
        kind = whole if variable.type == "Enumeration" else variable.type
        return partial(getattr(self._fmu, verb + kind), [variable.reference])

    @contextlib.contextmanager
    def _explained(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # FMPy raises plain ones.
            raise self._failure(what, error) from None

    def _failure(self, what: str, cause: object) -> PlantError:
        said = " ".join(text.decode(errors="replace") for text in self._said if text)
        mend = "export it again" if "loaded" in what else "check its parameters and max_step"
        return PlantError(f"{self._name} {what} ({said or cause}); {mend}")


class _Folder:
    """An FMU, unpacked for as long as anything uses it."""

    def __init__(self, file: Path) -> None:
        self.path = tempfile.mkdtemp(prefix="knitrig-fmu-")
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        with zipfile.ZipFile(file) as archive:
            archive.extractall(self.path)


@cache
def _shared(file: Path, _sha256: str) -> _Folder:
    return _Folder(file)


def missing_binary(description: Description) -> str | None:
    """Why the FMU cannot run on this computer, if it cannot."""
    import fmpy

    here = fmpy.platform if description.fmpy.fmiVersion == "2.0" else fmpy.platform_tuple
    with zipfile.ZipFile(description.path) as archive:
        parts = (name.split("/") for name in archive.namelist())
        has = sorted({p[1] for p in parts if p[0] == "binaries" and len(p) > 2 and p[2]})
    if here in has:
        return None
    return (
        f"{description.path.name} has binaries for {', '.join(has) or 'no platform'}, and this "
        f"computer is {here}; export it for {here}"
    )
