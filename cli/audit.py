"""`concur audit`, `impact`, `redo`, `verify` and `prune`"""

from typing import Any

import click

from concur_store import ConcurError

from .common import format_option, store
from .data import kind
from .output import Rows, note, printable, show
from .trail import show_tree, trail_rows


@click.command()
@click.argument("subject", metavar="TARGET|POLICY")
@click.option("--at", metavar="TIME", help="What the target had at this moment, such as 2026-07-02T17:00-04:00.")
@click.option("--replay", is_flag=True, help="Train again from the stored inputs, and fail if the policy differs.")
@click.option("--all", "everything", is_flag=True, help="List every training record and file in the tree.")
@format_option("prov")
def audit(subject: str, at: str | None, replay: bool, everything: bool, form: str) -> None:
    """Trace a deployment or policy back to the files that trained it.

    --format prov gives W3C PROV-JSON.
    """
    trail = store().audit(subject, at=at, replay=replay, prov=form == "prov")
    if form == "table":
        show_tree(trail, everything)
    else:
        is_tabular = form in ("csv", "xlsx")
        show(trail_rows(trail) if is_tabular else trail, form if is_tabular else "json")
    if replay and not trail["replay"]["same_policy"]:
        raise ConcurError("Training again from the stored inputs gave a different policy.")


@click.command()
@click.argument("subject", metavar="DATA|FILE")
@kind
@format_option()
def impact(form: str, **given: Any) -> None:
    """List what depends on a data set or source file.

    Every version of the data set counts, unless you name one, as in loads@2. A FILE is one on disk,
    or the name or hash of one that was imported.
    """
    show(store().impact(**given), form)


@click.command()
@click.argument("data")
@click.option("--dry-run", is_flag=True, help="Only list what would be redone.")
@click.option("--wait/--no-wait", default=True, help="Follow the new jobs, with a temporary worker if none is alive.")
@format_option()
def redo(form: str, **given: Any) -> None:
    """Redo what rests on older versions of a data set.

    Scenarios and policies get new versions on the newest data, and the old are shown beside the
    new. Nothing is deployed.
    """
    rows: Rows = store().redo(**given)
    if rows.rows or form != "table":
        show(rows, form)
    note(
        "This was a dry run: nothing was stored."
        if given["dry_run"]
        else "Nothing was deployed."
        if rows.rows
        else "Nothing rests on an older version."
    )


@click.command()
@click.option("--head", metavar="SHA256", help="A head printed earlier, which must still be in the chain.")
@format_option()
def verify(head: str | None, form: str) -> None:
    """Recompute every hash and the chain of deployments."""
    found = store().verify(head=head)
    if form == "table":
        counts = ", ".join(f"{count:,} {name}" for name, count in found["checked"].items())
        verdict = found["problems"] or ["Everything matches its hash."]
        click.echo("\n".join(map(printable, [f"Checked {counts}.", *verdict, f"Head of the chain: {found['head']}"])))
    else:
        show(found, form)
    if not found["ok"]:
        raise ConcurError(f"The store was altered, first at {found['problems'][0]}")


@click.command()
@click.option("--dry-run", is_flag=True, help="Only list what would go.")
@click.option("--yes", is_flag=True, help="Do not ask.")
@click.option(
    "--older-than", "older_than_days", type=float, default=0, metavar="DAYS", help="Only jobs that ended before."
)
@click.option("--scenario", help="Only this scenario's jobs.")
@format_option()
def prune(dry_run: bool, yes: bool, form: str, **given: Any) -> None:
    """Delete finished jobs that no policy, study or other kept job uses."""
    rows: Rows = store().prune(dry_run=dry_run or not yes, **given)
    show(rows, form)
    if rows.rows and not (dry_run or yes):
        click.confirm(f"Delete these {len(rows.rows)} jobs and their results?", abort=True, err=True)
        rows = store().prune(dry_run=False, only=[row[0] for row in rows.rows], **given)
    note(f"{'Would delete' if dry_run else 'Deleted'} {len(rows.rows)} jobs.")
