"""`concur audit`"""

import click

from .common import format_option, store
from .output import show
from .trail import show_tree, trail_rows


@click.command()
@click.argument("subject", metavar="TARGET|POLICY")
@click.option("--at", metavar="TIME", help="What the target had at this moment, such as 2026-07-02T17:00-04:00.")
@click.option("--all", "everything", is_flag=True, help="List every training record and file in the tree.")
@format_option()
def audit(subject: str, at: str | None, everything: bool, form: str) -> None:
    """Trace a deployment or policy back to the files that trained it."""
    trail = store().audit(subject, at=at)
    if form == "table":
        show_tree(trail, everything)
    else:
        show(trail_rows(trail) if form == "csv" else trail, form)
