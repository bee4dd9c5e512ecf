"""A job's summary in an operator's terms: its bills, its CO2, and what it leaves unserved or breaches."""

from typing import Any

from sqlalchemy import Connection, func, select, text

from ..db import bills, catalogue
from ..db import tables as t
from ..db.needs import needs_of
from ..db.rows import JobRow
from ..domain.study.case import Case
from ..domain.study.ledger_lines import ASSUMPTIONS, charges_warning

_COST = text("""
    SELECT sum(h.cost ORDER BY h.record) FROM concur_data.result r JOIN concur_data.result_hour h ON h.result_id = r.id
    WHERE r.job_id = :job AND h.record IN (SELECT unnest(CAST(:records AS integer[])))
""")
_LIMIT_FIGURES = ("limit_hours", "breach_hours", "breach_mwh")


def records_of(connection: Connection, job_id: int) -> list[int]:
    return list(connection.scalars(select(func.unnest(t.part.c.records)).where(t.part.c.job_id == job_id)))


def demand_charges(connection: Connection, job_id: int, case: Case, records: list[int]) -> float:
    """What a job's draw in these records costs in demand charges."""
    if case.fleet is None or not case.fleet.demand_charge.any():
        return 0.0
    return float(bills.summed_peaks(connection, job_id, records, len(case.fleet.sites)) @ case.fleet.demand_charge)


def summary(connection: Connection, job: JobRow, case: Case, cost: float) -> dict[str, Any]:
    """The totals of a job that cost so much in all. Its saving is net of demand charges."""
    records = records_of(connection, job.id)
    figures = bills.totals(connection, job.id)
    if case.limit_mw is None:
        figures |= dict.fromkeys(_LIMIT_FIGURES)
    charges = demand_charges(connection, job.id, case, records)
    figures["demand_charges_usd"] = charges

    needs = needs_of(connection, job.id)
    baseline = needs.dispatch or needs.uc
    if baseline and job.kind != "train" and catalogue.job(connection, baseline).status == "succeeded":
        before = connection.scalar(_COST, {"job": baseline, "records": records})
        figures["demand_charge_saving_usd"] = demand_charges(connection, baseline, case, records) - charges
        figures["saving_usd"] = before - cost + figures["demand_charge_saving_usd"]
    return figures


def details(job: JobRow, is_market: bool) -> dict[str, Any]:
    """What the summary shows beside its stored columns."""
    if job.energy_bill_usd is None:
        return {}
    found: dict[str, Any] = {"bill_usd": job.energy_bill_usd + (job.demand_charges_usd or 0)}
    warning = charges_warning(job.saving_usd, job.demand_charge_saving_usd)
    if warning:
        found["warning"] = warning
    if is_market:
        found["assumes"] = ASSUMPTIONS
    return found
