"""`concur compare`"""

from itertools import groupby, islice
from operator import itemgetter

import click

from concur_store.domain.basics.figures import Figure
from concur_store.domain.study.ledger_lines import ASSUMPTIONS, caveats
from concur_store.domain.study.result_tables import headline, ledger, sample_title

from .common import format_option, store
from .output import Rows, cell, note, printable, show, table_lines

_OWN_BILLS = {
    "peak_mw": "peak MW",
    "energy_bill_usd": "energy bill",
    "demand_charges_usd": "demand charges",
    "bill_usd": "whole bill",
    "co2_t": "CO2 t",
}
_BILLS = _OWN_BILLS | {
    "uncoordinated_bill_usd": "bill, no shift",
    "uncoordinated_co2_t": "CO2, no shift",
    "saving_usd": "saving",
}


def _factors(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    if any("=" not in pair for pair in pairs):
        raise click.BadParameter("write a fuel or unit and its t/MWh, such as gas=0.41")
    return {name.strip(): value for name, _, value in (pair.rpartition("=") for pair in pairs)}


co2_option = click.option(
    "--co2",
    multiple=True,
    metavar="NAME=T_PER_MWH",
    callback=_factors,
    help="Replace a fuel's or unit's factor. Repeatable.",
)


@click.command()
@click.argument("scenarios", metavar="SCENARIO...", nargs=-1, required=True)
@click.option("--brief", is_flag=True, help="Leave out the ledger of bills, rent, shedding and CO2.")
@click.option("--limits", is_flag=True, help="List every limit that binds under contingencies, instead.")
@click.option("--bills", is_flag=True, help="List the fleet's bills by month and site, instead.")
@click.option("--differences", is_flag=True, help="List only what changes from the first scenario to each other.")
@co2_option
@format_option()
def compare(
    scenarios: tuple[str, ...],
    brief: bool,
    limits: bool,
    bills: bool,
    differences: bool,
    co2: dict[str, float],
    form: str,
) -> None:
    """Set the methods side by side, on the same records. Of several scenarios, it also shows the differences."""
    if differences and (bills or limits):
        raise click.UsageError("--differences cannot go with --bills or --limits.")
    if differences:
        _show_differences(store().differences(*scenarios, co2=co2), form)
        return
    if bills and (limits or co2):
        raise click.UsageError("--bills cannot go with --limits or --co2.")
    if bills:
        _show_bills(store().bills(*scenarios), form)
        if any(store().scenarios.show(name)["market"] for name in scenarios):
            note(ASSUMPTIONS)
        return
    rows = store().binding_limits(*scenarios) if limits else store().compare(*scenarios, co2=co2)
    if form == "table" and not limits:
        show_comparison(rows, brief)
        if not brief:
            _show_limits(store().binding_limits(*scenarios))
        if len(scenarios) > 1:
            _show_differences(store().differences(*scenarios, co2=co2), form)
    else:
        show(rows, form)


def show_comparison(rows: Rows, brief: bool) -> None:
    for index, (_, group) in enumerate(groupby(rows.records(), lambda row: (row["scenario"], row["sample"]))):
        sample = list(group)
        title = printable(sample_title(sample))
        click.echo("\n".join(([""] if index else []) + [title, "", *table_lines(Rows.of(headline(sample)))]))
        if not brief:
            click.echo("\n".join(["", *table_lines(Rows.of(ledger(sample)))]))
        for row in sample:
            if row["error"]:
                note(f"Job {row['job_id']} {row['status']}: {row['error']}")
            for caveat in caveats(row):
                note(f"Job {row['job_id']}: {caveat}")
    if any(row["market"] for row in rows.records()):
        note(ASSUMPTIONS)


def _show_bills(bills: Rows, form: str) -> None:
    if form != "table":
        show(bills, form)
        return
    by_job = groupby(bills.records(), lambda row: (row["scenario"], row["sample"], row["method"], row["job_id"]))
    for (scenario, sample, method, job), group in by_job:
        rows = list(group)
        total = {name: sum(row[name] for row in rows) for name in _BILLS if all(row[name] is not None for row in rows)}
        total.pop("peak_mw")
        shown = {name: title for name, title in _BILLS.items() if method != "uncoordinated" or name in _OWN_BILLS}
        cells = [
            [row["month"], row["site"], *(Figure(cell(name, row.get(name))) for name in shown)]
            for row in (*rows, total | {"month": "all", "site": "all"})
        ]
        title = printable(f"{scenario}: {sample}, {method} (job {job}), in $")
        click.echo("\n".join([title, "", *table_lines(Rows(["month", "site", *shown.values()], cells)), ""]))


def _show_differences(differences: Rows, form: str) -> None:
    if form != "table":
        show(differences, form)
        return
    if not differences.rows:
        note("No method has run on the same hours of both scenarios, so there are no differences to show.")
    naming = itemgetter("first_scenario", "second_scenario", "sample", "method", "per")
    for (first, second, sample, method, per), group in groupby(differences.records(), naming):
        cells = [
            [r["figure"], *(Figure(cell("_usd", r[name])) for name in ("first", "second", "difference"))] for r in group
        ]
        title = printable(f"{second} less {first}: {sample}, {method}")
        click.echo("\n".join(["", title, "", *table_lines(Rows([f"per {per}", first, second, "difference"], cells))]))


def _show_limits(limits: Rows) -> None:
    for (scenario, sample), group in groupby(limits.records(), lambda row: (row["scenario"], row["sample"])):
        dearest = [row for _, own in groupby(group, lambda row: row["job_id"]) for row in islice(own, 5)]
        table = Rows(
            ("method", "job", "line", "after the loss of", "hours", "mean shadow price, $/MWh"),
            [
                (
                    r["method"],
                    r["job_id"],
                    r["line"],
                    r["outage"] or "(intact)",
                    r["hours"],
                    Figure(f"{r['mean_shadow_price']:,.2f}"),
                )
                for r in dearest
            ],
        )
        title = printable(f"{scenario}: {sample}, the limits that cost most (all with --limits)")
        click.echo("\n".join(["", title, "", *table_lines(table)]))
