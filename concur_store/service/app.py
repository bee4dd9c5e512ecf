"""The routes."""

import re
import time
from functools import partial
from importlib.metadata import version
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, FastAPI, Header, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline

from ..domain.basics.source import SourceFile
from ..domain.policy.decision import Decision
from ..formats import decision_inputs
from ..formats.reading.context import Reading
from ..store import Store
from . import console
from .gate import admit, body_of, known_parameters
from .grouping import Grouping
from .metrics import MEDIA_TYPE, Metrics
from .problems import answer_errors, declared

_SHORT_BODY_BYTES = 20_000  # Such JSON is read in less time than handing it to a thread would take.
_ROW = {"type": "object", "additionalProperties": {"type": "number"}, "example": {"load:West": 1500.0}}
_FEATURES = {
    "required": True,
    "content": {
        "application/json": {"schema": {"oneOf": [_ROW, {"type": "array", "items": _ROW}]}},
        "text/csv": {"schema": {"type": "string"}},
    },
}


async def _features(request: Request, may_lack: bool) -> tuple[list[Any], bool]:
    """The rows, and whether they came as one JSON object rather than a list."""
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type not in ("application/json", "text/csv"):
        raise HTTPException(415, "Send the features with Content-Type: application/json or text/csv.")
    body = SourceFile("The request", await body_of(request))
    if media_type == "text/csv":
        return await run_in_threadpool(decision_inputs.from_text_table, body, Reading(), may_lack), False
    if len(body.content) <= _SHORT_BODY_BYTES:
        return decision_inputs.from_json(body, Reading())
    return await run_in_threadpool(decision_inputs.from_json, body, Reading())


def create_app(store: Store, token: str | None) -> FastAPI:
    async def gate(request: Request) -> None:
        admit(request, token)

    app = FastAPIOffline(
        title="concur-store", version=version("concur-store"), summary="Decisions from deployed policies."
    )
    guards = [Depends(gate), *([Depends(HTTPBearer(auto_error=False))] if token else [])]
    targets = APIRouter(
        prefix="/v1/targets/{target:path}", dependencies=guards, responses=declared(401, 403, 404, 422, 503)
    )
    grouping = Grouping()
    metrics = Metrics(store._database)
    answer_errors(app)

    @app.get("/health", responses=declared(503))
    def health() -> dict[str, str]:
        """Whether the store can be reached. It needs no token."""
        store.jobs.workers()
        return {"status": "ok"}

    @app.get("/metrics", dependencies=guards, responses=declared(401, 403, 503), response_class=PlainTextResponse)
    def scrape() -> PlainTextResponse:
        """Each site's decided load and limit, the decisions and their age, and the queue, for Prometheus."""
        return PlainTextResponse(metrics.exposition(), media_type=MEDIA_TYPE)

    @targets.post("/decide", openapi_extra={"requestBody": _FEATURES}, responses=declared(409, 413, 415))
    async def decide(
        target: str,
        request: Request,
        guard: Literal["project", "paper", "fleet"] = "project",
        grid_check: bool | None = None,
        ac_check: bool = False,
        refuse_outside: Annotated[str | None, Query(description="A share, such as 0.5 or 50%.")] = None,
        fallback: bool = False,
        idempotency_key: Annotated[str | None, Header()] = None,
    ) -> Decision | list[Decision]:
        """Decide for one JSON object, or for each row of a JSON list or CSV table. Every decision is logged."""
        started = time.perf_counter()
        known_parameters(request, "guard", "grid_check", "ac_check", "refuse_outside", "fallback")
        rows, single = await _features(request, fallback)
        ask = partial(
            store.policies.decide_many,
            target,
            guard=guard,
            grid_check=grid_check,
            ac_check=ac_check,
            refuse_outside=refuse_outside,
            fallback=fallback,
            idempotency_key=idempotency_key,
        )
        if len(rows) == 1 and idempotency_key is None:
            lane = target, guard, grid_check, ac_check, refuse_outside, fallback
            decided = [await grouping.decide(lane, ask, rows[0])]
        else:
            decided = list(await run_in_threadpool(ask, rows))
        metrics.latency.labels(target).observe(time.perf_counter() - started)
        return decided[0] if single else decided

    @targets.get("/policy")
    def policy(target: str, request: Request) -> dict[str, Any]:
        """The live deployment, and its policy as `concur policy export` writes it."""
        known_parameters(request)
        deployment = store.policies.live(target)
        exported = store.policies.load(str(deployment["policy"]))
        return {"deployment": deployment, "inputs": exported.inputs, "policy": exported.to_dict()}

    @targets.get("/status")
    def status(target: str, request: Request) -> dict[str, Any]:
        """How the live policy is doing, as `concur policy status` says it."""
        known_parameters(request)
        return dict(store.policies.status(target))

    @targets.get("/audit")
    def audit(
        target: str, request: Request, at: str | None = None, format: Literal["json", "prov"] = "json"
    ) -> dict[str, Any]:
        """The trail of the policy that is live, or was at the ISO 8601 time `at`."""
        known_parameters(request, "at", "format")
        at = at and re.sub(r"(:[\d.]+) (\d\d(:?\d\d)?)$", r"\1+\2", at)  # A + in a URL arrives as a space.
        if target not in set(store.policies.targets()["target"]):
            store.policies.live(target)
        return dict(store.audit(target, at=at, prov=format == "prov"))

    app.include_router(targets)
    console.mount(app, store, token)
    return app


def create_console(store: Store, token: str | None) -> FastAPI:
    """The console alone, which can change nothing."""
    app = FastAPI(openapi_url=None)
    console.mount(app, store, token)
    return app
