"""A number that is written to holding registers: `[modbus.setpoint.NAME]`. No I/O."""

import struct
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.channels import Setpoint
from drivers.marks import Ends
from drivers.modbus.tables import RegisterInput, RegisterWrites, Step

_LARGEST_FLOAT = 3e38


class RegisterSetpoint(Setpoint, RegisterInput):
    """A setpoint in one register or two. It has the keys of an input."""

    function: Literal[3] = 3
    """It is read back from the holding registers that it is written to."""
    decimals_address: None = None
    """A setpoint's decimals are fixed."""
    write_functions: RegisterWrites | None = None
    """What its registers take, if that differs from the device's others."""
    read_back_address: Annotated[int, Field(ge=0, le=0xFFFE)] | None = None
    """Where it is reported, if not where it is written."""
    needs: tuple[Step, ...] = ()
    """What other registers must hold, as `expect` steps. They are checked only if it is used."""

    @property
    def reported_at(self) -> int:
        return self.address if self.read_back_address is None else self.read_back_address

    @property
    def raw_range(self) -> Ends:
        return (-_LARGEST_FLOAT, _LARGEST_FLOAT) if self.type == "float32" else self.integer_range

    @property
    def resolution(self) -> float:
        return 0.0 if self.type == "float32" else super().resolution

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + self.words)

    @model_validator(mode="after")
    def _is_not_clipped(self) -> Self:
        if self.clips_above is not None or self.clips_below is not None:
            raise ValueError("a setpoint does not clip; give its range as min and max, in SI")
        if any(step.expect is None for step in self.needs):
            raise ValueError("needs only checks; move a step that writes to setup")
        return self

    def registers(self, value: float) -> tuple[int, ...]:
        """What to write for an SI value."""
        raw = self.raw(value)
        data = struct.pack(self.code, raw if self.type == "float32" else round(raw))
        return struct.unpack(f">{self.words}H", self.high_first(data))  # It is its own inverse.

    def value(self, data: bytes) -> float:
        """The SI value of its registers' bytes, as they are on the wire."""
        return self.si(self.number(data))
