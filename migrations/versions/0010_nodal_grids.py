"""What nodal grids need: idling units, solved voltages, CO2 curves, and a search's progress and gaps."""

from concur_store.migrations.sql import (
    add_columns,
    append_columns,
    create_view,
    earlier,
    make_immutable,
    require_finite,
    run,
)

revision = "0010"
down_revision = "0009"

CO2 = """
CREATE TABLE unit_co2_point (
    dataset_id bigint REFERENCES dataset ON DELETE CASCADE,
    position integer,
    unit text NOT NULL,
    output_mw float8 NOT NULL,
    co2_t float8 NOT NULL,
    PRIMARY KEY (dataset_id, position),
    CONSTRAINT unit_co2_point_dataset_id_unit_fkey
        FOREIGN KEY (dataset_id, unit) REFERENCES unit (dataset_id, name) DEFERRABLE INITIALLY DEFERRED
)
"""

# The sum is what the job and its uncoordinated baseline may each cost above their best.
WITHIN_GAP = """abs(means.uncoordinated - j.cost_usd) < (
    SELECT coalesce(sum(x.cost_usd - b.bound / CASE WHEN named.by_day THEN b.parts ELSE x.records END), 0)
    FROM job x, LATERAL (SELECT sum(lower_bound_usd) AS bound, count(*) AS parts FROM result WHERE job_id = x.id) b
    WHERE x.id = ANY(j.id || ARRAY(SELECT needed_id FROM job_need WHERE job_id = j.id AND role = 'uc')))"""

PRICED_BY_SHEDDING = """(
    h.shed_mw > 0 OR EXISTS (
        SELECT FROM result_bus b, scenario s, grid g
        WHERE (b.result_id, b.record, s.id, g.dataset_id) = (h.result_id, h.record, j.scenario_id, j.grid_id)
            AND coalesce(s.shed_cost, g.shed_cost, 10000) <= ANY(b.price)))"""


def upgrade() -> None:
    add_columns("scenario", units_may_idle="boolean NOT NULL DEFAULT false")
    add_columns("bus", voltage_pu="float8 NOT NULL DEFAULT 1", angle_deg="float8 NOT NULL DEFAULT 0")
    require_finite("bus", "voltage_pu", "angle_deg")
    add_columns("attempt", best_cost_usd="float8", lower_bound_usd="float8")
    require_finite("attempt", "best_cost_usd", "lower_bound_usd")
    run(CO2)
    require_finite("unit_co2_point", "output_mw", "co2_t")
    make_immutable("unit_co2_point", "dataset, id, dataset_id")

    create_view(
        "co2_curves",
        "The points of each unit's emissions curve.",
        earlier("0007").GRID
        + """
        e.unit -- The unit.
        e.output_mw -- An output.
        e.co2_t -- The CO2 from an hour at that output.
        """,
        "dataset_version v JOIN unit_co2_point e USING (dataset_id)",
    )
    append_columns("scenarios", "s.units_may_idle -- True if one-hour jobs may run every unit down to zero.")
    append_columns(
        "attempts",
        """
        a.best_cost_usd -- The best cost that its search had found when it last reported.
        a.lower_bound_usd -- The bound that it had proven by then.
        """,
    )
    append_columns(
        "costs",
        f"priced_by_shedding = {' '.join(PRICED_BY_SHEDDING.split())} -- True if the cost of shedding sets some price.",
    )
    within_gap = f"saving_within_gap = {' '.join(WITHIN_GAP.split())}"
    for view in ("outcomes", "study_results"):
        append_columns(view, f"{within_gap} -- True if the saving is smaller than the solvers' gaps behind it.")
