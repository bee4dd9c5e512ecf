"""`concur serve`"""

import os

import click

from .output import note


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="Any but a loopback address needs CONCUR_TOKEN.")
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 picks a free one.")
def serve(host: str, port: int) -> None:
    """Answer decisions over HTTP. New deployments take effect at once."""
    from concur_store import connect
    from concur_store.service import server

    with connect() as store:
        token = os.environ.get("CONCUR_TOKEN") or None
        server.serve(store, host, port, token, lambda url: note(f"Serving on {url}, described at {url}/docs"))
