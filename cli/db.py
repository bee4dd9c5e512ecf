"""`concur db`"""

import click

from .common import format_option, store
from .output import note, show


@click.group()
def db() -> None:
    """Look after the database."""


@db.command()
@format_option()
def status(form: str) -> None:
    """Where the store is, and its state."""
    show(store().db.status(), form)


@db.command()
@click.option("--password", is_flag=True, help="Include the password, if there is one.")
def url(password: bool) -> None:
    """The URL to give psql or another client."""
    click.echo(store().db.url(password=password))


@db.command()
def upgrade() -> None:
    """Create the store, or migrate it to this release."""
    revisions = store().db.upgrade()
    state = "was already" if revisions["before"] == revisions["after"] else "is now"
    note(f"The store {state} at revision {revisions['after']}.")


@db.command()
def stop() -> None:
    """Stop the embedded server. The next command starts it again."""
    note("Stopped." if store().db.stop() else "It was not running.")
