"""Source files, data sets and scenarios. A `dataset` is content; a `dataset_version` is a name for it."""

from typing import Any

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Column,
    Date,
    Double,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    PrimaryKeyConstraint,
    Table,
    Text,
    UniqueConstraint,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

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
    owner,
    position,
    reference,
    rule,
    words,
)


def _names_a(column: str, table: str) -> ForeignKeyConstraint:
    return ForeignKeyConstraint(
        ["dataset_id", column], [f"{table}.dataset_id", f"{table}.name"], deferrable=True, initially="DEFERRED"
    )


def _element(name: str, *columns: Any) -> Table:
    """A table of the named, ordered elements of a data set."""
    key = (owner("dataset_id", "dataset.id"), position(), words("name"), UniqueConstraint("dataset_id", "name"))
    return Table(name, metadata, *key, *columns)


# Where `unpacked_bytes` is set, the content is compressed with Zstandard.
file = Table(
    "file",
    metadata,
    *digest(),
    Column("content", LargeBinary, nullable=False),
    Column("unpacked_bytes", Integer),
    PrimaryKeyConstraint("sha256"),
)

dataset = Table(
    "dataset",
    metadata,
    identifier(),
    *one_of("kind", "grid", "series", "fleet", "limits"),
    *digest(),
    now("stored_at"),
    UniqueConstraint("sha256"),
)

dataset_version = Table(
    "dataset_version",
    metadata,
    identifier(),
    *one_of("kind", "grid", "series", "fleet", "limits"),
    words("name"),
    count("version"),
    reference("dataset_id", "dataset.id"),
    words("format"),
    words("note"),
    flag("synthetic"),
    *digest("sources_sha256"),
    reference("appended_to", "dataset_version.id", optional=True),
    flag("keeps_previous"),
    # The first and last of the hours that a series has changed or dropped. Null stands for any.
    moment("changed_from", optional=True),
    moment("changed_to", optional=True),
    *digest("files_sha256", optional=True),
    Index("dataset_version_changes", "kind", "name", "version", postgresql_where=text("NOT keeps_previous")),
    now("created_at"),
    words("created_by"),
    now("stored_at"),
    UniqueConstraint("kind", "name", "version"),
)

dataset_file = Table(
    "dataset_file",
    metadata,
    owner("version_id", "dataset_version.id"),
    position(),
    words("path"),
    reference("file_sha256", "file.sha256"),
)

grid = Table(
    "grid",
    metadata,
    owner("dataset_id", "dataset.id"),
    *numbers("base_mva"),
    *one_of("dc_model", "matpower", "powermodels", "published"),
    Column("shed_cost", Double),
    count("horizon_hours", optional=True),
    flag("without_costs"),
    flag("is_market"),
    rule("positive", "base_mva > 0 AND shed_cost > 0 AND horizon_hours > 0"),
)

bus = _element(
    "bus",
    *numbers("load_mw", "shunt_mw", "load_mvar", "shunt_mvar"),
    *numbers("min_voltage_pu", "max_voltage_pu", "latitude", "longitude", optional=True),
    flag("reference"),
    *numbers("voltage_pu", "angle_deg"),
    words("area", optional=True),
    words("label", optional=True),
    *numbers("kv", optional=True),
    words("zone", optional=True),
)

line = _element(
    "line",
    words("from_bus"),
    words("to_bus"),
    flag("dc"),
    *numbers("reactance_pu", "resistance_pu", "charging_pu", "tap", "phase_shift_deg"),
    *numbers("limit_mw", "min_mw", optional=True),
    Column("emergency_limit_mw", Double),
    flag("contingency"),
    flag("monitored"),
    _names_a("from_bus", "bus"),
    _names_a("to_bus", "bus"),
    rule("sound", "from_bus <> to_bus AND tap > 0 AND coalesce(min_mw, -limit_mw) <= limit_mw"),
)

unit = _element(
    "unit",
    words("bus"),
    words("fuel", optional=True),
    flag("may_idle"),
    flag("must_run"),
    Column("max_mw", Double, nullable=False),
    *numbers("min_mw", "cost_usd_per_mwh", "quadratic_usd_per_mw2h", "no_load_usd", "shutdown_usd"),
    *numbers("ramp_up_mw", "ramp_down_mw", "startup_ramp_mw", "shutdown_ramp_mw", optional=True),
    *numbers("initial_mw", "co2_t_per_mwh", "min_mvar", "max_mvar", "voltage_pu", optional=True),
    count("min_up_hours"),
    count("min_down_hours"),
    count("initial_hours", optional=True),
    *numbers("outage_rate", "repair_hours", optional=True),
    flag("contingency"),
    _names_a("bus", "bus"),
    rule("sound", "min_mw <= max_mw AND quadratic_usd_per_mw2h >= 0 AND least(min_up_hours, min_down_hours) >= 0"),
)

interface = _element(
    "interface",
    Column("lines", ARRAY(Text, as_tuple=True), nullable=False),
    Column("weights", ARRAY(Double, as_tuple=True), nullable=False),
    *numbers("limit_mw"),
    *numbers("min_mw", optional=True),
)

battery = _element(
    "battery",
    words("bus"),
    *numbers("power_mw", "energy_mwh", "charge_efficiency", "discharge_efficiency", "cost_usd_per_mwh"),
    *numbers("initial_mwh", "final_mwh", "charge_mw", optional=True),
    _names_a("bus", "bus"),
)

unit_cost_point = Table(
    "unit_cost_point",
    metadata,
    owner("dataset_id", "dataset.id"),
    position(),
    words("unit"),
    *numbers("output_mw", "cost_usd"),
    _names_a("unit", "unit"),
)

unit_co2_point = Table(
    "unit_co2_point",
    metadata,
    owner("dataset_id", "dataset.id"),
    position(),
    words("unit"),
    *numbers("output_mw", "co2_t"),
    _names_a("unit", "unit"),
)

unit_startup_cost = Table(
    "unit_startup_cost",
    metadata,
    owner("dataset_id", "dataset.id"),
    position(),
    words("unit"),
    count("hours_off"),
    *numbers("cost_usd"),
    _names_a("unit", "unit"),
)

series = Table(
    "series",
    metadata,
    owner("dataset_id", "dataset.id"),
    words("timezone"),
    moment("starts_at"),
    count("hours"),
    Column("blocks", ARRAY(BigInteger), nullable=False),
    words("currency", optional=True),
    rule("not_empty", "hours > 0"),
)

series_column = Table(
    "series_column",
    metadata,
    owner("dataset_id", "dataset.id"),
    position(),
    words("quantity"),
    words("location"),
    *digest(),
    UniqueConstraint("dataset_id", "quantity", "location"),
)

# The values of 24 hours, or of a series' last few, by hour and column. Series that have a block in common share it.
series_block = Table("series_block", metadata, identifier(), *digest(), *arrays("hourly"), UniqueConstraint("sha256"))

site = _element(
    "site",
    words("bus"),
    *numbers("mw_per_unit"),
    *numbers("capacity", optional=True),
    *numbers("battery_mw", "battery_mwh", "battery_efficiency"),
    *numbers("idle_mw", "demand_charge_usd_per_mw"),
    rule("sound", "mw_per_unit > 0 AND capacity >= 0"),
)

fleet_user = _element(
    "fleet_user",
    *numbers("demand", "deferrable_share"),
    *numbers("max_distance", optional=True),
    count("max_delay_hours", optional=True),
    rule("sound", "demand >= 0 AND deferrable_share BETWEEN 0 AND 1"),
)

link_limit = Table(
    "link_limit",
    metadata,
    owner("dataset_id", "dataset.id"),
    position(),
    words("from_site"),
    words("to_site"),
    Column("limit", Double, nullable=False),
    rule("sound", """"limit" >= 0 AND "limit" < 'Infinity'"""),
    _names_a("from_site", "site"),
    _names_a("to_site", "site"),
)

distance = Table(
    "distance",
    metadata,
    owner("dataset_id", "dataset.id"),
    position("site"),
    position("fleet_user"),
    *numbers("distance"),
    flag("never"),
    rule("sound", "distance >= 0"),
)

limit_order = Table(
    "limit_order",
    metadata,
    owner("dataset_id", "dataset.id"),
    position(),
    words("site"),
    moment("starts_at"),
    moment("ends_at"),
    *numbers("max_mw"),
    words("reason"),
    rule("sound", "max_mw >= 0 AND starts_at < ends_at"),
)

scenario = Table(
    "scenario",
    metadata,
    identifier(),
    words("name"),
    count("version"),
    *digest(),
    reference("grid_id", "dataset_version.id"),
    reference("series_id", "dataset_version.id", optional=True),
    reference("fleet_id", "dataset_version.id", optional=True),
    Column("latency_loss", Double, nullable=False),
    *numbers("penetration", optional=True),
    Column("first_day", Date),
    Column("last_day", Date),
    count("hour", optional=True),
    count("window_first"),
    count("window_last"),
    Column("shed_cost", Double),
    flag("units_may_idle"),
    *one_of("contingencies", "none", "all", "listed"),
    *numbers("carbon_price"),
    words("timezone", optional=True),
    Column("rating", JSONB, nullable=False),
    now("created_at"),
    words("created_by"),
    now("stored_at"),
    UniqueConstraint("name", "version"),
    rule("shares", "latency_loss >= 0 AND penetration >= 0 AND shed_cost > 0"),
    rule("hours", "hour BETWEEN 0 AND 23 AND window_first BETWEEN 0 AND window_last AND window_last <= 23"),
    rule("days", "first_day <= last_day"),
)

# The data sets that a scenario pins beyond its grid, its first series and its fleet.
scenario_observed = Table(
    "scenario_observed",
    metadata,
    owner("scenario_id", "scenario.id"),
    position(),
    reference("series_id", "dataset_version.id"),
    *one_of("role", "observed", "series", "limits"),
)
