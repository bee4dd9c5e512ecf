"""Every refusal has one shape: a code for programs, and a sentence for people."""

import logging
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from ..domain.basics.errors import ConcurError, DatabaseError, InputError, NotFoundError, NothingLiveError

log = logging.getLogger("uvicorn.error")
_CODES = {
    401: "unauthorized",
    403: "forbidden",
    404: "not_found",
    405: "wrong_method",
    409: "refused",
    413: "too_large",
    415: "wrong_media_type",
    422: "invalid",
    503: "unavailable",
}


@dataclass(frozen=True)
class Problem:
    """`code` stays the same in later releases. The wording of `detail` may change."""

    code: str
    detail: str


def declared(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For OpenAPI."""
    codes = _CODES | {404: "not_found, or nothing_live for a target with no policy at that moment"}
    return {status: {"model": Problem, "description": f"The code is {codes[status]}."} for status in statuses}


def answer_errors(app: FastAPI) -> None:
    @app.exception_handler(ConcurError)
    async def ours(request: Request, error: ConcurError) -> JSONResponse:
        if isinstance(error, DatabaseError):
            log.error("%s", error)
            return _problem(503, "The store cannot answer. The service's log says why.")
        status = 404 if isinstance(error, NotFoundError) else 422 if isinstance(error, InputError) else 409
        return _problem(status, str(error), "nothing_live" if isinstance(error, NothingLiveError) else None)

    @app.exception_handler(HTTPException)
    async def of_http(request: Request, error: HTTPException) -> JSONResponse:
        response = _problem(error.status_code, error.detail)
        response.headers.update(error.headers or {})
        return response

    @app.exception_handler(RequestValidationError)
    async def of_parameters(request: Request, error: RequestValidationError) -> JSONResponse:
        return _problem(422, " ".join(f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors()))


def _problem(status: int, detail: str, code: str | None = None) -> JSONResponse:
    code = code or _CODES.get(status, HTTPStatus(status).name.lower())
    return JSONResponse({"code": code, "detail": detail.encode(errors="replace").decode()}, status)
