"""The commands. Each answers with the state that shows its effect."""

import json
from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import ValidationError

from knitrig.server.http.replies import Declined, Json, refusals
from knitrig.server.http.site import Site
from knitrig.server.station.arguments import FORMS, Arguments, Dated
from knitrig.server.station.messages import Command, CommandName, Status
from knitrig_ground.sentences import stored

router = APIRouter(prefix="/api", tags=["commands"], responses=refusals(400, 409, 413, 422))


def _route(name: CommandName, model: type[Arguments] | None) -> Callable[..., Awaitable[Response]]:
    """FastAPI learns from a route's signature what its body is, and whether it may be left out."""

    async def give(request: Request, body: Arguments | None) -> Response:
        site: Site = request.scope["site"]
        command = Command(name, request.scope["caller"].sender, body.given() if body else {})
        if refusal := await site.link.call(command):
            reason = stored(refusal.reason, refusal.detail)
            raise Declined(422 if refusal.code == "invalid" else 409, refusal.code, reason)
        return Json(site.link.status)

    async def without_body(request: Request) -> Response:
        """None is waited for or read, so none can hold up a stop."""
        return await give(request, None)

    async def with_any_body(request: Request) -> Response:
        return await give(request, _as_of_in(await request.body()))

    if model is None:
        return without_body
    if model is Dated:
        return with_any_body
    give.__annotations__["body"] = model
    if not any(field.is_required() for field in model.model_fields.values()):
        give.__defaults__ = (model(),)
    return give


def _as_of_in(body: bytes) -> Dated | None:
    """For a command that has no arguments of its own, and so ignores all else in a body."""
    try:
        return Dated(as_of=json.loads(body)["as_of"])
    except ValidationError as error:
        raise Declined(422, "invalid", f"as_of: {error.errors()[0]['msg']}") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


_DATED = {"requestBody": {"content": {"application/json": {"schema": Dated.model_json_schema()}}}}
# /api/state defines it. As a `response_model` it would be built twice for each command, the second
# time while the first request waits.
_SCHEMA = {"$ref": f"#/components/schemas/{Status.__name__}"}
_STATE: dict[int | str, Any] = {200: {"content": {"application/json": {"schema": _SCHEMA}}}}

for _name, _form in FORMS.items():
    router.post(
        f"/{_name}",
        name=_name,
        description=_form.meaning,
        responses=_STATE,
        openapi_extra=_DATED if _form.arguments is Dated else None,
    )(_route(_name, _form.arguments))
