"""The columns that an archive's manifest carries for each kind of row. They are part of its format."""

DATA = ("name", "version", "format", "note", "synthetic", "created_at", "created_by")
NAME = ("name", "version", "created_at", "created_by")
JOB = (
    "uid", "kind", "parameters", "formulation_version", "key", "submitted_at", "submitted_by", "started_at",
    "finished_at", "cost_usd", "shed_mwh", "captured_share", "gap", "solve_seconds", "records", "fallbacks", "optimal",
)  # fmt: skip
PART = ("number", "records", "chained")
ATTEMPT = (
    "worker", "pid", "packages", "status", "solver", "solver_status", "gap", "solve_seconds", "error", "started_at",
    "finished_at",
)  # fmt: skip
LATER_JOB = (
    "saving_usd", "worse_share", "caused_shed_mwh", "overflow_hours", "overflow_mwh", "energy_bill_usd",
    "demand_charges_usd", "demand_charge_saving_usd", "co2_t", "unserved_mwh", "periods", "limit_hours", "breach_hours",
    "breach_mwh",
)  # fmt: skip
"""Columns that an older archive lacks."""
