"""Methods side by side. Means are only ever compared within a sample: one set of records and settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sqlalchemy import Connection, func, select

from ..db import catalogue, results, scenarios
from ..db import tables as t
from ..db.catalogue import Record, label
from ..domain.basics.arrays import Floats
from ..domain.basics.hashing import sha256
from ..domain.policy.shapes import WORSE_BY, captured_share
from ..domain.study.case import Case
from ..domain.study.solution import Solution
from ..jobs.kind import kinds
from ..jobs.solved import SolvedKind
from ..jobs.submission import NAMED_INPUTS
from ..models.policies.method import methods
from .ledger import ledger, priced_by_shedding

COLUMNS = (
    "scenario", "sample", "method", "policy", "epsilon", "guard", "ac_check", "job_id", "status", "optimal", "records",
    "per", "cost_usd", "saving_usd", "saving_share", "fuel_saving_usd", "shedding_saving_usd", "captured_share",
    "captured_low", "captured_high", "fallbacks", "fallback_rate", "latency_loss", "shed_mwh", "fleet_bill_usd",
    "other_payments_usd", "generation_revenue_usd", "congestion_rent_usd", "co2_t", "unknown_fuel_mwh", "gap",
    "synthetic", "error", "saving_within_gap", "shed_priced_hours", "battery_revenue_usd", "dispatch_cost_usd",
    "carbon_cost_usd", "carbon_saving_usd", "worse_share", "worst_hour", "worst_hour_loss_usd", "caused_shed_mwh",
    "lag",
)  # fmt: skip
_RESAMPLES = 2000


@dataclass
class Entry:
    """One method's job, and its solution on the sample if it has succeeded. That may cost `gap_usd` over the best."""

    method: str
    job: Record
    policy: str | None = None
    epsilon: float | None = None
    solution: Solution | None = None
    gap_usd: float = 0.0
    lag: int | None = None


@dataclass
class Sample:
    name: str
    case: Case
    by_day: bool
    entries: list[Entry] = field(default_factory=list)

    def solved(self, method: str) -> Solution | None:
        return next((e.solution for e in self.entries if e.method == method and e.solution is not None), None)


def _compared() -> dict[str, SolvedKind]:
    return {name: kind for name, kind in kinds().items() if isinstance(kind, SolvedKind) and kind.method}


def _place(entry: Entry) -> int:
    """Baselines come first, and then policies from the simplest."""
    return (
        methods()[entry.method].rank
        if entry.method in methods()
        else {"uncoordinated": -2, "settled": 0}.get(entry.method, -1)
    )


def current_jobs(connection: Connection, scenario: Record, only: Sequence[int] | None = None) -> list[Record]:
    """Of identical jobs only the newest counts, or the newest that succeeded. Training is not a method's result."""
    query = select(t.job).join(t.scenario).where(t.scenario.c.sha256 == scenario.sha256, t.job.c.kind.in_(_compared()))
    if only is not None:
        query = query.where(t.job.c.id.in_(only))
    newest = {job.key: job for job in connection.execute(query.order_by(t.job.c.status == "succeeded", t.job.c.id))}
    return sorted(newest.values(), key=lambda job: job.id)


def samples(connection: Connection, scenario: Record, only_jobs: Sequence[int] | None = None) -> list[Sample]:
    """The scenario's jobs, grouped with their baselines."""
    jobs = current_jobs(connection, scenario, only_jobs)
    needs = {job.id: catalogue.needs(connection, job.id) for job in jobs}
    shown_with_others = {catalogue.job(connection, i).key for job in jobs for i in _baselines(needs[job.id])}
    whole = scenarios.load(connection, scenario).case if jobs else None
    grouped: dict[tuple[str, tuple[int, ...]], Sample] = {}
    for job in jobs:
        if job.key in shown_with_others or whole is None:
            continue
        parts = select(func.unnest(t.part.c.records)).where(t.part.c.job_id == job.id)
        records = tuple(sorted(connection.scalars(parts)))
        kind = _compared()[job.kind]
        name = kind.describe_sample(job, needs[job.id], len(records))
        twins = sum(other == name for other, _ in grouped)
        fresh = Sample(name + f", draw {twins + 1}" * bool(twins), whole.at(records), kind.by_day)
        sample = grouped.setdefault((name, records), fresh)
        for member in (*(catalogue.job(connection, i) for i in _baselines(needs[job.id])), job):
            if all(member.key != entry.job.key for entry in sample.entries):
                sample.entries.append(_entry(connection, member, sample.case))
    for sample in grouped.values():
        sample.entries.sort(key=_place)
    return list(grouped.values())


def _baselines(needs: Mapping[str, int]) -> list[int]:
    return [job_id for role, job_id in needs.items() if role not in NAMED_INPUTS and " " not in role]


def _entry(connection: Connection, job: Record, case: Case) -> Entry:
    entry = Entry(str(_compared()[job.kind].method), job)
    needs = catalogue.needs(connection, job.id)
    if trained := needs.get("policy") or max(
        (i for role, i in needs.items() if role.startswith("train ")), default=None
    ):
        names = connection.execute(catalogue.POLICIES.where(t.policy_name.c.job_id == trained).order_by("id")).all()
        training = catalogue.job(connection, trained).parameters
        entry.method, entry.epsilon = training["method"], training.get("epsilon")
        entry.lag = training.get("lag", 0)
        entry.policy = ", ".join(map(label, names))
    if job.status == "succeeded":
        entry.solution = results.load(connection, job.id, case)
        bounds = [header.lower_bound_usd for header in results.headers(connection, job.id)]
        if len(case) == job.records and None not in bounds:
            entry.gap_usd = max(float(entry.solution.cost.sum()) - sum(bounds), 0)
    return entry


def compare(connection: Connection, scenario: Record, factors: Mapping[str, float]) -> list[dict[str, Any]]:
    synthetic = any(row.synthetic for _, row in catalogue.scenario_data(connection, scenario))
    shared = {"scenario": label(scenario), "synthetic": synthetic}
    return [row | shared for sample in samples(connection, scenario) for row in rows(sample, factors)]


def rows(sample: Sample, factors: Mapping[str, float]) -> list[dict[str, Any]]:
    """A job that has not succeeded keeps its row, with its status and no numbers."""
    hours = sha256(sample.case.times)
    return [
        dict.fromkeys(COLUMNS)
        | {
            "sample": sample.name,
            "method": entry.method,
            "policy": entry.policy,
            "epsilon": entry.epsilon,
            "lag": entry.lag,
            "per": "day" if sample.by_day else "hour",
        }
        | {
            "hours": hours,
            "job_id": entry.job.id,
            "guard": entry.job.parameters.get("guard"),
            "ac_check": entry.job.parameters.get("ac_check"),
        }
        | {name: getattr(entry.job, name) for name in ("status", "optimal", "gap", "error")}
        | (_figures(sample, entry, entry.solution, factors) if entry.solution is not None else {})
        for entry in sample.entries
    ]


def _figures(sample: Sample, entry: Entry, solution: Solution, factors: Mapping[str, float]) -> dict[str, Any]:
    count = len(sample.case.days()) if sample.by_day else len(solution)
    figures: dict[str, Any] = {
        name: float(values.sum()) / count for name, values in ledger(sample.case, solution, factors).items()
    }
    flexible = sample.case.in_window if sample.by_day else slice(None)
    shed_cost, nominal = figures.pop("shed_cost_usd"), float(solution.nominal_latency[flexible].sum())
    figures |= {
        "records": len(solution),
        "shed_priced_hours": int(priced_by_shedding(sample.case, solution).sum()),
        "latency_loss": float(solution.latency[flexible].sum()) / nominal - 1 if nominal else None,
    }
    if solution.outcome:
        fallbacks = solution.outcome.count("refused")
        figures |= {"fallbacks": fallbacks, "fallback_rate": fallbacks / len(solution)}
    if (uncoordinated := sample.solved("uncoordinated")) is None:
        return figures
    before = float(uncoordinated.cost.sum()) / count
    saving, avoided = before - figures["cost_usd"], float(uncoordinated.shed_cost.sum()) / count - shed_cost
    figures |= {"saving_usd": saving, "fuel_saving_usd": saving - avoided, "shedding_saving_usd": avoided}
    if "carbon_cost_usd" in figures:
        figures["carbon_saving_usd"] = (
            float(ledger(sample.case, uncoordinated, {})["carbon_cost_usd"].sum()) / count - figures["carbon_cost_usd"]
        )
        figures["fuel_saving_usd"] -= figures["carbon_saving_usd"]
    figures["saving_share"] = saving / before if before else None
    if solution.outcome:
        loss = solution.cost - uncoordinated.cost
        worse = loss > 0.01 + WORSE_BY * abs(uncoordinated.cost)
        caused = (solution.shed.sum(axis=1) - uncoordinated.shed.sum(axis=1)).clip(0)
        figures |= {"worse_share": float(worse.mean()), "caused_shed_mwh": float(caused.mean())}
        if worse.any():
            figures |= {"worst_hour": sample.case.times[int(loss.argmax())], "worst_hour_loss_usd": float(loss.max())}
    baseline = next(each for each in sample.entries if each.solution is uncoordinated)
    if baseline is not entry:
        figures["saving_within_gap"] = abs(saving) * count < baseline.gap_usd + entry.gap_usd
    if (ideal := sample.solved("ideal")) is not None:
        figures["captured_share"] = captured_share(before, float(ideal.cost.sum()) / count, figures["cost_usd"])
        if solution.outcome and figures["captured_share"] is not None:
            figures |= _interval(sample.case, uncoordinated.cost - solution.cost, uncoordinated.cost - ideal.cost)
    return figures


def _interval(case: Case, saved: Floats, possible: Floats) -> dict[str, float]:
    """A 95% bootstrap interval. Whole days are resampled, since the hours of a day go together."""
    days, day = np.unique([time.toordinal() if time else 0 for time in case.times], return_inverse=True)
    if len(days) < 2:
        return {}
    draws = np.random.default_rng(0).integers(len(days), size=(_RESAMPLES, len(days)))
    made, most = (np.bincount(day, values)[draws].sum(axis=1) for values in (saved, possible))
    useful = most > 1e-6 * possible.sum()
    low, high = np.quantile(made[useful] / most[useful], [0.025, 0.975])
    return {"captured_low": float(low), "captured_high": float(high)}
