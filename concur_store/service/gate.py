"""What every request must pass: the token, or else a loopback host name; known parameters; and the size limit."""

import hmac
import ipaddress

from fastapi import HTTPException, Request

from ..domain.basics.errors import suggest

MOST_BODY_BYTES = 1_000_000


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def admit(request: Request, token: str | None) -> None:
    if token is None:
        # A web page can point its own host name at this machine, but cannot hide that name.
        if not is_loopback(request.url.hostname or ""):
            raise HTTPException(403, "Without a token, this service answers only to localhost.")
        return
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not hmac.compare_digest(given.encode("latin-1"), token.encode()):
        raise HTTPException(401, "Send the token as `Authorization: Bearer TOKEN`.", {"WWW-Authenticate": "Bearer"})


def known_parameters(request: Request, *names: str) -> None:
    """A misspelt ac_check must not pass for a check that ran."""
    for given in request.query_params:
        if given not in names:
            raise HTTPException(422, f"There is no query parameter {given[:100]!r} here.{suggest(given[:100], names)}")


async def body_of(request: Request) -> bytes:
    """Counted as it arrives, since a client need not state its length truly, or at all."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BODY_BYTES:
            raise HTTPException(413, f"A request may have {MOST_BODY_BYTES:,} bytes at most. Send fewer rows at once.")
    return bytes(body)
