"""Headroom: the room for new load in every hour, and its figures."""

from concur_store.migrations.sql import add_columns, append_columns, create_view, earlier, make_immutable, run

revision = "0014"
down_revision = "0013"

TABLES = """
CREATE TABLE result_room (
    result_id bigint, record integer, location text NOT NULL, mw float8[] NOT NULL, line integer[] NOT NULL,
    outage integer[] NOT NULL, shed_hours integer NOT NULL, hangs_on text,
    PRIMARY KEY (result_id, record)
);
CREATE TABLE result_headroom (
    result_id bigint, record integer, curtailment float8, headroom_mw float8 NOT NULL, deepest_cut_mw float8 NOT NULL,
    hours integer NOT NULL, events integer NOT NULL, longest_event_hours integer NOT NULL, line integer NOT NULL,
    outage integer NOT NULL,
    PRIMARY KEY (result_id, record, curtailment)
)
"""
ROOMS = "job_context j JOIN result r ON r.job_id = j.id JOIN result_room room ON room.result_id = r.id"
LIMITS = """LEFT JOIN line e ON (e.dataset_id, e.position) = (j.grid_id, x.line)
LEFT JOIN line lost ON (lost.dataset_id, lost.position) = (j.grid_id, x.outage)"""
KIND = "CASE x.line WHEN -1 THEN 'generation' WHEN -2 THEN 'seasonal peak' WHEN -3 THEN 'nothing' ELSE 'line' END"
LIMITED = f"""
    limited_by = {KIND} -- What limits it: line, generation, seasonal peak or nothing.
    line = e.name -- That line.
    outage = lost.name -- The line whose outage makes it bind; null for the intact grid.
    whole_year = cardinality(room.mw) >= 8760 -- False if the job covers less than a year.
"""
OUTDATED = """
DO $$ DECLARE c record; BEGIN
    FOR c IN
        SELECT d.objoid::regclass AS view, a.attname, replace(replace(d.description,
            'evaluate, uc or day-ahead.', 'evaluate, uc, day-ahead, backtest, settle or headroom.'),
            'project or paper.', 'project, fleet or paper.') AS remark
        FROM pg_description d JOIN pg_attribute a ON (a.attrelid, a.attnum) = (d.objoid, d.objsubid)
        JOIN pg_class v ON v.oid = d.objoid AND v.relnamespace = 'concur'::regnamespace
        WHERE d.classoid = 'pg_class'::regclass AND a.attname IN ('kind', 'guard')
    LOOP EXECUTE format('COMMENT ON COLUMN %s.%I IS %L', c.view, c.attname, c.remark); END LOOP;
END $$
"""


def upgrade() -> None:
    run(OUTDATED)
    add_columns("bus", area="text")
    append_columns("buses", "e.area -- Its area, if known.")
    run(TABLES)
    tables = (*earlier("0002").RESULT_ROWS, "result_battery", "result_limit", "result_room", "result_headroom")
    for table in tables[-2:]:
        make_immutable(table, "result, id, result_id")
    run(
        "CREATE OR REPLACE TRIGGER delete_parts AFTER DELETE ON result "
        f"FOR EACH ROW EXECUTE FUNCTION delete_parts(result_id, {', '.join(tables)})"
    )
    create_view(
        "headroom",
        "How much flat load fits at each location, for each budget of curtailment. It is a DC screening.",
        f"""
        job_id = j.id -- The job.
        room.location -- The bus, or the sites that share the load.
        x.curtailment -- The share of its energy that the load may lose.
        x.headroom_mw -- The largest such load; Infinity if nothing limits it.
        x.hours -- The hours in which it is cut.
        x.events -- The runs of such hours.
        x.longest_event_hours -- The longest of them.
        x.deepest_cut_mw -- The most that it is ever cut by.
        {LIMITED}
        room.hangs_on -- A line whose loss would cut the location off. That outage is not covered.
        hours_already_shedding = room.shed_hours -- The hours in which the grid sheds load even with no new load.
        j.scenario -- The scenario under whose name the job was first submitted.
        j.scenario_version -- That scenario's version.
        """,
        f"{ROOMS} JOIN result_headroom x ON (x.result_id, x.record) = (room.result_id, room.record) {LIMITS}",
    )
    create_view(
        "hourly_room",
        "The most new load that each location can take in each hour.",
        f"""
        job_id = j.id -- The job.
        room.location -- The bus, or the sites that share the load.
        starts_at = s.starts_at + x.record * interval '1 hour' -- The start of the hour; null with no series.
        room_mw = x.mw -- The room; Infinity if nothing limits it.
        {LIMITED}
        """,
        f"{ROOMS} JOIN part p ON p.id = r.part_id LEFT JOIN series s ON s.dataset_id = j.series_id "
        f"CROSS JOIN LATERAL unnest(p.records, room.mw, room.line, room.outage) x (record, mw, line, outage) {LIMITS}",
    )
    best = """(SELECT x.{} FROM result r JOIN result_headroom x ON x.result_id = r.id
        WHERE r.job_id = j.id AND j.status = 'succeeded' ORDER BY x.curtailment DESC, x.headroom_mw DESC LIMIT 1)"""
    best = " ".join(best.split())
    for view in ("outcomes", "study_results"):
        append_columns(
            view,
            f"""
            curtailment = {best.format("curtailment")} -- For a headroom job: its largest budget of curtailment.
            headroom_mw = {best.format("headroom_mw")} -- The headroom of its best location at that budget.
            """,
        )
