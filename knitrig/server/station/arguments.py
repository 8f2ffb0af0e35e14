"""What each command takes. HTTP and MQTT both read theirs with these, so the two cannot differ."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from controller.states import Moment
from controller.testing.faults import FaultName
from knitrig.server.station.messages import CommandName

Line = Annotated[str, Field(max_length=200)]


class Arguments(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    def given(self) -> dict[str, Any]:
        """For the station, which has the defaults of those that are left out."""
        return self.model_dump(exclude_none=True)


class Dated(Arguments):
    as_of: Line | None = Field(
        default=None,
        description="That of the state on which the command rests. It is refused as `stale` if "
        "that state is over 2 s old, or a stop, abort or trip has come since.",
    )


class Labels(Dated):
    """For the record."""

    operator: Line | None = None
    serial: Line | None = None
    notes: Annotated[str, Field(max_length=2000)] | None = None


class TestChoice(Labels):
    test: Line
    resume: Annotated[str, Field(max_length=255)] | None = Field(
        default=None, description="A record's name, to go on after its last whole cycle."
    )


class Answer(Dated):
    prompt: int = Field(ge=0, lt=2**53, description="The `id` of `run.prompt` in the state.")
    yes: bool


class Changes(Dated):
    settings: dict[Line, float | Line] = Field(
        min_length=1, max_length=32, description='By path: a number in SI, or a text as "150 ms".'
    )
    expected: dict[Line, float | Line | None] | None = Field(
        default=None,
        max_length=32,
        description="By path, the values that the sender saw. It is refused as `changed` if one "
        "is another by now.",
    )
    operator: Line | None = Field(default=None, description="Who changes them.")


class OutputChange(Dated):
    output: Line = Field(description="An auxiliary or a setpoint.")
    to: bool | float | Line | None = Field(
        default=None, description='True or false; or a number in SI, or a text as "1.5 A".'
    )
    over: float | Line | None = Field(default=None, description="Ramp there in this time.")
    table: Annotated[list[list[float | Line]], Field(max_length=1000)] | None = Field(
        default=None, description="In place of `to`: `[[time, value], ...]`, linear between."
    )


class Jogging(Labels):
    output: Line = Field(description="A role, an auxiliary, a setpoint, or `machine` to inch it.")
    to: bool | float | Line | None = Field(default=None, description="For a setpoint.")


class Injection(Dated):
    inject: FaultName
    target: Line | None = None
    amount: float | Line | None = None
    when: Moment | None = None
    after: float | Line | None = None


class Clearing(Dated):
    clear: FaultName | Literal["all"] = "all"
    target: Line | None = None


class Form(NamedTuple):
    meaning: str
    arguments: type[Arguments] | None = None


FORMS: dict[CommandName, Form] = {
    "start": Form("Start by hand. It runs until it is stopped, or the lease lapses.", Labels),
    "stop": Form("Stop the machine, and end any test. It needs no lease."),
    "abort": Form("Make the rig safe and latch a fault. It needs no lease."),
    "reset": Form("Clear a latched fault. It starts nothing.", Dated),
    "test": Form("Begin one of the rig's tests. `run` in the state follows it.", TestChoice),
    "answer": Form("Answer a test's question.", Answer),
    "set": Form("Change start and stop settings while idle, all or none.", Changes),
    "revert": Form("Go back to the rig file's settings, while idle.", Dated),
    "inject": Form("Bring a fault on a simulated rig.", Injection),
    "clear": Form("Take injected faults away.", Clearing),
    "take": Form("Take the lease, and do nothing else."),
    "release": Form("Give the lease up. A machine started by hand stops."),
    "output": Form("Set an auxiliary or a setpoint, for as long as the lease.", OutputChange),
    "jog": Form("Work one output, or inch the machine, for as long as `hold` follows.", Jogging),
    "hold": Form("Keep a jog going for another `safety.jog_timeout`. It never begins one.", Dated),
}
