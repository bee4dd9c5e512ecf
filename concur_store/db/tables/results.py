"""Solutions. Each finished part has one result, with an array for each record and quantity, in the data's order."""

from typing import Any

from sqlalchemy import ARRAY, BigInteger, Column, Double, ForeignKey, Integer, Table

from .base import (
    arrays,
    count,
    digest,
    flag,
    identifier,
    metadata,
    moment,
    now,
    numbers,
    one_of,
    position,
    reference,
    words,
)


def _by_record(name: str, *columns: Any) -> Table:
    """These tables are large, so one trigger per statement stands in for a foreign key checked per row."""
    return Table(name, metadata, Column("result_id", BigInteger, primary_key=True), position("record"), *columns)


result = Table(
    "result",
    metadata,
    identifier(),
    reference("job_id", "job.id"),
    Column("part_id", ForeignKey("part.id"), nullable=False, unique=True),
    *digest(),
    flag("optimal"),
    *numbers("lower_bound_usd", optional=True),
    flag("has_commitments"),
    flag("has_reserves"),
    now("stored_at"),
)

result_hour = _by_record(
    "result_hour",
    moment("starts_at", optional=True),
    *numbers(
        "cost", "startup_cost", "no_load_cost", "shed_cost", "shed_mw", "fleet_bill", "latency", "nominal_latency"
    ),
    *one_of("outcome", "applied", "projected", "refused", "fallback", optional=True),
    *numbers("overflow_mw", optional=True),
    *numbers("unserved_mw", optional=True),
    words("reason", optional=True),
)
result_unit = _by_record("result_unit", *arrays("output"), *arrays("committed", "reserve", optional=True))
result_bus = _by_record("result_bus", *arrays("load", "renewable", "shed", "price"))
result_line = _by_record("result_line", *arrays("flow"))
result_site = _by_record("result_site", *arrays("site_load", "nominal_site_load", "deferral"))
result_link = _by_record("result_link", *arrays("shift"))
# By site, and within a site by user.
result_allocation = _by_record("result_allocation", *arrays("allocation"))
result_battery = _by_record("result_battery", *arrays("charge", "discharge", "level"))
result_user = _by_record("result_user", *arrays("unserved", "backlog", optional=True))
# What follows for each site's meter, kept so that SQL can make bills. CO2 is NaN if unknown, and no limit is infinite.
result_meter = _by_record(
    "result_meter",
    count("month"),
    *arrays("draw_mw", "shed_mw", "energy_bill_usd"),
    *(Column(name, ARRAY(Double), nullable=False) for name in ("co2_t", "limit_mw")),
)
# Lines, and after them interfaces, are given by position. An outage of -1 is the intact grid.
result_limit = _by_record("result_limit", position("line"), position("outage"), *numbers("flow_mw", "shadow_price"))

# The results of headroom. A row has all the hours of one location, and `record` is its place in its part.
result_room = _by_record(
    "result_room",
    words("location"),
    Column("mw", ARRAY(Double), nullable=False),
    Column("line", ARRAY(Integer), nullable=False),
    Column("outage", ARRAY(Integer), nullable=False),
    count("shed_hours"),
    words("hangs_on", optional=True),
    words("details", optional=True),  # The other fields of a `Room`, as JSON.
)
result_headroom = _by_record(
    "result_headroom",
    Column("curtailment", Double, primary_key=True),
    *(Column(name, Double, nullable=False) for name in ("headroom_mw", "deepest_cut_mw")),
    *map(count, ("hours", "events", "longest_event_hours", "line", "outage")),
    *(Column(name, Double) for name in ("low_mw", "high_mw", "days_a_year", "hours_a_year", "events_a_year")),
    *(Column(name, Double) for name in ("cut_error_mw", "worst_cut_error_mw", "grid_lole_days")),
)
result_project = _by_record(
    "result_project",
    words("bus"),
    *numbers("mw", "firm_mw", "curtailed_mwh", "hours", "events"),
    *map(count, ("longest_event_hours", "line", "outage")),
)
