"""A job as callers see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, text

from ..db import catalogue
from ..domain.basics.display import html_card
from ..domain.basics.errors import JobError
from ..jobs import queue

_SUMMARY = (
    "cost_usd",
    "shed_mwh",
    "records",
    "captured_share",
    "saving_usd",
    "worse_share",
    "caused_shed_mwh",
    "fallbacks",
    "overflow_hours",
    "overflow_mwh",
    "energy_bill_usd",
    "demand_charges_usd",
    "demand_charge_saving_usd",
    "co2_t",
    "unserved_mwh",
    "limit_hours",
    "breach_hours",
    "breach_mwh",
    "optimal",
    "gap",
    "solve_seconds",
)
_SEARCH = """
    SELECT part, best_cost_usd, lower_bound_usd,
           (best_cost_usd - lower_bound_usd) / greatest(abs(best_cost_usd), 1) AS gap
    FROM concur.attempts
    WHERE job_id = j.id AND j.status = 'running' AND status = 'running'
        AND coalesce(best_cost_usd, lower_bound_usd) IS NOT NULL
    ORDER BY 4 DESC NULLS FIRST, part LIMIT 1
"""
"""Of the searches that job j is running, the one furthest from its end."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """A solve or a training, as it was when asked for. `store.jobs.show(job.id)` gives its present state.

    Attributes:
        id: Its number in the store.
        status: queued, running, succeeded, failed or cancelled.
        kind: Such as dispatch or train.
        scenario: What it runs on, as `name@version`.
        policy: The policy that it trains or tries, if any.
        parameters: Its options, with the defaults filled in.
        needs: The jobs whose results it uses, by role.
        parts: How many pieces it is split into, for the workers.
        parts_done: How many of them are solved.
        synthetic: Whether any of its data is generated.
        submitted_at: When it was first asked for.
        submitted_by: By whom.
        finished_at: When it ended.
        summary: Its headline results; None until it ends. `cost_usd` and `shed_mwh` are means per hour, or per day for
            a commitment. The other sums of money and energy are totals, and `saving_usd` is net of demand charges.
        error: Why it failed or was cancelled.
        reused: From `submit`: whether an identical job was already there.
        search: While a commitment is solved: its `part`, `best_cost_usd`, `lower_bound_usd` and `gap`.
    """

    id: int
    status: str
    kind: str
    scenario: str
    policy: str | None
    parameters: dict[str, Any]
    needs: dict[str, int]
    parts: int
    parts_done: int
    synthetic: bool
    submitted_at: datetime
    submitted_by: str
    finished_at: datetime | None
    summary: dict[str, Any] | None
    error: str | None
    reused: bool | None = None
    search: dict[str, Any] | None = None

    def _repr_html_(self) -> str:
        facts = {"policy": self.policy, "options": self.parameters, "parts done": f"{self.parts_done} of {self.parts}"}
        title = f"Job {self.id}: {self.kind} on {self.scenario}, {self.status}"
        if self.synthetic:
            title += " (synthetic data)"
        return html_card(title, facts | (self.search or {}) | (self.summary or {}))

    def _warnings(self) -> list[str]:
        """What in its summary a user must not overlook."""
        summary = self.summary or {}
        found = [summary["warning"]] if "warning" in summary else []
        if summary.get("unserved_mwh"):
            found.append(
                f"{summary['unserved_mwh']:,.6g} MWh of work fits at no site that may serve it, and is unserved."
            )
        if summary.get("breach_hours"):
            found.append(f"the sites draw {summary['breach_mwh']:,.6g} MWh beyond their limits.")
        return [f"Job {self.id}: {warning}" for warning in found]

    def raise_for_status(self) -> None:
        """Raise JobError if the job failed or was cancelled."""
        if self.error is not None:
            raise JobError(f"Job {self.id} ({self.kind}) {queue.ENDED[self.status]}: {self.error}")


def snapshots(connection: Connection, job_ids: Sequence[int]) -> list[Job]:
    query = text(f"""
        SELECT *, (SELECT jsonb_object_agg(role, needed_job_id) FROM concur.job_needs WHERE job_id = id) AS needs,
               (SELECT to_json(widest) FROM ({_SEARCH}) widest) AS search
        FROM concur.jobs j WHERE id = ANY(:ids) ORDER BY id
    """)
    jobs = []
    for row in connection.execute(query, {"ids": list(job_ids)}).mappings().all():
        summary = {name: row[name] for name in (*_SUMMARY, "error") if row[name] is not None}
        if row["fallbacks"] is not None:
            summary.setdefault("captured_share", None)
        if row["market"]:
            summary = {name: value for name, value in summary.items() if not name.endswith("shed_mwh")}
        has_details = row["worse_share"] is not None or row["energy_bill_usd"] is not None or row["cost_usd"] is None
        if row["status"] == "succeeded" and has_details:
            from ..jobs.kind import kind_named  # It loads NumPy, which listing jobs does without.

            summary |= kind_named(row["kind"]).details(connection, catalogue.job(connection, row["id"]))
        own: dict[str, Any] = {
            "scenario": f"{row['scenario']}@{row['scenario_version']}",
            "policy": row["policy"] and f"{row['policy']}@{row['policy_version']}",
            "needs": row["needs"] or {},
            "summary": summary if row["finished_at"] else None,
        }
        jobs.append(Job(**{name: row[name] for name in Job.__annotations__ if name in row} | own))
    return jobs
