"""`concur scenario`"""

from collections.abc import Mapping
from typing import Any

import click

from .common import Group, format_option, store
from .output import note, show

_OF_GRIDS = ("units_may_idle", "contingencies", "outages")


def _show(details: Mapping[str, Any], form: str) -> None:
    """A table leaves out what does not apply to the scenario."""
    if form == "table":
        hidden = _OF_GRIDS if details["market"] else ("market",)
        details = {name: value for name, value in details.items() if name not in (*hidden, "more_series")} | {
            "series": [details["series"], *details["more_series"]] if details["series"] else None
        }
        details["rating"] = [f"{line}={mw:g}" for line, mw in details["rating"].items()] or None
    show(details, form)


@click.group(cls=Group)
def scenario() -> None:
    """Name a combination of data and settings to study."""


@scenario.command()
@click.argument("name")
@click.option(
    "--grid", help="The grid. Without it, a fleet and prices make a market scenario, and loads a copper plate."
)
@click.option(
    "--series",
    multiple=True,
    help="Hourly loads and renewables, or prices. Repeatable. Without it, the grid's own loads are the one record.",
)
@click.option("--fleet", help="The data centers.")
@click.option("--observed", multiple=True, help="A series of published data, to use as policy features. Repeatable.")
@click.option("--penetration", metavar="SHARE", help="Scale the fleet to this share of peak load: 0.2 or 20%.")
@click.option("--limits", help="Orders that limit what the sites draw.")
@click.option("--timezone", metavar="ZONE", help="The clock of its days and months. Default: the first series'.")
@click.option(
    "--latency-loss", metavar="SHARE", default="0.25", show_default=True, help="How far latency may rise, or 'none'."
)
@click.option("--from", "first_day", metavar="DATE", help="The first day, on the series' clock.")
@click.option("--to", "last_day", metavar="DATE", help="The last day, included.")
@click.option("--hour", type=int, help="Limit one-hour jobs to this hour of each day, 0 to 23.")
@click.option("--window", help="The hours of day-ahead shifting, both included. Default: 16-20; in a market, 0-23.")
@click.option("--shed-cost", metavar="USD", help="$/MWh, or 'forbidden'. Default: what the grid says, else 10000.")
@click.option("--units-may-idle", is_flag=True, help="Let one-hour jobs run every unit down to zero.")
@click.option(
    "--contingencies",
    type=click.Choice(("none", "all", "listed")),
    default="none",
    show_default=True,
    help="Stay secure against the loss of any one line (N-1), or of one on the grid's list.",
)
@click.option(
    "--carbon-price", type=float, default=0, metavar="USD_PER_T", help="Add the price of CO2 to costs or prices."
)
@click.option(
    "--rating", multiple=True, metavar="LINE=MW", help="Try another rating on a line or interface. Repeatable."
)
@format_option()
def create(form: str, **given: Any) -> None:
    """Create a scenario, pinned to the present versions of its data."""
    _show(store().scenarios.create(**given), form)


@scenario.command("list")
@format_option()
def list_(form: str) -> None:
    """Every version of every scenario."""
    show(store().scenarios.list(), form)


@scenario.command("show")
@click.argument("name")
@format_option()
def show_(name: str, form: str) -> None:
    """A scenario's data and settings."""
    _show(store().scenarios.show(name), form)


@scenario.command()
@click.argument("first")
@click.argument("second")
@format_option()
def diff(first: str, second: str, form: str) -> None:
    """What differs between two scenarios, down to the data."""
    rows = store().scenarios.diff(first, second)
    if rows.rows or form != "table":
        show(rows, form)
    else:
        note("They are the same.")


@scenario.command()
@click.argument("name")
def delete(name: str) -> None:
    """Delete a scenario that has no jobs."""
    note(f"Deleted {store().scenarios.delete(name)}.")
