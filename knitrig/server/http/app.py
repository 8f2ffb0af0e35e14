"""The routes and the page's files, put together behind the gate."""

import mimetypes
from functools import cache
from pathlib import Path
from typing import Annotated

from fastapi import Depends, FastAPI, Header, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from controller.language import Language, book
from knitrig.server.http.callers import CLIENT_HEADER
from knitrig.server.http.gate import Gate, log_declined
from knitrig.server.http.replies import Declined, Json, refusals
from knitrig.server.http.routes import about, commands, live, runs, tuning
from knitrig.server.http.site import Site
from knitrig.server.station.messages import Refusal
from knitrig_ground import __version__

STATIC = Path(__file__).parent / "static"
_ROUTERS = (commands.router, live.router, runs.router, tuning.router, about.router)
_CODES = {404: "not_found", 405: "method"}
_NAME_HEADER = Header(alias=CLIENT_HEADER, description="Whose lease it is; else the address's.")


def make_app(site: Site) -> ASGIApp:
    return Gate(_routes(), site)


@cache
def _routes() -> FastAPI:
    """They are slow to build, and the same for every site: the gate gives each request its own."""
    app = FastAPI(
        title="knitrig",
        version=__version__,
        description="Values are SI, and times are Unix times.",
        # FastAPI's own pages for these load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            Declined: _declined,
            RequestValidationError: _invalid,
            HTTPException: _not_served,
        },
    )
    described = [Depends(HTTPBearer(auto_error=False)), Depends(_named)]
    for router in _ROUTERS:
        app.include_router(router, dependencies=described, responses=refusals(401, 403, 422, 429))
    _add_page(app)
    # FastAPI builds a route when it first looks at it, which would hold up the first requests.
    app.url_path_for("page")
    return app


async def _named(client: Annotated[str, _NAME_HEADER] = "") -> None:
    """For OpenAPI alone, as is the bearer scheme: the gate has read both."""


def _add_page(app: FastAPI) -> None:
    # Windows' registry may call a script plain text, which no browser runs as a module.
    mimetypes.add_type("text/javascript", ".js")

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return FileResponse(STATIC / "index.html")

    @app.get("/static/phrases/{language}.json", include_in_schema=False)
    async def phrases(language: Language) -> Response:
        return Json(book(language))

    app.mount("/static", StaticFiles(directory=STATIC))


async def _declined(request: Request, error: Declined) -> Response:
    site: Site = request.scope["site"]
    error.refusal = Refusal(**site.without_places.within(vars(error.refusal)))
    return error.response()


async def _invalid(request: Request, error: RequestValidationError) -> Response:
    """The values are not quoted back: JSON cannot hold all that it can be made to read."""
    problems = [f"{'.'.join(map(str, e['loc']))[:80]}: {e['msg']}" for e in error.errors()[:5]]
    # FastAPI leaves a body unparsed unless it is declared as JSON, which `curl -d` does not do.
    if isinstance(error.body, bytes | str):
        problems = ["the body must be a JSON object, sent with Content-Type: application/json"]
    refusal = Refusal("invalid", "; ".join(problems).encode(errors="replace").decode())
    log_declined(request.scope["site"], request.scope, refusal)
    return Json(refusal, 422)


async def _not_served(request: Request, error: HTTPException) -> Response:
    refusal = Refusal(_CODES.get(error.status_code, "invalid"), error.detail)
    log_declined(request.scope["site"], request.scope, refusal)
    return Json(refusal, error.status_code, error.headers)
