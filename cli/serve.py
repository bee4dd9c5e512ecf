"""`concur serve` and `concur ui`"""

import os

import click

from .output import note

host = click.option(
    "--host", default="127.0.0.1", show_default=True, help="Any but a loopback address needs CONCUR_TOKEN."
)


def _listen(host: str, port: int, greeting: str, decide: bool) -> None:
    from concur_store import connect
    from concur_store.service import server

    with connect() as store:
        token = os.environ.get("CONCUR_TOKEN") or None
        server.serve(store, host, port, token, lambda url: note(greeting.format(url=url)), decide)


@click.command()
@host
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 picks a free one.")
def serve(host: str, port: int) -> None:
    """Answer decisions over HTTP.

    New deployments take effect at once. The console is served too, under /ui.
    """
    _listen(host, port, "Serving on {url}, described at {url}/docs", decide=True)


@click.command()
@host
@click.option("--port", type=click.IntRange(0, 65535), default=8050, show_default=True, help="0 picks a free one.")
def ui(host: str, port: int) -> None:
    """Browse jobs, data, maps and lineage in a browser.

    It is read-only, works offline, and needs only the auditor role.
    """
    _listen(host, port, "The console is at {url}/ui/ until you press Ctrl-C.", decide=False)
