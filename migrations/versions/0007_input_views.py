"""The rest of a grid and a fleet in the views, so that an import can be checked in SQL."""

from concur_store.migrations.sql import create_view

revision = "0007"
down_revision = "0006"

GRID = """
    grid = v.name -- The grid's name.
    v.version -- Its version, from 1.
"""
FLEET = GRID.replace("grid", "fleet")


def upgrade() -> None:
    create_view(
        "unit_operation",
        "What binds each unit from hour to hour, and what it emits. A null limit is no limit.",
        GRID
        + """
        unit = e.name -- The unit.
        e.may_idle -- True if one-hour jobs may run it down to zero.
        e.must_run -- True if full commitment keeps it on.
        e.ramp_up_mw -- The most that its output may rise in an hour.
        e.ramp_down_mw -- The most that it may fall.
        e.startup_ramp_mw -- The most output in its first hour on.
        e.shutdown_ramp_mw -- The most output in its last hour on.
        e.shutdown_usd -- The cost of a stop.
        e.initial_hours -- How long it has been on, or off if negative; null for a free first hour.
        e.initial_mw -- Its output in the hour before the first.
        e.co2_t_per_mwh -- Its own emission factor; null if its fuel's applies.
        """,
        "dataset_version v JOIN unit e USING (dataset_id)",
    )
    create_view(
        "cost_curves",
        "The points of each piecewise-linear cost.",
        GRID
        + """
        e.unit -- The unit.
        e.output_mw -- An output.
        e.cost_usd -- The cost of an hour at that output.
        """,
        "dataset_version v JOIN unit_cost_point e USING (dataset_id)",
    )
    create_view(
        "startup_costs",
        "What a start costs. A unit with no row starts for nothing.",
        GRID
        + """
        e.unit -- The unit.
        e.hours_off -- The time off from which this cost applies.
        e.cost_usd -- The cost of a start.
        """,
        "dataset_version v JOIN unit_startup_cost e USING (dataset_id)",
    )
    create_view(
        "distances",
        "The distance from each site to each user.",
        FLEET
        + """
        site = s.name -- The site.
        fleet_user = u.name -- The user.
        e.distance -- In the unit that was imported; km if it came from coordinates.
        """,
        "dataset_version v JOIN distance e USING (dataset_id) "
        "JOIN site s ON (s.dataset_id, s.position) = (e.dataset_id, e.site) "
        "JOIN fleet_user u ON (u.dataset_id, u.position) = (e.dataset_id, e.fleet_user)",
    )
    create_view(
        "link_limits",
        "The pairs of sites between which shifts are limited.",
        FLEET
        + """
        e.from_site -- One site.
        e.to_site -- The other.
        max_computing = e."limit" -- The most computing that may move in an hour, either way.
        """,
        "dataset_version v JOIN link_limit e USING (dataset_id)",
    )
