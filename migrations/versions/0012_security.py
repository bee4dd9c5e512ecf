"""N-1 security, the operation of batteries, and a carbon price."""

from concur_store.migrations.sql import (
    add_columns,
    append_columns,
    create_view,
    earlier,
    make_immutable,
    require_finite,
    run,
)

revision = "0012"
down_revision = "0011"

RECORDS, WHICH_RECORD = earlier("0004").RECORDS, earlier("0004").WHICH_RECORD
TABLES = """
ALTER TABLE scenario ADD CONSTRAINT scenario_contingencies_known CHECK (contingencies IN ('none', 'all', 'listed'));
CREATE TABLE result_battery (
    result_id bigint, record integer, charge float8[] NOT NULL, discharge float8[] NOT NULL, level float8[] NOT NULL,
    PRIMARY KEY (result_id, record),
    CONSTRAINT result_battery_charge_finite CHECK (
        'Infinity' > ALL(charge) AND '-Infinity' < ALL(charge) AND 'Infinity' > ALL(discharge)
        AND '-Infinity' < ALL(discharge) AND 'Infinity' > ALL(level) AND '-Infinity' < ALL(level))
);
CREATE TABLE result_limit (
    result_id bigint, record integer, line integer, outage integer, flow_mw float8 NOT NULL, shadow_price float8
    NOT NULL,
    PRIMARY KEY (result_id, record, line, outage)
)
"""

BATTERIES = f"""{RECORDS} JOIN result_battery x ON (x.result_id, x.record) = (h.result_id, h.record)
JOIN LATERAL (
    SELECT name, bus, site, row_number() OVER (ORDER BY site IS NOT NULL, position)::integer AS place FROM (
        SELECT name, bus, NULL AS site, position FROM battery WHERE dataset_id = j.grid_id
        UNION ALL SELECT name || ' (site)', bus, name, position FROM site WHERE dataset_id = j.fleet_id AND
        battery_mw > 0
    ) every) e ON true"""

LIMITS = f"""{RECORDS} JOIN result_limit x ON (x.result_id, x.record) = (h.result_id, h.record)
JOIN line e ON (e.dataset_id, e.position) = (j.grid_id, x.line)
LEFT JOIN line lost ON (lost.dataset_id, lost.position) = (j.grid_id, x.outage)"""


def upgrade() -> None:
    add_columns("scenario", contingencies="text NOT NULL DEFAULT 'none'", carbon_price="float8 NOT NULL DEFAULT 0")
    require_finite("scenario", "carbon_price")
    run(TABLES)
    require_finite("result_limit", "flow_mw", "shadow_price")
    for table in ("result_battery", "result_limit"):
        make_immutable(table, "result, id, result_id")
    parts = ", ".join((*earlier("0002").RESULT_ROWS, "result_battery", "result_limit"))
    run(
        "CREATE OR REPLACE TRIGGER delete_parts AFTER DELETE ON result "
        f"FOR EACH ROW EXECUTE FUNCTION delete_parts(result_id, {parts})"
    )
    append_columns(
        "scenarios",
        """
        s.contingencies -- The outages that every dispatch is secure against: none, all or listed.
        s.carbon_price -- What each tonne of CO2 adds to the units' costs.
        """,
    )
    run("COMMENT ON COLUMN concur.costs.fuel_cost_usd IS 'The cost of the units'' output, with any carbon price.'")
    create_view(
        "battery_operation",
        "What each battery does in each hour of a commitment, and of the one-hour jobs that follow one.",
        WHICH_RECORD
        + """
        battery = e.name -- The battery.
        e.bus -- Its bus.
        e.site -- The data center that it belongs to; null for one of the grid's.
        charge_mw = x.charge[e.place] -- What it takes from its bus.
        discharge_mw = x.discharge[e.place] -- What it gives to its bus.
        level_mwh = x.level[e.place] -- What it holds at the end of the hour.
        """,
        BATTERIES,
    )
    create_view(
        "binding_limits",
        "In scenarios with contingencies: each limit that binds, and the outage under which it does.",
        WHICH_RECORD
        + """
        line = e.name -- The line that is at its limit.
        outage = lost.name -- The line whose loss would put it there; null for the intact grid.
        x.flow_mw -- Its flow then.
        shadow_price_usd_per_mwh = x.shadow_price -- What a MW more of that limit would save in the hour.
        """,
        LIMITS,
    )
