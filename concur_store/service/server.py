"""Listening."""

import socket
from collections.abc import Callable

import uvicorn

from ..domain.basics.errors import InputError, RefusedError
from ..store import Store
from .app import create_app, create_console
from .gate import is_loopback

_SHORTEST_TOKEN = 16


def serve(
    store: Store, host: str, port: int, token: str | None, on_ready: Callable[[str], None], decide: bool = True
) -> None:
    """Serve the console and, unless told not to `decide`, decisions."""
    if token is None and not is_loopback(host):
        raise RefusedError(
            f"Listening on {host or 'every address'} needs a token. Set CONCUR_TOKEN to a long random secret."
        )
    if token is not None and len(token) < _SHORTEST_TOKEN:
        raise InputError(f"CONCUR_TOKEN must have at least {_SHORTEST_TOKEN} characters.")
    store.policies.targets()
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None
    with listener:
        # Accepted connections inherit this. Without it each reply waits for a delayed acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Of uvicorn's two parsers, only h11 limits the size of headers.
        config = uvicorn.Config(
            (create_app if decide else create_console)(store, token), http="h11", access_log=False, log_level="warning"
        )
        on_ready(f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}")
        uvicorn.Server(config).run([listener])
