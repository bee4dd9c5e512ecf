"""`concur sql`"""

import sys

import click

from .common import format_option, store
from .output import show, stream


@click.command()
@click.argument("query", required=False)
@click.option("--views", is_flag=True, help="List the views and what their columns mean.")
@format_option()
def sql(query: str | None, views: bool, form: str) -> None:
    """Run one read-only query. A QUERY of - is read from standard input."""
    if views == (query is not None):
        raise click.UsageError("Give either a QUERY or --views.")
    if query is None:
        show(store().views(), form)
    else:
        stream(store().sql_batches(sys.stdin.read().removeprefix("\ufeff") if query == "-" else query), form)
