"""`concur import`"""

from typing import Any

import click

from .common import format_option, options, store
from .output import show

named = options(
    click.option("--name", required=True, help="What to call it. Changed content becomes NAME@2."), format_option()
)
encoding = click.option("--encoding", help="For text that is not UTF-8, UTF-16 or Windows-1252.")
table_options = options(
    encoding, click.option("--decimal", type=click.Choice(("point", "comma")), help="Settles numbers such as 1,234.")
)
series_options = options(
    table_options,
    click.option("--date-order", type=click.Choice(("dmy", "mdy")), help="Settles dates such as 01/02/2018."),
    click.option("--fill-gaps", is_flag=True, help="Interpolate missing hours, and record that it was done."),
)


@click.group("import")
def import_() -> None:
    """Store a grid, a series or a fleet, with the files that it came from."""


@import_.command("nyiso-study")
@click.argument("folder", metavar="DIR")
@click.option(
    "--line-weights",
    type=click.Choice(("reactance", "published")),
    default="reactance",
    show_default=True,
    help="reactance is DC power flow, 1/x. published is x, as in the paper's results.",
)
@series_options
@named
def nyiso_study(form: str, **given: Any) -> None:
    """The paper's data: a grid, a series and a fleet."""
    show(store().data.import_nyiso_study(**given), form)


@import_.command()
@click.option("--seed", type=int, default=0, show_default=True)
@named
def synthetic(form: str, **given: Any) -> None:
    """A generated example: a grid, a year of hours and a fleet."""
    show(store().data.import_synthetic(**given), form)


@import_.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@table_options
@named
def grid(form: str, **given: Any) -> None:
    """Tables of buses, lines and units, as CSV or xlsx.

    `concur data export` writes any stored grid in this layout.
    """
    show(store().data.import_grid(**given), form)


@import_.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--timezone", help="The series' own clock, such as America/New_York.")
@click.option("--quantity", help="What columns hold when they do not say, such as load.")
@series_options
@named
def series(form: str, **given: Any) -> None:
    """Hourly values, wide or long, as CSV, xlsx or Parquet.

    A wide table has the columns starts_at, load:West, renewable:West and so on. A long one has
    starts_at, quantity, location and value.
    """
    show(store().data.import_series(**given), form)


@import_.command()
@click.argument("paths", metavar="[PATH]...", nargs=-1)
@click.option("--grid", help="With --buses and no PATH: the grid to place a fleet on.")
@click.option("--buses", metavar="A,B,C", help="The buses that get a site.")
@table_options
@named
def fleet(paths: tuple[str, ...], grid: str | None, buses: str | None, name: str, form: str, **given: Any) -> None:
    """Tables of sites and users, or a quick fleet at --buses."""
    if paths and not (grid or buses):
        show(store().data.import_fleet(paths, name, **given), form)
    elif grid and buses and not paths:
        show(store().data.place_fleet(grid, [bus.strip() for bus in buses.split(",")], name), form)
    else:
        raise click.UsageError("Give either the PATH of the tables, or both --grid and --buses.")


@import_.command()
@click.argument("path", metavar="FILE")
@click.option(
    "--dc-model",
    type=click.Choice(("matpower", "powermodels")),
    default="matpower",
    show_default=True,
    help="matpower is 1/(x·tap), with phase shifts. powermodels is x/(r²+x²), without.",
)
@click.option("--loads", metavar="CHANGES.m", help="A change table of loads. It becomes a series of the same name.")
@click.option("--start", metavar="DATE", help="The day on which the table's first label is 00:00 UTC.")
@encoding
@named
def matpower(form: str, **given: Any) -> None:
    """A MATPOWER .m case."""
    show(store().data.import_matpower(**given), form)


@import_.command("rts-gmlc")
@click.argument("folder", metavar="DIR")
@series_options
@named
def rts_gmlc(form: str, **given: Any) -> None:
    """The folder RTS_Data: a grid and its day-ahead series."""
    show(store().data.import_rts_gmlc(**given), form)


@import_.command("pglib-uc")
@click.argument("path", metavar="FILE")
@encoding
@named
def pglib_uc(form: str, **given: Any) -> None:
    """A PGLib-UC instance: a one-bus grid and its series."""
    show(store().data.import_pglib_uc(**given), form)


@import_.command()
@click.argument("paths", metavar="[PATH]...", nargs=-1)
@click.option("--from", "first_day", metavar="DATE", help="The first day.")
@click.option("--to", "last_day", metavar="DATE", help="The last day, included.")
@click.option("--reports", metavar="LIST", help="What to download. Default: palIntegrated,damlbmp.")
@click.option("--site", metavar="URL", help="A mirror to download from. Default: CONCUR_NYISO_URL, else NYISO.")
@click.option("--cache", metavar="DIR", help="Where downloads are kept. Default: your cache folder.")
@click.option("--forecast-as-load", is_flag=True, help="Store isolf as load, for a scenario to dispatch.")
@series_options
@named
def nyiso(
    paths: tuple[str, ...], reports: str | None, site: str | None, cache: str | None, form: str, **given: Any
) -> None:
    """NYISO's public reports, from files, folders or zips, or downloaded.

    The reports are pal, palIntegrated, isolf, damlbmp, realtime, rtfuelmix and ExternalLimitsFlows.
    With no PATH, those from --from to --to are downloaded.
    """
    if paths and not (reports or site or cache):
        show(store().data.import_nyiso(paths, **given), form)
    elif not paths and given["first_day"] and given["last_day"]:
        given |= {"reports": [report.strip() for report in reports.split(",")]} if reports else {}
        show(store().data.download_nyiso(site=site, cache=cache, **given), form)
    else:
        raise click.UsageError(
            "Give a PATH, or --from and --to for a download. --reports, --site and --cache go with those."
        )
