"""The two shapes of an answer: data, or a code with its reason."""

from typing import Any

from pydantic_core import to_json
from starlette.responses import Response

from knitrig.server.station.messages import Refusal
from knitrig_ground.errors import KnitrigError


class Declined(KnitrigError):
    """Raise it in a route to answer with a status, a code and a reason."""

    def __init__(self, status: int, code: str, reason: str) -> None:
        super().__init__(reason)
        self.status, self.refusal = status, Refusal(code, reason)

    def response(self) -> Response:
        headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}
        return Json(self.refusal, self.status, headers.get(self.status))


def encode(data: object) -> bytes:
    return to_json(data, inf_nan_mode="null", fallback=str)


class Json(Response):
    """It takes dataclasses as they are, at a fraction of the cost of validating them again."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return content if isinstance(content, bytes) else encode(content)


_MEANINGS = {
    400: "The request cannot be read.",
    401: "The token is missing or wrong.",
    403: "A foreign Host or Origin, or a command with the read-only token.",
    404: "There is no such record.",
    409: "Refused as things stand.",
    413: "The body is too large.",
    422: "An argument is wrong.",
    429: "Too many requests, viewers or jobs at once.",
}


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For OpenAPI."""
    return {status: {"model": Refusal, "description": _MEANINGS[status]} for status in statuses}
