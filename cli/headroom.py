"""`concur headroom`"""

import math
from typing import Any

import click

from .common import format_option, store
from .output import Figure, Rows, note, show

_TITLES = {
    "headroom_mw": "MW",
    "without_moving_mw": "MW if fixed",
    "without_battery_mw": "MW without",
    "longest_event_hours": "longest, h",
    "deepest_cut_mw": "deepest cut, MW",
    "battery_mw": "battery, MW",
    "battery_mwh": "battery, MWh",
    "battery_hours": "hours on battery",
    "limited_by": "limited by",
}
_SAID_APART = ("job_id", "hangs_on", "hours_already_shedding", "whole_year")


@click.command()
@click.argument("job_id", metavar="JOB", type=int)
@click.option("--curtailment", metavar="SHARES", help="Other budgets, such as 0.1%,2%. Default: the job's.")
@click.option(
    "--load", type=float, metavar="MW", help="A project's size: its curtailment, and the battery to make it firm."
)
@click.option(
    "--battery-mw", type=float, metavar="MW", help="With --battery-mwh: the load that this battery makes firm."
)
@click.option("--battery-mwh", type=float, metavar="MWH", help="That battery's energy.")
@click.option("--efficiency", default="92%", show_default=True, metavar="SHARE", help="A battery's, each way.")
@click.option("--top", type=click.IntRange(1), default=10, show_default=True, help="How many locations a table shows.")
@format_option()
def headroom(top: int, form: str, **given: Any) -> None:
    """Rank where new load fits, from a headroom job.

    Every question is answered from the job's stored hours, with no new solve. `concur report JOB`
    writes a page with maps.
    """
    rows: Rows = store().headroom(**given)
    if form == "table":
        show_headroom(rows, top)
    else:
        show(rows, form)


def show_headroom(rows: Rows, top: int) -> None:
    records = rows.records()
    locations = list(dict.fromkeys(record["location"] for record in records))
    shown = [record for record in records if record["location"] in locations[:top]]
    show(
        Rows.of([{_TITLES.get(n, n): _cell(n, v) for n, v in r.items() if n not in _SAID_APART} for r in shown]),
        "table",
    )
    if len(locations) > top:
        note(f"These are the best {top} of {len(locations):,}. --top shows more. Single buses' figures do not add up.")
    note("This is a DC screening, not an interconnection study.")


def _cell(name: str, value: Any) -> Any:
    if name == "curtailment":
        return Figure(f"{value:.2%}")
    return Figure("unlimited" if math.isinf(value) else f"{value:,.1f}") if isinstance(value, float) else value
