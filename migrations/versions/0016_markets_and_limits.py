"""Market scenarios, several series, fleets' rules, limits, and each site's meter and bill."""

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

revision = "0016"
down_revision = "0015"


def finite(table: str, *columns: str) -> str:
    checks = " AND ".join(f"'Infinity' > ALL({column}) AND '-Infinity' < ALL({column})" for column in columns)
    return f"CONSTRAINT {table}_{columns[0]}_finite CHECK ({checks})"


KINDS = "CHECK (kind IN ('grid', 'series', 'fleet', 'limits'))"
TABLES = f"""
ALTER TABLE dataset DROP CONSTRAINT dataset_kind_known, ADD CONSTRAINT dataset_kind_known {KINDS};
ALTER TABLE dataset_version DROP CONSTRAINT dataset_version_kind_known,
    ADD CONSTRAINT dataset_version_kind_known {KINDS};
ALTER TABLE scenario DROP CONSTRAINT scenario_latency_loss_finite;
ALTER TABLE scenario_observed ADD CONSTRAINT scenario_observed_role_known
    CHECK (role IN ('observed', 'series', 'limits'));
ALTER TABLE decision ADD CONSTRAINT decision_limits_sha256_form CHECK (limits_sha256 ~ '^[0-9a-f]{{64}}$');
CREATE TABLE limit_order (
    dataset_id bigint REFERENCES dataset ON DELETE CASCADE, position integer, site text NOT NULL,
    starts_at timestamptz NOT NULL, ends_at timestamptz NOT NULL, max_mw float8 NOT NULL, reason text NOT NULL,
    PRIMARY KEY (dataset_id, position),
    CONSTRAINT limit_order_max_mw_finite CHECK (abs(max_mw) < 'Infinity'),
    CONSTRAINT limit_order_sound CHECK (max_mw >= 0 AND starts_at < ends_at)
);
CREATE TABLE result_user (
    result_id bigint, record integer, unserved float8[], backlog float8[], PRIMARY KEY (result_id, record),
    {finite("result_user", "unserved", "backlog")}
);
CREATE TABLE result_meter (
    result_id bigint, record integer, month integer NOT NULL, draw_mw float8[] NOT NULL, shed_mw float8[] NOT NULL,
    energy_bill_usd float8[] NOT NULL, co2_t float8[] NOT NULL, limit_mw float8[] NOT NULL,
    PRIMARY KEY (result_id, record), {finite("result_meter", "draw_mw", "shed_mw", "energy_bill_usd")}
);
CREATE VIEW scenario_clock AS
SELECT s.id AS scenario_id, coalesce(s.timezone, own.timezone) AS timezone, greatest(own.starts_at, (
    SELECT max(more.starts_at) FROM scenario_observed o JOIN dataset_version v ON v.id = o.series_id
    JOIN series more USING (dataset_id) WHERE o.scenario_id = s.id AND o.role = 'series')) AS starts_at
FROM scenario s JOIN dataset_version first ON first.id = s.series_id JOIN series own USING (dataset_id)
"""
RESULT_TABLES = ("result_battery", "result_limit", "result_room", "result_headroom", "result_user", "result_meter")
TOTALS = (
    "energy_bill_usd", "demand_charges_usd", "demand_charge_saving_usd", "co2_t", "unserved_mwh", "breach_mwh",
)  # fmt: skip
OWN = "(SELECT own.{} FROM job own WHERE own.id = j.id)".format
IS_MARKET = "(SELECT is_market FROM grid WHERE grid.dataset_id = {})".format


def upgrade() -> None:
    tables()
    data_views()
    scenario_views()
    result_views()
    operation_views()


def tables() -> None:
    add_columns("grid", is_market="boolean NOT NULL DEFAULT false")
    add_columns("series", currency="text")
    add_columns("site", idle_mw="float8 NOT NULL DEFAULT 0", demand_charge_usd_per_mw="float8 NOT NULL DEFAULT 0")
    add_columns("fleet_user", max_distance="float8", max_delay_hours="integer")
    add_columns("distance", never="boolean NOT NULL DEFAULT false")
    add_columns("scenario", timezone="text")
    add_columns("scenario_observed", role="text NOT NULL DEFAULT 'observed'")
    add_columns("result_hour", unserved_mw="float8")
    add_columns("job", **dict.fromkeys(TOTALS, "float8"), periods="integer")
    add_columns("job", limit_hours="integer", breach_hours="integer")
    add_columns("deployment", limits="text")
    add_columns("decision", limits="text", limits_sha256="text", limit_mw="float8[]", unserved="float8[]")
    require_finite("site", "idle_mw", "demand_charge_usd_per_mw")
    require_finite("fleet_user", "max_distance")
    require_finite("result_hour", "unserved_mw")
    require_finite("job", *TOTALS)
    run(TABLES)
    make_immutable("limit_order", "dataset, id, dataset_id")
    make_immutable("result_user", "result, id, result_id")
    make_immutable("result_meter", "result, id, result_id")
    parts = ", ".join((*earlier("0002").RESULT_ROWS, *RESULT_TABLES))
    run(
        "CREATE OR REPLACE TRIGGER delete_parts AFTER DELETE ON result "
        f"FOR EACH ROW EXECUTE FUNCTION delete_parts(result_id, {parts})"
    )


def data_views() -> None:
    append_columns(
        "sites",
        """
        e.idle_mw -- What it draws with no computing.
        e.demand_charge_usd_per_mw -- What it pays on its highest hourly draw of each month.
        """,
    )
    append_columns(
        "fleet_users",
        """
        e.max_distance -- No site that is farther may serve it.
        e.max_delay_hours -- How long its deferrable work may wait.
        """,
    )
    replace_in_view("distances", "e.distance", "CASE WHEN NOT e.never THEN e.distance END AS distance")
    append_columns(
        "distances",
        "allowed = NOT e.never AND e.distance <= coalesce(u.max_distance, 'Infinity') -- Whether it may serve the "
        "user.",
    )
    create_view(
        "limits",
        "The orders of each version of each set of limits.",
        """
        limits = v.name -- The data set.
        v.version -- Its version.
        e.site -- The site.
        e.starts_at -- When the order starts.
        e.ends_at -- When it ends. That moment is not part of it.
        e.max_mw -- The most that the site may draw in each hour that the period touches.
        reason = nullif(e.reason, '') -- Why.
        """,
        "dataset_version v JOIN limit_order e USING (dataset_id)",
    )


def scenario_views() -> None:
    pinned = (
        "SELECT v.name || '@' || v.version FROM scenario_observed o JOIN dataset_version v ON v.id = o.series_id "
        "WHERE o.scenario_id = s.id AND o.role = '{}' ORDER BY o.position"
    ).format
    for column, name in (("name", "grid"), ("version", "grid_version")):
        real = f"CASE WHEN NOT grid.is_market THEN g.{column} END AS {name},"
        replace_in_view("scenarios", f"g.{column} AS {name},", real)
    append_columns(
        "scenarios",
        f"""
        market = grid.is_market -- True if it has prices and no grid.
        more_series = ARRAY({pinned("series")}) -- The series that are joined to the first.
        timezone = (SELECT timezone FROM scenario_clock WHERE scenario_id = s.id) -- The clock of its days and months.
        limits = ({pinned("limits")}) -- The limits that bind its jobs.
        """,
    )
    replace_in_view("policy_data", "'observed'::text", "scenario_observed.role")
    for view in ("job_parts", "hourly_room"):
        replace_in_view(
            view,
            "concur_data.series s ON ((s.dataset_id = j.series_id))",
            "scenario_clock s ON s.scenario_id = j.scenario_id",
        )


def result_views() -> None:
    append_columns(
        "jobs",
        f"""
        market = {IS_MARKET("j.grid_id")} -- True if its scenario has prices and no grid.
        energy_bill_usd = {OWN("energy_bill_usd")} -- With a market, limits or demand charges: the fleet's total.
        demand_charges_usd = {OWN("demand_charges_usd")} -- Its total demand charges. saving_usd is net of them.
        demand_charge_saving_usd = {OWN("demand_charge_saving_usd")} -- How much lower they are than with no shift.
        co2_t = {OWN("co2_t")} -- In a market: the fleet's total, at average intensities.
        unserved_mwh = {OWN("unserved_mwh")} -- The total of work that no allowed site could take.
        limit_hours = {OWN("limit_hours")} -- Hours under a limit, added over the sites. With a meter: those it has.
        breach_hours = {OWN("breach_hours")} -- Of those, the ones in which the site drew more.
        breach_mwh = {OWN("breach_mwh")} -- The total that was drawn beyond the limits.
        """,
    )
    append_columns("costs", "unserved_mw = coalesce(h.unserved_mw, 0) -- Work with no site. It is in shed_cost_usd.")
    net_savings()
    site_views()


def net_savings() -> None:
    """Savings are net of demand charges, and a plan for a month has its means per day."""
    saved = f"coalesce({OWN('demand_charge_saving_usd / own.periods')}, 0)"
    charges = f"coalesce({OWN('demand_charges_usd / own.periods')}, 0)"
    days = "count(DISTINCT (h.starts_at AT TIME ZONE series.timezone)::date)"
    changes = {
        "concur_data.series ON ((series.dataset_id = j.series_id))": (
            "scenario_clock series ON series.scenario_id = s.id"
        ),
        "(means.uncoordinated - j.cost_usd) AS saving_usd": f"means.uncoordinated - j.cost_usd + {saved} AS saving_usd",
        "(j.cost_usd / NULLIF(means.uncoordinated,": (
            f"((j.cost_usd + {charges}) / NULLIF(means.uncoordinated + {charges} + {saved},"
        ),
        "count(DISTINCT r.id)": f"CASE WHEN j.parameters ? 'horizon' THEN {days} ELSE count(DISTINCT r.id) END",
    }
    for view in ("outcomes", "study_results"):
        for old, new in changes.items():
            replace_in_view(view, old, new)
        append_columns(
            view,
            f"""
            market = grid.is_market -- True if its scenario has prices and no grid.
            s.carbon_price -- In $/t.
            energy_bill_usd = {OWN("energy_bill_usd")} -- As in jobs: a total.
            demand_charges_usd = {OWN("demand_charges_usd")} -- As in jobs: a total.
            co2_t = {OWN("co2_t")} -- As in jobs: a total.
            """,
        )


SITE_LOADS = """job_context j JOIN result r ON r.job_id = j.id JOIN result_hour h ON h.result_id = r.id
JOIN result_site a ON (a.result_id, a.record) = (h.result_id, h.record)
LEFT JOIN result_meter m ON (m.result_id, m.record) = (h.result_id, h.record)
CROSS JOIN LATERAL (
    SELECT array_agg(name ORDER BY position) AS name, array_agg(bus ORDER BY position) AS bus,
           array_agg(mw_per_unit ORDER BY position) AS mw_per_unit, array_agg(idle_mw ORDER BY position) AS idle_mw
    FROM site WHERE dataset_id = j.fleet_id) e
CROSS JOIN LATERAL unnest(
    e.name, e.bus, e.mw_per_unit, e.idle_mw, a.site_load, a.nominal_site_load, a.deferral, m.shed_mw, m.limit_mw,
    m.draw_mw
) x (name, bus, mw_per_unit, idle_mw, site_load, nominal_site_load, deferral, shed_mw, limit_mw, draw_mw)"""
BILLS = """job_context j CROSS JOIN LATERAL (
    SELECT m.month, x.place, count(*)::integer AS hours, sum(x.mw) AS mwh, greatest(max(x.mw), 0) AS peak,
           sum(x.usd) AS usd, nullif(sum(x.tonnes), 'NaN') AS tonnes
    FROM result r JOIN result_meter m ON m.result_id = r.id,
        unnest(m.draw_mw, m.energy_bill_usd, m.co2_t) WITH ORDINALITY x (mw, usd, tonnes, place)
    WHERE r.job_id = j.id GROUP BY 1, 2) b
JOIN site s ON s.dataset_id = j.fleet_id AND s.position = b.place - 1
WHERE (SELECT energy_bill_usd FROM job WHERE job.id = j.id) IS NOT NULL"""
JOB = """
        job_id = j.id -- The job.
        j.kind -- Its kind.
        j.scenario -- Its scenario.
        j.scenario_version -- That scenario's version.
        j.policy -- The policy that it trains or tries.
        j.policy_version -- That policy's version.
"""


def site_views() -> None:
    create_view(
        "site_loads",
        "Each site's load, by record.",
        f"""{JOB}
        r.optimal -- False if a time limit stopped the search.
        h.starts_at -- The start of the hour.
        site = x.name -- The site.
        x.bus -- Its bus or, in a market, the location of its price.
        load_mw = x.idle_mw + x.site_load * x.mw_per_unit -- Its power, with idle_mw and without its battery.
        nominal_load_mw = x.idle_mw + x.nominal_site_load * x.mw_per_unit -- The same with no shift.
        computing = x.site_load -- In units of computing.
        deferred_computing = x.deferral -- What it passes on to the next hour.
        shed_mw = coalesce(x.shed_mw, CASE WHEN h.shed_mw = 0 THEN 0 END) -- Its part of what its bus sheds.
        limit_mw = nullif(x.limit_mw, 'Infinity') -- The most that it may draw, if an order applies.
        x.draw_mw -- With a market, limits or demand charges: what its meter shows, with its battery.
        """,
        SITE_LOADS,
    )
    create_view(
        "site_bills",
        "Each site's bill, by month, for finished jobs with a market, limits or demand charges.",
        f"""{JOB}
        month = make_date(greatest(b.month / 12, 1), b.month % 12 + 1, 1) -- Its first day, on the scenario's clock.
        site = s.name -- The site.
        b.hours -- How many of the month's hours the job has.
        energy_mwh = b.mwh -- What it drew.
        peak_mw = b.peak -- Its highest hourly draw.
        energy_bill_usd = b.usd -- At the price of its bus or location.
        demand_charges_usd = b.peak * s.demand_charge_usd_per_mw -- A part of a month pays in full.
        bill_usd = b.usd + b.peak * s.demand_charge_usd_per_mw -- The two together.
        co2_t = b.tonnes -- In a market: at the location's average intensity.
        """,
        BILLS,
    )


# The demand charges on the hours that a live policy decided itself, less those with no shift.
EXTRA_CHARGES = """(
    SELECT coalesce(sum(site.demand_charge_usd_per_mw * rise), 0) FROM (
        SELECT x.place, greatest(max(x.own), 0) - greatest(max(x.before), 0) AS rise
        FROM concur.settled_hours counted JOIN result r ON r.job_id = counted.job_id
        JOIN result_hour h ON h.result_id = r.id AND h.starts_at = counted.starts_at
        JOIN result_meter own ON (own.result_id, own.record) = (h.result_id, h.record)
        JOIN job_need need ON need.job_id = r.job_id AND need.role = 'dispatch'
        JOIN result theirs ON theirs.job_id = need.needed_id
        JOIN result_meter before ON (before.result_id, before.record) = (theirs.id, h.record),
        unnest(own.draw_mw, before.draw_mw) WITH ORDINALITY x (own, before, place)
        WHERE counted.target = e.target GROUP BY own.month, x.place) peaks
    JOIN job_context j ON j.id = settled.job_id
    JOIN site ON site.dataset_id = j.fleet_id AND site.position = place - 1)"""
METERED = """(
    SELECT m.{} FROM job m
    WHERE m.kind = 'settle' AND m.status = 'succeeded' AND m.parameters ->> 'target' = e.target
        AND m.parameters ? 'metered_sha256'
    ORDER BY m.id DESC LIMIT 1)""".replace("\n", " ").format


def operation_views() -> None:
    append_columns("deployments", "d.limits -- The limits whose newest version each decision obeys.")
    append_columns(
        "decisions",
        """
        d.limits -- The version of the limits that it obeyed.
        unserved_computing = (SELECT coalesce(sum(work), 0) FROM unnest(d.unserved) work) -- Work that had no site.
        """,
    )
    load = 'd.site_loads[(s."position" + 1)] * s.mw_per_unit'
    replace_in_view("decision_site_loads", load, f"s.idle_mw + {load}")
    append_columns("decision_site_loads", "limit_mw = d.limit_mw[s.position + 1] -- Its limit, if an order applied.")

    has_charges = "(SELECT demand_charges_usd > 0 FROM job WHERE job.id = settled.job_id)"
    extra = f"CASE WHEN {has_charges} THEN {EXTRA_CHARGES} ELSE 0 END"
    replace_in_view("target_status", "settled.saved AS", f"settled.saved - {extra} AS")
    append_columns(
        "target_status",
        f"""
        e.limits -- The limits that it obeys.
        metered_job_id = {METERED("id")} -- The target's latest settlement with meter readings.
        breach_hours = {METERED("breach_hours")} -- The hours in which a meter then showed more than its limit.
        breach_mwh = {METERED("breach_mwh")} -- By how much, in total.
        """,
    )
    run(
        "COMMENT ON COLUMN concur.target_status.settled_saving_usd IS "
        "'Their total saving, net of demand charges, as modelled and not as metered.';"
        "COMMENT ON COLUMN concur.target_status.settled_captured_share IS "
        "'Their saving before demand charges, as a share of the ideal one.'"
    )
