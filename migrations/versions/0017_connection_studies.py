"""Connection studies: outages of units, interfaces, other ratings, and queues of projects."""

from concur_store.migrations.sql import (
    add_columns,
    append_columns,
    create_view,
    earlier,
    make_immutable,
    replace_in_view,
    require_finite,
    run,
)

revision = "0017"
down_revision = "0016"

TABLES = """
CREATE TABLE interface (
    dataset_id bigint REFERENCES dataset ON DELETE CASCADE, position integer, name text NOT NULL,
    lines text[] NOT NULL, weights float8[] NOT NULL, limit_mw float8 NOT NULL, min_mw float8,
    PRIMARY KEY (dataset_id, position), UNIQUE (dataset_id, name)
);
CREATE TABLE result_project (
    result_id bigint, record integer, bus text NOT NULL, mw float8 NOT NULL, firm_mw float8 NOT NULL,
    curtailed_mwh float8 NOT NULL, hours float8 NOT NULL, events float8 NOT NULL,
    longest_event_hours integer NOT NULL, line integer NOT NULL, outage integer NOT NULL,
    PRIMARY KEY (result_id, record)
)
"""
# A limit's position counts on from the lines through the interfaces.
INTERFACE = """(SELECT i.name FROM interface i WHERE i.dataset_id = j.grid_id
    AND i.position = x.line - (SELECT count(*) FROM line WHERE dataset_id = j.grid_id))"""
INTERFACE = f"CASE WHEN e.name IS NULL AND x.line >= 0 THEN {' '.join(INTERFACE.split())} END"
OUTAGES = "outages = coalesce((SELECT parameters ->> 'outages' FROM job WHERE id = j.id), 'none')"
OUTAGES += " -- The outages of units: each, random, or none if all were taken as available."


def upgrade() -> None:
    _tables()
    _grid_views()
    _headroom_views()


def _tables() -> None:
    add_columns("bus", label="text", kv="float8", zone="text")
    add_columns("line", monitored="boolean NOT NULL DEFAULT true")
    add_columns("unit", outage_rate="float8", repair_hours="float8", contingency="boolean NOT NULL DEFAULT false")
    add_columns("scenario", rating="jsonb NOT NULL DEFAULT '[]'")
    add_columns("result_room", details="text")
    means = ("low_mw", "high_mw", "days_a_year", "hours_a_year", "events_a_year")
    add_columns(
        "result_headroom", **dict.fromkeys((*means, "cut_error_mw", "worst_cut_error_mw", "grid_lole_days"), "float8")
    )
    run(TABLES)
    require_finite("bus", "kv")
    require_finite("unit", "outage_rate", "repair_hours")
    require_finite("interface", "limit_mw")
    require_finite("interface", "min_mw")
    require_finite("result_project", "mw", "firm_mw", "curtailed_mwh", "hours", "events")
    make_immutable("interface", "dataset, id, dataset_id")
    make_immutable("result_project", "result, id, result_id")
    parts = ", ".join((*earlier("0002").RESULT_ROWS, *earlier("0016").RESULT_TABLES, "result_project"))
    run(
        "CREATE OR REPLACE TRIGGER delete_parts AFTER DELETE ON result "
        f"FOR EACH ROW EXECUTE FUNCTION delete_parts(result_id, {parts})"
    )


def _grid_views() -> None:
    append_columns(
        "buses",
        """
        e.label -- What people call it, if known.
        e.kv -- Its nominal voltage.
        e.zone -- Its zone.
        """,
    )
    append_columns("lines", "e.monitored -- False if its ratings are not enforced.")
    append_columns(
        "units",
        """
        e.outage_rate -- The share of hours that it is on forced outage, if known.
        e.repair_hours -- How long such an outage lasts on average.
        e.contingency -- Whether its outage is on the grid's list.
        """,
    )
    create_view(
        "interfaces",
        "The interfaces of each grid, with a row for each of their lines.",
        earlier("0003").named("grid")
        + """
        interface = e.name -- The interface.
        x.line -- One of its lines.
        x.weight -- What that line's flow is multiplied by.
        e.limit_mw -- The most that the sum may be, in the intact grid.
        min_mw = coalesce(e.min_mw, -e.limit_mw) -- The least.
        """,
        "dataset_version v JOIN interface e USING (dataset_id), unnest(e.lines, e.weights) x (line, weight)",
    )
    append_columns("scenarios", "s.rating -- Other ratings that it tries, as pairs of a name and MW.")
    replace_in_view("binding_limits", "JOIN concur_data.line e", "LEFT JOIN concur_data.line e")
    append_columns(
        "binding_limits", f"interface = {INTERFACE} -- The interface that is at its limit, if it is no line."
    )


def _headroom_views() -> None:
    interface = f"interface = {INTERFACE} -- The interface that limits it, where `line` is null."
    append_columns(
        "headroom",
        f"""
        {OUTAGES}
        x.low_mw -- Under random outages: the lower end of the headroom's 95% interval.
        x.high_mw -- Its upper end.
        x.days_a_year -- Under random outages: the days with a cut in a mean year.
        x.hours_a_year -- The same for hours. The column `hours` rounds this.
        x.events_a_year -- The same for events.
        x.cut_error_mw -- Under random outages: 99% of the states that were checked had their room to within this.
        x.worst_cut_error_mw -- The largest error among them.
        x.grid_lole_days -- Under random outages: the days a year on which the grid sheds load with no new load.
        {interface}
        """,
    )
    append_columns("hourly_room", f"{OUTAGES} With random ones, this is the room with all available.\n{interface}")
    before = earlier("0014")
    create_view(
        "projects",
        "What each project of a queue gets. Amounts are totals or, under random outages, means a year.",
        f"""
        job_id = j.id -- The job.
        place = x.record + 1 -- Its place in the queue.
        project = room.location -- The project.
        x.bus -- Its bus.
        x.mw -- What it asks for.
        x.firm_mw -- How much of that is firm.
        x.curtailed_mwh -- The energy that it loses.
        x.hours -- The hours in which it is cut.
        x.events -- The runs of such hours.
        x.longest_event_hours -- The longest of them.
        {before.LIMITED}
        {interface}
        {OUTAGES}
        """,
        f"{before.ROOMS} JOIN result_project x ON (x.result_id, x.record) = (room.result_id, room.record) "
        f"{before.LIMITS}",
    )
