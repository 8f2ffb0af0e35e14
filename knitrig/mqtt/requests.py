"""The form of a command on the broker."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from controller.testing.faults import Clear, Inject
from knitrig.station.messages import CommandName
from rig_configs.errors import Problem

LARGEST_COMMAND = 16 * 1024

_Name = Annotated[str, Field(pattern=r"^[\w.@:-]{1,64}$")]
_Line = Annotated[str, Field(max_length=200)]


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False)


class Request(_Strict):
    id: _Name
    client: _Name
    command: Literal[CommandName, "renew"]
    expires: float
    session: _Name | None = None
    arguments: dict[str, Any] = Field(default_factory=dict)


class _Address(BaseModel):
    id: _Line | int | None = None
    client: _Line | None = None


class _Start(_Strict):
    operator: _Line = ""
    serial: _Line = ""
    notes: str = Field(default="", max_length=2000)


class _Test(_Start):
    test: _Line


class _Answer(_Strict):
    prompt: int = Field(ge=0, lt=2**53)
    yes: bool


class _Set(_Strict):
    settings: dict[_Line, float | _Line] = Field(min_length=1, max_length=20)


_ARGUMENTS: dict[str, type[BaseModel]] = {
    "start": _Start,
    "test": _Test,
    "answer": _Answer,
    "set": _Set,
    "inject": Inject,
    "clear": Clear,
}


class Malformed(Exception):
    """`address` is as much of the id and the client as could be read, for the reply."""

    def __init__(self, reason: str, payload: bytes = b"") -> None:
        super().__init__(reason)
        try:
            self.address = _Address.model_validate_json(payload).model_dump()
        except ValidationError:
            self.address = _Address().model_dump()


def parse(payload: bytes) -> Request:
    """A request with arguments that the station can take. Raises Malformed."""
    if len(payload) > LARGEST_COMMAND:
        raise Malformed(f"a command may be {LARGEST_COMMAND} bytes long at most")
    place: tuple[str, ...] = ()
    payload = payload.removeprefix(b"\xef\xbb\xbf")
    try:
        request, place = Request.model_validate_json(payload), ("arguments",)
        model = _ARGUMENTS.get(request.command, _Strict)
        arguments = model.model_validate(request.arguments, strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, (*place, *first["loc"])))[:100]
        raise Malformed(str(Problem(first["msg"], key=key)), payload) from None
    return request.model_copy(update={"arguments": arguments.model_dump(exclude_unset=True)})
