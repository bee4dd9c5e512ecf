"""More of users' files: batteries, ratings, grids with no costs, appended series, and what supersedes what."""

from concur_store.migrations.sql import (
    add_columns,
    append_columns,
    create_view,
    earlier,
    make_immutable,
    require_finite,
    run,
)

revision = "0011"
down_revision = "0010"

TABLES = """
ALTER TABLE dataset_version ADD appended_to bigint REFERENCES dataset_version;
CREATE INDEX dataset_version_appended_to_index ON dataset_version (appended_to);
ALTER TABLE unit DROP CONSTRAINT unit_max_mw_finite;
CREATE TABLE battery (
    dataset_id bigint REFERENCES dataset ON DELETE CASCADE,
    position integer,
    name text NOT NULL,
    bus text NOT NULL,
    power_mw float8 NOT NULL,
    energy_mwh float8 NOT NULL,
    charge_efficiency float8 NOT NULL,
    discharge_efficiency float8 NOT NULL,
    cost_usd_per_mwh float8 NOT NULL,
    initial_mwh float8,
    final_mwh float8,
    charge_mw float8,
    PRIMARY KEY (dataset_id, position),
    UNIQUE (dataset_id, name),
    FOREIGN KEY (dataset_id, bus) REFERENCES bus (dataset_id, name) DEFERRABLE INITIALLY DEFERRED
)
"""

# A version that was appended to another lists only its own files, and has that one's too.
WITH_EARLIER_FILES = """dataset_version v CROSS JOIN LATERAL (
    WITH RECURSIVE chain (id, appended_to) AS (
        SELECT v.id, v.appended_to
        UNION SELECT e.id, e.appended_to FROM dataset_version e JOIN chain ON e.id = chain.appended_to)
    SELECT id FROM chain) chain
JOIN dataset_file f ON f.version_id = chain.id JOIN file ON file.sha256 = f.file_sha256"""

SUPERSEDED = """(
    SELECT max(later.version) FROM dataset_version later
    WHERE (later.kind, later.name) = (v.kind, v.name) AND later.version > v.version
    HAVING NOT bool_and(later.keeps_previous)
        AND (array_agg(later.dataset_id ORDER BY later.version DESC))[1] <> v.dataset_id)"""

POLICY_DATA = """policy_name n CROSS JOIN LATERAL (
    WITH RECURSIVE used (id) AS (
        SELECT n.job_id UNION SELECT needed_id FROM job_need JOIN used ON job_id = used.id)
    SELECT DISTINCT pinned.role, pinned.id FROM used JOIN job j USING (id) JOIN scenario s ON s.id = j.scenario_id,
    LATERAL (
        VALUES ('grid', s.grid_id), ('series', s.series_id), ('fleet', s.fleet_id)
        UNION SELECT 'observed', series_id FROM scenario_observed WHERE scenario_id = s.id) pinned (role, id)) pinned
JOIN dataset_version v ON v.id = pinned.id JOIN dataset d ON d.id = v.dataset_id"""


def upgrade() -> None:
    run("ALTER TABLE file ADD unpacked_bytes integer")
    run(TABLES)
    add_columns("dataset_version", keeps_previous="boolean NOT NULL DEFAULT false")
    add_columns("grid", without_costs="boolean NOT NULL DEFAULT false")
    add_columns("line", emergency_limit_mw="float8", contingency="boolean NOT NULL DEFAULT false")
    none, whole = "float8 NOT NULL DEFAULT 0", "float8 NOT NULL DEFAULT 1"
    add_columns("site", battery_mw=none, battery_mwh=none, battery_efficiency=whole)
    require_finite("line", "emergency_limit_mw")
    require_finite("site", "battery_mw", "battery_mwh", "battery_efficiency")
    require_finite("unit", "min_mw", "cost_usd_per_mwh", "quadratic_usd_per_mw2h", "no_load_usd", "shutdown_usd")
    require_finite("battery", "power_mw", "energy_mwh", "charge_efficiency", "discharge_efficiency", "cost_usd_per_mwh")
    require_finite("battery", "initial_mwh", "final_mwh", "charge_mw")
    make_immutable("battery", "dataset, id, dataset_id")

    superseded = (
        f"superseded_by = {' '.join(SUPERSEDED.split())} -- The newest version, if it changed more than to add hours."
    )
    append_columns("data_sets", superseded)
    append_columns(
        "lines",
        """
        e.emergency_limit_mw -- What it may carry after an outage; null for its normal limit.
        e.contingency -- True if its own outage is on the grid's list.
        """,
    )
    append_columns(
        "sites",
        """
        e.battery_mw -- The power of the battery behind its meter; 0 for none.
        e.battery_mwh -- That battery's energy.
        e.battery_efficiency -- Its efficiency, each way.
        """,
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
        size_bytes = coalesce(file.unpacked_bytes, octet_length(file.content)) -- The file's size.
        """,
        WITH_EARLIER_FILES,
    )
    create_view(
        "batteries",
        "The batteries of each grid.",
        earlier("0007").GRID
        + """
        battery = e.name -- The battery.
        e.bus -- Its bus.
        e.power_mw -- The most that it gives out.
        charge_mw = coalesce(e.charge_mw, e.power_mw) -- The most that it takes in.
        e.energy_mwh -- The most that it holds.
        e.charge_efficiency -- The share of what it takes in that is stored.
        e.discharge_efficiency -- The share of what it draws from store that is given out.
        e.initial_mwh -- Its level at the start of a horizon; null if the model chooses.
        e.final_mwh -- Its least level at the end; null for the level that it started at.
        e.cost_usd_per_mwh -- The cost of each MWh that it gives out.
        """,
        "dataset_version v JOIN battery e USING (dataset_id)",
    )
    create_view(
        "policy_data",
        "Every data set that each policy rests on, observed series included.",
        earlier("0005").WHICH_POLICY
        + f"""
        pinned.role -- grid, series, fleet or observed.
        data_set = v.name -- The data set.
        data_version = v.version -- Its version.
        d.sha256 -- The hash of its content.
        {superseded}
        """,
        POLICY_DATA,
    )
