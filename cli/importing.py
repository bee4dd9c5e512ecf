"""`concur import`"""

import shlex
from typing import Any

import click

from concur_store.domain.basics.arguments import Argument
from concur_store.domain.basics.errors import AmbiguousInputError, InputError

from .common import Group, format_option, options, store
from .output import Rows, note, show

named = options(
    click.option("--name", required=True, help="What to call it. Changed content becomes NAME@2."), format_option()
)
encoding = click.option("--encoding", help="For text that is not UTF-8, UTF-16 or Windows-1252.")
table_options = options(
    encoding,
    click.option("--decimal", type=click.Choice(("point", "comma")), help="How to read numbers such as 1,234."),
)
date_order = click.option(
    "--date-order", type=click.Choice(("dmy", "mdy")), help="How to read dates such as 01/02/2018."
)
series_options = options(
    table_options,
    date_order,
    click.option("--fill-gaps", is_flag=True, help="Interpolate missing hours, and record that it was done."),
    click.option("--longest-gap", type=int, default=168, show_default=True, metavar="HOURS", help="For --fill-gaps."),
    click.option(
        "--on-conflict",
        type=click.Choice(("first", "last")),
        help="Which of two values for one hour to keep. With --append, what is stored comes first.",
    ),
)
ignore_columns = click.option(
    "--ignore-column", "ignore_columns", multiple=True, metavar="COLUMN", help="Leave out one that looks like a limit."
)


def _show(imported: Rows, form: str) -> None:
    """The notes say how the files were read. In a table they would not fit."""
    for text in dict.fromkeys(row[-1] for row in imported.rows if row[-1]):
        note(text)
    show(Rows(imported.columns[:-1], [row[:-1] for row in imported.rows]) if form == "table" else imported, form)


def _command_with(answer: Argument) -> str:
    """The command that is running, with one more option or with another value for one."""
    context = click.get_current_context()
    words: list[str] = []
    for parameter in context.command.params:
        name = str(parameter.name)
        typed = context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE
        if not typed or name == answer.name:
            continue
        given = context.params[name]
        for value in given if isinstance(given, tuple) else [given]:
            if isinstance(parameter, click.Option):
                words.append(parameter.opts[0])
            if value is not True:
                words.append(str(value))
    return f"{context.command_path} {shlex.join([*words, answer.flag, str(answer.value)])}"


@click.group("import", cls=Group)
def import_() -> None:
    """Store a grid, a series, a fleet or limits, with the files that it came from."""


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
    _show(store().data.import_nyiso_study(**given), form)


@import_.command()
@click.option("--seed", type=int, default=0, show_default=True)
@named
def synthetic(form: str, **given: Any) -> None:
    """A generated example: a grid, a year of hours and a fleet."""
    _show(store().data.import_synthetic(**given), form)


@import_.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@table_options
@ignore_columns
@named
def grid(form: str, **given: Any) -> None:
    """Tables of buses, lines and units, as CSV or xlsx.

    `concur data export` writes any stored grid in this layout.
    """
    _show(store().data.import_grid(**given), form)


@import_.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--timezone", help="The series' own clock, such as America/New_York.")
@click.option("--quantity", help="What columns hold when they do not say, such as load, price or co2_t_per_mwh.")
@click.option("--location", metavar="NAME", help="Name, or rename, a file's single location.")
@click.option("--exchange-rate", type=float, metavar="USD_PER_UNIT", help="Convert prices in another currency.")
@click.option("--time-column", metavar="COLUMN", help="The column of times.")
@click.option("--stamps", type=click.Choice(("start", "end")), help="Whether a time starts or ends its period.")
@click.option("--location-column", metavar="COLUMN", help="With a row for each location: the column that names it.")
@click.option(
    "--value-column",
    multiple=True,
    metavar="COLUMN",
    help='A column to store. It may say what it holds: "Ontario Demand=load:Toronto". Repeatable.',
)
@click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Keep only such rows. Repeatable.")
@click.option("--from", "first_day", metavar="DATE", help="The first day to keep.")
@click.option("--to", "last_day", metavar="DATE", help="The last day to keep.")
@click.option("--scale-grid", metavar="GRID", help="Share a system's load, or each area's, among this grid's buses.")
@click.option(
    "--profile",
    type=click.Choice(("mw", "peak", "factor")),
    default="mw",
    help="With --scale-grid: MW (default), a shape that peaks at the grid's own load, or a factor on it.",
)
@click.option("--append", is_flag=True, help="Add the hours to the newest version of --name.")
@click.option("--dry-run", is_flag=True, help="Store nothing, and show the first and last rows.")
@series_options
@named
def series(form: str, **given: Any) -> None:
    """Hourly values from CSV, xlsx or Parquet: your own tables, or an operator's as downloaded.

    A wide table has the columns starts_at, load:West, renewable:West and so on. A long one has
    starts_at, quantity, location and value. Other layouts are recognised by their headers, and
    steps of 1 to 30 minutes become hourly means. The command prints how it read each file.
    """
    try:
        imported = store().data.import_series(**given)
    except AmbiguousInputError as error:
        examples = "".join(f"\n  {_command_with(answer)}" for answer in error.answers)
        raise InputError(f"{error}\nFor example:{examples}" if examples else str(error)) from None
    (show if given["dry_run"] else _show)(imported, form)


@import_.command()
@click.argument("paths", metavar="[PATH]...", nargs=-1)
@click.option("--grid", help="With --buses and no PATH: the grid to place a fleet on.")
@click.option("--buses", metavar="A,B,C", help="The buses that get a site.")
@table_options
@ignore_columns
@named
def fleet(paths: tuple[str, ...], grid: str | None, buses: str | None, name: str, form: str, **given: Any) -> None:
    """Tables of sites and users, or a quick fleet at --buses."""
    if paths and not (grid or buses):
        _show(store().data.import_fleet(paths, name, **given), form)
    elif grid and buses and not paths:
        _show(store().data.place_fleet(grid, [bus.strip() for bus in buses.split(",")], name), form)
    else:
        raise click.UsageError("Give either the PATH of the tables, or both --grid and --buses.")


@import_.command()
@click.argument("paths", metavar="[FILE]", required=False)
@click.option("--site", help="For one order: the site.")
@click.option("--max-mw", type=float, metavar="MW", help="For one order: the most that the site may draw.")
@click.option("--from", "starts_at", metavar="TIME", help="For one order: its start, such as 2026-07-02T16:00-05:00.")
@click.option("--to", "ends_at", metavar="TIME", help="For one order: its end, which is not part of it.")
@click.option("--reason", default="", help="For one order: why.")
@click.option("--timezone", help="The clock of times that have no offset. Without it they are refused.")
@click.option("--append", is_flag=True, help="Add the orders to the newest version of --name.")
@table_options
@date_order
@ignore_columns
@named
def limits(form: str, **given: Any) -> None:
    """Limits on what sites may draw: a table of orders, or one order.

    The table has the columns site, starts_at, ends_at, max_mw and, optionally, reason. With no
    order at all, a new name gets an empty set, which a deployment can already obey.
    """
    _show(store().data.import_limits(**given), form)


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
@click.option("--areas-are-zones", is_flag=True, help="The areas of that table are the case's zones.")
@click.option("--contingencies", metavar="CHANGES.m", help="A change table of outages. It becomes the grid's list.")
@encoding
@named
def matpower(form: str, **given: Any) -> None:
    """A MATPOWER .m case."""
    _show(store().data.import_matpower(**given), form)


@import_.command()
@click.argument("path", metavar="RAW")
@click.option("--contingencies", metavar="FILE.con", help="Outages. They become the grid's list.")
@click.option(
    "--costs", metavar="TABLE", help="A row for each unit: bus, id, cost_usd_per_mwh and any other column of units."
)
@table_options
@ignore_columns
@named
def psse(form: str, **given: Any) -> None:
    """A PSS/E RAW case, versions 30 to 35.

    RAW has no costs. Without --costs, only `submit headroom` can run on the grid.
    """
    _show(store().data.import_psse(**given), form)


@import_.command()
@click.argument("path")
@table_options
@named
def pypsa(form: str, **given: Any) -> None:
    """A PyPSA network, as netCDF or a CSV folder: a grid and its series."""
    _show(store().data.import_pypsa(**given), form)


@import_.command("rts-gmlc")
@click.argument("folder", metavar="DIR")
@series_options
@named
def rts_gmlc(form: str, **given: Any) -> None:
    """The folder RTS_Data: a grid and its day-ahead series."""
    _show(store().data.import_rts_gmlc(**given), form)


@import_.command("pglib-uc")
@click.argument("path", metavar="FILE")
@encoding
@named
def pglib_uc(form: str, **given: Any) -> None:
    """A PGLib-UC instance: a one-bus grid and its series."""
    _show(store().data.import_pglib_uc(**given), form)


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

    The reports are pal, palIntegrated, isolf, damlbmp, rtlbmp, realtime, rtfuelmix and ExternalLimitsFlows.
    With no PATH, those from --from to --to are downloaded.
    """
    if paths and not (reports or site or cache):
        _show(store().data.import_nyiso(paths, **given), form)
    elif not paths and given["first_day"] and given["last_day"]:
        given |= {"reports": [report.strip() for report in reports.split(",")]} if reports else {}
        _show(store().data.download_nyiso(site=site, cache=cache, **given), form)
    else:
        raise click.UsageError(
            "Give a PATH, or --from and --to for a download. --reports, --site and --cache go with those."
        )
