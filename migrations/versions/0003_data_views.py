"""The views of data sets and scenarios."""

from concur_store.migrations.sql import create_view, run

revision = "0003"
down_revision = "0002"


def named(kind: str) -> str:
    return f"""
        {kind} = v.name -- The {kind}'s name.
        v.version -- Its version, from 1.
    """


def upgrade() -> None:
    run("CREATE SCHEMA concur")
    create_view(
        "data_sets",
        "Each version of each grid, series and fleet.",
        """
        v.kind -- grid, series or fleet.
        v.name -- The name given at import.
        v.version -- Its version, from 1.
        d.sha256 -- The hash of its content.
        v.format -- The format that it was read from.
        v.synthetic -- True for generated example data.
        v.note -- Choices made in reading it, such as gaps that were filled.
        imported_at = v.created_at -- When it was imported.
        imported_by = v.created_by -- Who imported it.
        """,
        "dataset_version v JOIN dataset d ON d.id = v.dataset_id",
    )
    create_view(
        "source_files",
        "The files that each data set was read from.",
        """
        v.kind -- grid, series or fleet.
        v.name -- The data set's name.
        v.version -- Its version.
        f.path -- The file's path below the imported folder.
        file.sha256 -- The hash of the file's bytes, as sha256sum gives it.
        size_bytes = octet_length(file.content) -- The file's size.
        """,
        "dataset_version v JOIN dataset_file f ON f.version_id = v.id JOIN file ON file.sha256 = f.file_sha256",
    )
    create_view(
        "buses",
        "The buses of each grid.",
        named("grid")
        + """
        bus = e.name -- The bus.
        e.load_mw -- Its load where a series gives none.
        e.shunt_mw -- Shunt load, drawn in every hour.
        e.latitude -- Degrees north, if known.
        e.longitude -- Degrees east, if known.
        """,
        "dataset_version v JOIN bus e USING (dataset_id)",
    )
    create_view(
        "lines",
        "The lines of each grid.",
        named("grid")
        + """
        line = e.name -- The line.
        e.from_bus -- Where a positive flow starts.
        e.to_bus -- Where it ends.
        e.reactance_pu -- Series reactance, per unit.
        e.limit_mw -- The flow limit; null for none.
        e.dc -- True if the flow can be chosen freely.
        """,
        "dataset_version v JOIN line e USING (dataset_id)",
    )
    create_view(
        "units",
        "The generating units of each grid.",
        named("grid")
        + """
        unit = e.name -- The unit.
        e.bus -- Its bus.
        e.fuel -- Its fuel, if known.
        e.min_mw -- Least output when on.
        e.max_mw -- Capacity.
        e.cost_usd_per_mwh -- Linear cost; 0 for a unit with a cost curve.
        e.quadratic_usd_per_mw2h -- Quadratic cost.
        e.no_load_usd -- Cost of an hour on.
        e.min_up_hours -- Shortest run.
        e.min_down_hours -- Shortest stop.
        """,
        "dataset_version v JOIN unit e USING (dataset_id)",
    )
    create_view(
        "sites",
        "The data centers of each fleet.",
        named("fleet")
        + """
        site = e.name -- The site.
        e.bus -- The bus that feeds it.
        e.capacity -- The most computing that it can run; null for no limit.
        e.mw_per_unit -- Power drawn per unit of computing.
        """,
        "dataset_version v JOIN site e USING (dataset_id)",
    )
    create_view(
        "fleet_users",
        "The users of each fleet.",
        named("fleet")
        + """
        fleet_user = e.name -- The user.
        e.demand -- Its computing, before a scenario's penetration scales it.
        e.deferrable_share -- The share that may move to another hour.
        """,
        "dataset_version v JOIN fleet_user e USING (dataset_id)",
    )
    create_view(
        "series_values",
        "Every hourly value of every series.",
        named("series")
        + """
        c.quantity -- load, renewable, renewable_min, reserve, demand, price, flow or another.
        c.location -- A bus, user, line or zone.
        starts_at = s.starts_at + x.hour * interval '1 hour' -- The start of the hour.
        x.value -- MW, or $/MWh for prices, or units of computing for demand.
        s.timezone -- The series' own clock, for AT TIME ZONE.
        """,
        "dataset_version v JOIN series s USING (dataset_id) JOIN series_column c USING (dataset_id) "
        "JOIN series_value x USING (dataset_id, position)",
    )
    create_view(
        "scenarios",
        "Each version of each scenario. Those with the same hash share their jobs and results.",
        """
        scenario = s.name -- The scenario's name.
        s.version -- Its version, from 1.
        s.sha256 -- The hash of its data and settings.
        grid = g.name -- The grid.
        grid_version = g.version -- The version of it that is pinned.
        series = r.name -- The series, if any.
        series_version = r.version -- The version of it that is pinned.
        fleet = f.name -- The fleet, if any.
        fleet_version = f.version -- The version of it that is pinned.
        s.penetration -- The fleet's power as a share of peak load; null for the fleet as imported.
        s.latency_loss -- The allowed rise in latency, as a share.
        s.first_day -- The first day; null for the start of the series.
        s.last_day -- The last day, included; null for the end of the series.
        s.hour -- The hour of each day that one-hour jobs study; null for all.
        s.window_first -- The first hour of day-ahead shifting.
        s.window_last -- Its last hour, included.
        shed_cost_usd_per_mwh = coalesce(s.shed_cost, grid.shed_cost, 10000) -- Infinity forbids shedding.
        synthetic = (g.synthetic OR r.synthetic OR f.synthetic) IS TRUE -- True if any of its data is generated.
        s.created_at -- When it was created.
        s.created_by -- Who created it.
        """,
        "scenario s JOIN dataset_version g ON g.id = s.grid_id JOIN grid ON grid.dataset_id = g.dataset_id "
        "LEFT JOIN dataset_version r ON r.id = s.series_id LEFT JOIN dataset_version f ON f.id = s.fleet_id",
    )
