"""A read-only console in the browser. Pages are rendered here, and uPlot draws their hours."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from ...domain.basics.errors import ConcurError
from ...store import Store
from . import access, data_pages, job_pages, map_page, scenario_pages, target_pages
from .blocks import Page, Text
from .visit import Visit, render, status_of

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_PAGES: dict[str, Callable[..., Page]] = {
    "/": job_pages.overview,
    "/jobs": job_pages.jobs,
    "/job/{name}": job_pages.job,
    "/job/{name}/map": map_page.grid_map,
    "/data": data_pages.data_sets,
    "/data/{kind}/{name:path}": data_pages.data_set,
    "/scenarios": scenario_pages.scenarios,
    "/scenario/{name:path}": scenario_pages.scenario,
    "/studies": scenario_pages.studies,
    "/study/{name:path}": scenario_pages.study,
    "/policies": target_pages.policies,
    "/policy/{name:path}": target_pages.policy,
    "/target/{name:path}": target_pages.target,
    "/decision/{name}": target_pages.decision,
}


def mount(app: FastAPI, store: Store, token: str | None) -> None:
    """Serve the console under /ui."""
    console = FastAPI(openapi_url=None)

    @console.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response = access.turn_away(request, token) or await answer(request)
        response.headers.update(_HEADERS)
        return response

    @console.exception_handler(ConcurError)
    @console.exception_handler(HTTPException)
    def explain(request: Request, error: Exception) -> Response:
        if isinstance(error, HTTPException):
            return render(request, Page("There is no such page", [Text(error.detail)]), error.status_code)
        return render(request, Page("This cannot be shown", [Text(str(error), "mistake")]), status_of(error))

    def serving(page: Callable[..., Page]) -> Callable[[Request], Response]:
        return lambda request: Visit(store, request).answer(page)

    for path, page in _PAGES.items():
        console.router.add_route(path, serving(page), methods=["GET"])
    access.add_sign_in(console, token)
    console.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    app.mount("/ui", console)
    app.router.add_route("/", lambda request: RedirectResponse("/ui/"), include_in_schema=False)
