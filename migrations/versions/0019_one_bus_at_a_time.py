"""The prices of one bus, or the flows of one line, read without unpacking those of all others."""

from concur_store.migrations.sql import create_view, earlier, run

revision = "0019"
down_revision = "0018"

RECORDS, WHICH_RECORD = earlier("0004").RECORDS, earlier("0004").WHICH_RECORD


def each_element(rows: str, arrays: tuple[str, ...], elements: str, beside: str = "") -> str:
    """Rows x: the `elements` in each record, with their entries of the `arrays` of the table `rows`.

    `elements` may use what is joined `beside` the record. Each array that is used is fetched once a record, by
    joining it to an empty one. ORDER BY keeps the planner from turning the loops round, and still lets a condition
    on x.name use an index.
    """
    fetched = ", ".join(f"a.{name} || '{{}}' AS {name}" for name in arrays)
    entries = ", ".join(f"whole.{name}[e.position + 1] AS {name}" for name in arrays)
    return f"""{RECORDS} JOIN {rows} a ON a.result_id = h.result_id AND a.record = h.record
        CROSS JOIN LATERAL (SELECT {fetched} OFFSET 0) whole {beside}
        CROSS JOIN LATERAL (
            SELECT e.*, {entries} FROM {elements} e WHERE e.dataset_id = j.grid_id ORDER BY e.position) x"""


def upgrade() -> None:
    create_view(
        "prices",
        "The price, load and shedding at each bus.",
        WHICH_RECORD
        + """
        bus = x.name -- The bus.
        price_usd_per_mwh = x.price -- Its locational marginal price: the dual of its balance.
        load_mw = x.load -- Its load before shedding, without the fleet's.
        shed_mw = x.shed -- Load not served, the fleet's included.
        renewable_mw = x.renewable -- Renewable output used.
        """,
        each_element(
            "result_bus", ("price", "load", "shed", "renewable"), "(SELECT dataset_id, position, name FROM bus)"
        ),
    )
    # The scenario's own rating replaces the grid's, with a reverse limit that mirrors it.
    rated = """(
        SELECT l.dataset_id, l.position, l.name, l.from_bus, l.to_bus,
            coalesce(tried.mw, CASE WHEN l.monitored THEN l.limit_mw END) AS limit_mw,
            CASE WHEN tried.mw IS NULL AND NOT l.monitored THEN NULL
                WHEN tried.mw IS NULL OR l.limit_mw = 0 OR l.min_mw IS DISTINCT FROM -l.limit_mw THEN l.min_mw
            END AS min_mw
        FROM line l, LATERAL (SELECT (own.ratings ->> l.name)::float8 AS mw) tried)"""
    ratings = """CROSS JOIN LATERAL (
        SELECT jsonb_object_agg(pair ->> 0, pair -> 1) AS ratings
        FROM scenario s, jsonb_array_elements(s.rating) pair WHERE s.id = j.scenario_id) own"""
    create_view(
        "flows",
        "The flow on each line.",
        WHICH_RECORD
        + """
        line = x.name -- The line.
        x.from_bus -- Where a positive flow starts.
        x.to_bus -- Where it ends.
        flow_mw = x.flow -- The flow.
        x.limit_mw -- Its limit in the job's scenario; null for none.
        congested = (least(x.limit_mw - x.flow, x.flow - coalesce(x.min_mw, -x.limit_mw)) < 1e-3) IS TRUE -- At a limit.
        """,
        each_element("result_line", ("flow",), rated, ratings),
    )
    # A settlement on other ratings than the policy's own is a what-if.
    settlement = earlier("0015").SETTLEMENT.replace("s.units_may_idle,", "s.units_may_idle, s.rating,")
    run(settlement.replace("CREATE VIEW", "CREATE OR REPLACE VIEW"))
