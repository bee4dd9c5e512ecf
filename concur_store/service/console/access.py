"""Who may look: anyone on loopback or, where there is a token, a browser that has signed in with it."""

import hmac
import time
from urllib.parse import parse_qs, quote

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from ..gate import admit, body_of
from .blocks import Field, Form, Page, Text
from .visit import render

_COOKIE, _SECONDS = "concur_session", 12 * 3600


def _session(token: str, expires: str) -> str:
    """The cookie never holds the token itself, and cannot be used to decide."""
    return f"{expires}.{hmac.new(token.encode(), f'console {expires}'.encode(), 'sha256').hexdigest()}"


def _is_signed_in(request: Request, token: str) -> bool:
    cookie = request.cookies.get(_COOKIE, "")
    expires = cookie.partition(".")[0]
    return hmac.compare_digest(cookie.encode(), _session(token, expires).encode()) and time.time() < int(expires)


def turn_away(request: Request, token: str | None) -> Response | None:
    path = request.url.path
    request.state.signed_in = bool(token and _is_signed_in(request, token))
    is_open_to_all = path in ("/ui/sign-in", "/ui/sign-out") or path.startswith("/ui/static/")
    if request.state.signed_in or (token and is_open_to_all):
        return None
    try:
        admit(request, token)
    except HTTPException as refusal:
        if token is None:
            return Response(refusal.detail, 403, media_type="text/plain")
        wanted = quote(
            request.scope["raw_path"].decode("latin-1") + (f"?{request.url.query}" if request.url.query else ""),
            safe="",
        )
        return render(request, _sign_in_page(f"/ui/sign-in?next={wanted}"), 401)
    return None


def _sign_in_page(action: str, complaint: str = "This console needs the service's token.") -> Page:
    return Page("Sign in", [Text(complaint), Form([Field("token", "Token", kind="password")], "Sign in", action)])


def add_sign_in(console: FastAPI, token: str | None) -> None:
    def wanted(next: str) -> str:
        return next if next.startswith("/ui/") else "/ui/"

    @console.get("/sign-in")
    def sign_in_form(request: Request, next: str = "/ui/") -> Response:
        if token is None or request.state.signed_in:
            return RedirectResponse(wanted(next), 303)
        return render(request, _sign_in_page(f"/ui/sign-in?next={quote(next, safe='')}"))

    @console.post("/sign-out")
    def sign_out() -> Response:
        response = RedirectResponse("/ui/sign-in", 303)
        response.delete_cookie(_COOKIE, path="/ui")
        return response

    @console.post("/sign-in")
    async def sign_in(request: Request, next: str = "/ui/") -> Response:
        given = parse_qs((await body_of(request)).decode("latin-1")).get("token", [""])[0]
        if token is None or not hmac.compare_digest(given.encode(), token.encode()):
            return render(
                request, _sign_in_page(f"/ui/sign-in?next={quote(next, safe='')}", "That is not the token."), 401
            )
        response = RedirectResponse(wanted(next), 303)
        session = _session(token, str(int(time.time()) + _SECONDS))
        secure = request.url.scheme == "https"
        response.set_cookie(_COOKIE, session, _SECONDS, path="/ui", httponly=True, samesite="lax", secure=secure)
        return response
