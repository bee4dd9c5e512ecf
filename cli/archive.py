"""`concur archive`"""

from typing import Any

import click

from concur_store.domain.basics.errors import counted

from .common import Group, format_option, store
from .output import note, show

_COUNTED = {"jobs": "job", "scenarios": "scenario", "data": "data set"}


@click.group(cls=Group)
def archive() -> None:
    """Move policies and results, with their ancestry, between stores."""


@archive.command()
@click.argument("name", metavar="POLICY|SCENARIO")
@click.option("-o", "--output", "to", required=True, metavar="FILE", help="The archive to write, a zip file.")
@click.option("--kind", type=click.Choice(("policy", "scenario")), help="Which is meant, where both have the name.")
def export(**given: Any) -> None:
    """Write a policy, or a scenario's results, and all that they stand on."""
    counts = store().archives.export(**given)
    note(f"Wrote {given['to']}: {', '.join(counted(counts[name], one) for name, one in _COUNTED.items())}.")


@archive.command("import")
@click.argument("path", metavar="FILE")
@click.option("--max-gb", type=float, default=20, show_default=True, help="Refuse an archive that unpacks to more.")
@format_option()
def import_(form: str, **given: Any) -> None:
    """Verify an archive and store what is new in it. It deploys nothing."""
    show(store().archives.import_(**given), form)
