"""`concur db`"""

import os

import click

from .common import Group, format_option, store
from .output import note, show

prefix = click.option("--prefix", default="concur", show_default=True, help="Keeps apart stores on one server.")


@click.group(cls=Group)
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


@db.command()
@click.argument("path", metavar="FILE")
def backup(path: str) -> None:
    """Write the whole store to one file, while it keeps running."""
    note(f"Wrote {store().db.backup(path)}.")


@db.command()
@click.argument("path", metavar="FILE")
def restore(path: str) -> None:
    """Fill an empty store from a backup."""
    store().db.restore(path)
    note("Restored. `concur verify` checks the copy.")


@db.command()
@prefix
def roles(prefix: str) -> None:
    """Create the roles, as groups that cannot log in.

    \b
    analyst    reads the views
    auditor    reads everything: compare, report, audit, verify
    submitter  also imports, and submits, cancels and retries jobs
    deployer   reads everything, deploys and decides
    decider    reads everything and decides, as `concur serve` does
    worker     reads everything and runs jobs

    Deleting, importing archives and migrating are for the database's owner.
    """
    click.echo("\n".join(store().db.roles(prefix=prefix)))


@db.command()
@click.argument("name")
@click.option("--role", "roles", multiple=True, required=True, help="See `concur db roles --help`. Repeatable.")
@prefix
def user(name: str, roles: tuple[str, ...], prefix: str) -> None:
    """Create a login, or change its password.

    The password is asked for, or taken from CONCUR_NEW_PASSWORD.
    """
    password = os.environ.get("CONCUR_NEW_PASSWORD") or click.prompt(
        "Password", hide_input=True, confirmation_prompt=True, err=True
    )
    store().db.user(name, roles, password, prefix=prefix)
    note(f"{name} can now log in as {' and '.join(roles)}.")
