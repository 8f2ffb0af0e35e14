"""The commands. Each answers with the status that shows its effect."""

from typing import Annotated, Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from controller.testing.faults import FaultName, Moment
from knitrig.station.messages import Command, CommandName, Status
from knitrig.web.replies import Json, refusals
from knitrig.web.site import Site

router = APIRouter(prefix="/api", tags=["commands"], responses=refusals(400, 409, 413, 422))
Name = Annotated[str, Field(max_length=200)]


class Arguments(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Labels(Arguments):
    """For the record."""

    operator: Name = ""
    serial: Name = ""
    notes: Annotated[str, Field(max_length=2000)] = ""


class TestChoice(Labels):
    test: Name


class Answer(Arguments):
    prompt: int = Field(ge=0, le=2**53, description="The `id` of `run.prompt` in the status.")
    yes: bool


class Changes(Arguments):
    settings: dict[Name, float | Name] = Field(
        max_length=32, description='By path: a number in SI, or a text such as "150 ms".'
    )


class Injection(Arguments):
    inject: FaultName
    target: Name | None = None
    amount: float | None = None
    when: Moment | None = None
    after: float | Name | None = None


class Clearing(Arguments):
    clear: FaultName | Literal["all"] = "all"
    target: Name | None = None


async def _give(request: Request, name: CommandName, body: Arguments | None = None) -> Response:
    site: Site = request.app.state.site
    arguments = {key: value for key, value in body or () if value not in (None, "")}
    if isinstance(body, TestChoice):
        arguments["test"] = body.test
    refusal = await site.link.call(Command(name, request.scope["caller"].sender, arguments))
    if refusal:
        return Json(refusal, 422 if refusal.code == "invalid" else 409)
    return Json(site.link.status)


@router.post("/start", response_model=Status)
async def start(request: Request, body: Labels | None = None) -> Response:
    """Start by hand. The machine runs until it is stopped, or the lease lapses."""
    return await _give(request, "start", body)


@router.post("/stop", response_model=Status)
async def stop(request: Request) -> Response:
    """Stop the machine, and end any test. It needs no lease."""
    return await _give(request, "stop")


@router.post("/abort", response_model=Status)
async def abort(request: Request) -> Response:
    """Make the rig safe and latch a fault. It needs no lease, and is no emergency stop."""
    return await _give(request, "abort")


@router.post("/reset", response_model=Status)
async def reset(request: Request) -> Response:
    """Clear a latched fault. It starts nothing."""
    return await _give(request, "reset")


@router.post("/test", response_model=Status)
async def test(request: Request, body: TestChoice) -> Response:
    """Begin one of the rig's tests. `run` in the status follows it."""
    return await _give(request, "test", body)


@router.post("/answer", response_model=Status)
async def answer(request: Request, body: Answer) -> Response:
    """Answer a test's question."""
    return await _give(request, "answer", body)


@router.post("/set", response_model=Status)
async def change_settings(request: Request, body: Changes) -> Response:
    """Change start and stop settings while idle, all or none. The rig file stays as it is."""
    return await _give(request, "set", body)


@router.post("/inject", response_model=Status)
async def inject(request: Request, body: Injection) -> Response:
    """Bring a fault on a simulated rig."""
    return await _give(request, "inject", body)


@router.post("/clear", response_model=Status)
async def clear(request: Request, body: Clearing | None = None) -> Response:
    """Take injected faults away."""
    return await _give(request, "clear", body or Clearing())


@router.post("/take", response_model=Status)
async def take(request: Request) -> Response:
    """Take the lease, and do nothing else."""
    return await _give(request, "take")


@router.post("/release", response_model=Status)
async def release(request: Request) -> Response:
    """Give the lease up. A machine started by hand stops."""
    return await _give(request, "release")
