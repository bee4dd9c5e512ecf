"""`concur headroom`"""

import math
import shlex
from typing import Any

import click

from concur_store.domain.study.connection.caveats import SCREENING, on_units

from .common import format_option, store
from .output import Figure, Rows, note, show

_TITLES = {
    "headroom_mw": "MW",
    "mw": "asked, MW",
    "firm_mw": "firm, MW",
    "low_mw": "95% from",
    "high_mw": "to",
    "without_moving_mw": "MW if fixed",
    "without_battery_mw": "MW without",
    "longest_event_hours": "longest, h",
    "deepest_cut_mw": "deepest cut, MW",
    "curtailed_mwh": "cut, MWh",
    "battery_mw": "battery, MW",
    "battery_mwh": "battery, MWh",
    "battery_hours": "hours on battery",
    "limited_by": "limited by",
    "rating_mw": "rating, MW",
    "mw_per_mw": "MW for each MW more",
}
_SAID_APART = (
    "job_id", "hangs_on", "hours_already_shedding", "whole_year", "unit_outages", "cut_error_mw", "worst_cut_error_mw",
    "grid_lole_days", "max_days", "max_hours", "max_event",
)  # fmt: skip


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
    hidden = {*_SAID_APART, *(name for name in rows.columns if all(record[name] is None for record in shown))}
    hidden -= {"battery_mw"}
    hidden |= set() if is_queue else {"curtailed_mwh"}
    hidden |= set() if {"max_days", "low_mw"} & records[0].keys() else {"days"}
    show(Rows.of([{_TITLES.get(n, n): _cell(n, v) for n, v in r.items() if n not in hidden} for r in shown]), "table")
    if len(shown) < len(records):
        note(f"These are the best {top} of {len(locations):,}. --top shows more. Single buses' figures do not add up.")
    note(on_units(records[0]["unit_outages"]))
    if "cut_error_mw" in records[0]:
        usual, worst = (max(record[name] for record in shown) for name in ("cut_error_mw", "worst_cut_error_mw"))
        note(f"Of the states that were checked, 99% had their room to within {usual:,.2f} MW, and all to {worst:,.2f}.")
        note(f"With no new load, the grid itself sheds on {records[0]['grid_lole_days']:,.2f} days a year.")
    note(SCREENING)


def _cell(name: str, value: Any) -> Any:
    if name == "curtailment":
        return Figure(f"{value:.2%}")
    if name == "battery_mw" and value is None:
        return Figure("none would do")
    if not isinstance(value, float):
        return value
    digits = 2 if name in ("mw_per_mw", "days", "hours", "events") and value < 100 else 1
    return Figure("unlimited" if math.isinf(value) else f"{value:,.{digits}f}")
