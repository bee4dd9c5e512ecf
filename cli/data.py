"""`concur data`"""

from typing import Any

import click

from .common import Group, format_option, store
from .output import note, show

kind = click.option(
    "--kind",
    type=click.Choice(("grid", "series", "fleet", "limits")),
    help="Only this kind, where several share the name.",
)


@click.group(cls=Group)
def data() -> None:
    """List, show and export grids, series, fleets and limits."""


@data.command("list")
@format_option()
def list_(form: str) -> None:
    """Every version of every data set."""
    show(store().data.list(), form)


@data.command("show")
@click.argument("name")
@kind
@format_option()
def show_(name: str, kind: str | None, form: str) -> None:
    """A data set's size, origin and hash."""
    rows = store().data.show(name, kind=kind)
    if form != "table":
        return show(rows, form)
    for index, record in enumerate(rows.records()):
        click.echo("\n" if index else "", nl=False)
        show(record | {"note": record["note"] or None}, form)
    return None


@data.command()
@click.argument("name")
@click.option(
    "-o", "--output", "to", required=True, help="A folder, an .xlsx file or, for a series, a .csv or .parquet file."
)
@kind
@click.option("--sources", is_flag=True, help="Write the files that were imported, byte for byte.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
def export(**given: Any) -> None:
    """Write a data set as plain tables, which import again to the same hash."""
    written = store().data.export(**given)
    note(f"Wrote {written[0]}." if len(written) == 1 else f"Wrote {len(written)} files to {given['to']}.")


@data.command()
@click.argument("name")
@kind
def delete(name: str, kind: str | None) -> None:
    """Delete a data set that nothing depends on."""
    note(f"Deleted {', '.join(store().data.delete(name, kind=kind))}.")
