"""The form of a command on the broker."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError

from knitrig.server.station.arguments import FORMS, Arguments, Line
from knitrig.server.station.messages import CommandName
from knitrig_ground.errors import KnitrigError, Problem

LARGEST_COMMAND = 16 * 1024

_Name = Annotated[str, Field(pattern=r"^[\w.@:-]{1,64}$")]


class Request(BaseModel):
    model_config = Arguments.model_config

    id: _Name
    client: _Name
    command: Literal[CommandName, "renew"]
    expires: float
    session: _Name | None = None
    arguments: dict[str, Any] = Field(default_factory=dict)
    as_of: Any = None
    """It may stand here, beside `session`, or among the arguments."""


class _Address(BaseModel):
    id: Line | int | None = None
    client: Line | None = None


class Malformed(KnitrigError):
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
        model = None if request.command == "renew" else FORMS[request.command].arguments
        given = {"as_of": request.as_of} | request.arguments
        if model is None:  # A stop is never refused for quoting a state.
            del given["as_of"]
        arguments = (model or Arguments).model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, (*place, *first["loc"])))[:100]
        raise Malformed(str(Problem(first["msg"], key=key)), payload) from None
    return request.model_copy(update={"arguments": arguments.given()})
