"""`concur headroom`"""

import shlex
from typing import Any

import click

from concur_store.domain.study.connection.table import headroom_notes, headroom_table

from .common import format_option, store
from .output import Rows, note, show


@click.command()
@click.argument("job_id", metavar="JOB", type=int)
@click.option("--curtailment", metavar="SHARES", help="Other budgets, such as 0.1%,2%. Default: the job's.")
@click.option("--max-days", type=float, metavar="DAYS", help="The days a year on which the load may be cut.")
@click.option("--max-hours", type=float, metavar="HOURS", help="The hours a year.")
@click.option("--max-event", type=int, metavar="HOURS", help="The hours in a row.")
@click.option(
    "--load", type=float, metavar="MW", help="A project's size: its curtailment, and the battery to make it firm."
)
@click.option(
    "--battery-mw", type=float, metavar="MW", help="With --battery-mwh: the load that this battery makes firm."
)
@click.option("--battery-mwh", type=float, metavar="MWH", help="That battery's energy.")
@click.option("--efficiency", default="92%", show_default=True, metavar="SHARE", help="A battery's, each way.")
@click.option("--location", metavar="NAME", help="Only this bus or project.")
@click.option("--upgrades", is_flag=True, help="List the limits that set each figure, by what a MW of rating buys.")
@click.option("--as-limits", metavar="NAME", help="Also store the hours in which the load is cut, as limits.")
@click.option("--top", type=click.IntRange(1), default=10, show_default=True, help="How many locations a table shows.")
@format_option()
def headroom(top: int, form: str, **given: Any) -> None:
    """Rank where new load fits, and on what terms, from a headroom job.

    Every question is answered from the job's stored rooms, with no new solve. Terms that are given together all
    hold. `concur report JOB` writes a page with maps, and with --location an offer.
    """
    rows: Rows = store().headroom(**given)
    if form == "table":
        show_headroom(rows, top)
    else:
        show(rows, form)
    if given["as_limits"]:
        note(f"Stored the limits. Next: concur scenario create ... --limits {shlex.quote(given['as_limits'])}")


def show_headroom(rows: Rows, top: int) -> None:
    records = rows.records()
    if not records:
        return
    is_queue = "firm_mw" in records[0]
    locations = list(dict.fromkeys(record["location"] for record in records))
    shown = records if is_queue else [record for record in records if record["location"] in locations[:top]]
    show(Rows.of(headroom_table(shown)), "table")
    if len(shown) < len(records):
        note(f"These are the best {top} of {len(locations):,}. --top shows more. Single buses' figures do not add up.")
    for remark in headroom_notes(shown):
        note(remark)
