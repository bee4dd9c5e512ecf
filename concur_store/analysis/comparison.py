"""Methods side by side. Means are only ever compared within a sample: one set of records and settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from sqlalchemy import Connection, func, select

from ..db import catalogue, results, scenarios
from ..db import tables as t
from ..db.catalogue import label
from ..db.needs import needs_of
from ..db.rows import JobRow, ScenarioRow
from ..domain.basics.arrays import Floats
from ..domain.basics.hashing import sha256
from ..domain.policy.shapes import WORSE_BY, captured_share
from ..domain.study.case import Case
from ..domain.study.meters import demand_charges
from ..domain.study.solution import Solution
from ..jobs.kind import kinds
from ..jobs.solved import SolvedKind
from ..jobs.training_options import TrainingOptions
from ..models.policies.method import methods
from .ledger import ledger, priced_by_shedding

COLUMNS = (
    "scenario", "sample", "method", "policy", "epsilon", "guard", "ac_check", "job_id", "status", "optimal", "records",
    "per", "cost_usd", "saving_usd", "saving_share", "fuel_saving_usd", "shedding_saving_usd", "captured_share",
    "captured_low", "captured_high", "fallbacks", "fallback_rate", "latency_loss", "shed_mwh", "fleet_bill_usd",
    "other_payments_usd", "generation_revenue_usd", "congestion_rent_usd", "co2_t", "unknown_fuel_mwh", "gap",
    "synthetic", "error", "saving_within_gap", "shed_priced_hours", "battery_revenue_usd", "dispatch_cost_usd",
    "carbon_cost_usd", "carbon_saving_usd", "worse_share", "worst_hour", "worst_hour_loss_usd", "caused_shed_mwh",
    "lag", "overflow_mwh", "market", "demand_charges_usd", "demand_charge_saving_usd", "bill_usd", "unserved_mwh",
    "breach_mwh",
)  # fmt: skip
_RESAMPLES = 2000


@dataclass
class Entry:
    """One method's job, and its solution on the sample if it has succeeded. That may cost `gap_usd` over the best."""

    method: str
    job: JobRow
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

    @cached_property
    def periods(self) -> int:
        """How many days or hours its means are over."""
        return len(self.case.days()) if self.by_day else len(self.case)

    def mean(self, hourly: Floats) -> float:
        return float(hourly.sum()) / self.periods

    def demand_charges(self, solution: Solution) -> float:
        """Its demand charges, spread over the sample's hours or days."""
        return demand_charges(self.case, solution) / self.periods

    def solved(self, method: str) -> Solution | None:
        return next((e.solution for e in self.entries if e.method == method and e.solution is not None), None)


def _compared() -> dict[str, SolvedKind[Any]]:
    return {name: kind for name, kind in kinds().items() if isinstance(kind, SolvedKind) and kind.method}


def _place(entry: Entry) -> int:
    """Baselines come first, and then policies from the simplest."""
    if entry.method in methods():
        return methods()[entry.method].rank
    return {"uncoordinated": -2, "settled": 0}.get(entry.method, -1)


def current_jobs(connection: Connection, scenario: ScenarioRow, only: Sequence[int] | None = None) -> list[JobRow]:
    """Of identical jobs only the newest counts, or the newest that succeeded. Training is not a method's result."""
    query = select(t.job).join(t.scenario).where(t.scenario.c.sha256 == scenario.sha256, t.job.c.kind.in_(_compared()))
    if only is not None:
        query = query.where(t.job.c.id.in_(only))
    newest = {job.key: job for job in connection.execute(query.order_by(t.job.c.status == "succeeded", t.job.c.id))}
    return sorted(newest.values(), key=lambda job: job.id)


def samples(connection: Connection, scenario: ScenarioRow, only_jobs: Sequence[int] | None = None) -> list[Sample]:
    """The scenario's jobs, grouped with their baselines."""
    jobs = current_jobs(connection, scenario, only_jobs)
    if not jobs:
        return []
    whole = scenarios.load(connection, scenario).case
    needs = {job.id: needs_of(connection, job.id) for job in jobs}
    baselines = {job.id: [catalogue.job(connection, i) for i in needs[job.id].baselines.values()] for job in jobs}
    shown_with_others = {baseline.key for own in baselines.values() for baseline in own}

    grouped: dict[tuple[str, tuple[int, ...]], Sample] = {}
    for job in jobs:
        if job.key in shown_with_others:
            continue
        parts = select(func.unnest(t.part.c.records)).where(t.part.c.job_id == job.id)
        records = tuple(sorted(connection.scalars(parts)))
        kind = _compared()[job.kind]
        name = kind.describe_sample(job, needs[job.id], len(records), whole.is_market)
        if (name, records) not in grouped:
            namesakes = sum(other == name for other, _ in grouped)
            title = f"{name}, draw {namesakes + 1}" if namesakes else name
            grouped[name, records] = Sample(title, whole.at(records), kind.by_day)
        sample = grouped[name, records]
        for member in (*baselines[job.id], job):
            if all(member.key != entry.job.key for entry in sample.entries):
                sample.entries.append(_entry(connection, member, sample.case))
    for sample in grouped.values():
        sample.entries.sort(key=_place)
    return list(grouped.values())


def _entry(connection: Connection, job: JobRow, case: Case) -> Entry:
    entry = Entry(str(_compared()[job.kind].method), job)
    if job.kind == "uc" and case.is_market and case.batteries and not job.parameters.get("idle_batteries"):
        entry.method = "batteries alone"
    needs = needs_of(connection, job.id)
    training_id = needs.policy or needs.last_fold
    if training_id:
        names = connection.execute(catalogue.POLICIES.where(t.policy_name.c.job_id == training_id).order_by("id"))
        training = TrainingOptions.stored(catalogue.job(connection, training_id).parameters)
        entry.method = training.method
        entry.epsilon = training.epsilon
        entry.lag = training.lag.hours
        entry.policy = ", ".join(map(label, names))
    if job.status == "succeeded":
        entry.solution = results.load(connection, job.id, case)
        headers = results.headers(connection, job.id)
        bounds = [header.lower_bound_usd for header in headers if header.lower_bound_usd is not None]
        if len(case) == job.records and len(bounds) == len(headers):
            entry.gap_usd = max(float(entry.solution.cost.sum()) - sum(bounds), 0)
    return entry


def compare(connection: Connection, scenario: ScenarioRow, factors: Mapping[str, float]) -> list[dict[str, Any]]:
    synthetic = any(row.synthetic for _, row in catalogue.scenario_data(connection, scenario))
    shared = {"scenario": label(scenario), "synthetic": synthetic}
    return [row | shared for sample in samples(connection, scenario) for row in rows(sample, factors)]


def rows(sample: Sample, factors: Mapping[str, float]) -> list[dict[str, Any]]:
    """A row for each method. A job that has not succeeded keeps its row, with its status and no numbers."""
    hours = sha256(sample.case.times)
    found = []
    for entry in sample.entries:
        job = entry.job
        row: dict[str, Any] = dict.fromkeys(COLUMNS)
        row |= {"sample": sample.name, "per": "day" if sample.by_day else "hour", "hours": hours}
        row["market"] = sample.case.is_market
        row |= {"method": entry.method, "policy": entry.policy, "epsilon": entry.epsilon, "lag": entry.lag}
        row |= {"guard": job.parameters.get("guard"), "ac_check": job.parameters.get("ac_check")}
        row |= {"job_id": job.id, "status": job.status, "optimal": job.optimal, "gap": job.gap, "error": job.error}
        if entry.solution is not None:
            row |= _own_figures(sample, entry.solution, factors)
            row |= _savings(sample, entry, entry.solution, row)
        found.append(row)
    return found


def _own_figures(sample: Sample, solution: Solution, factors: Mapping[str, float]) -> dict[str, Any]:
    """The means of a solution's ledger, and what else needs no baseline."""
    case = sample.case
    figures: dict[str, Any] = {name: sample.mean(values) for name, values in ledger(case, solution, factors).items()}
    figures["records"] = len(solution)
    if case.fleet and (case.is_market or case.fleet.demand_charge.any()):
        figures["demand_charges_usd"] = sample.demand_charges(solution)
        figures["bill_usd"] = figures["fleet_bill_usd"] + figures["demand_charges_usd"]
    figures["shed_priced_hours"] = int(priced_by_shedding(case, solution).sum())
    flexible = case.in_window if sample.by_day else slice(None)
    nominal_latency = float(solution.nominal_latency[flexible].sum())
    if nominal_latency:
        figures["latency_loss"] = float(solution.latency[flexible].sum()) / nominal_latency - 1
    if solution.outcome:
        figures["fallbacks"] = solution.outcome.count("refused")
        figures["fallback_rate"] = figures["fallbacks"] / len(solution)
    if solution.overflow_mw is not None:
        figures["overflow_mwh"] = sample.mean(solution.overflow_mw)
    return figures


def _savings(sample: Sample, entry: Entry, solution: Solution, own: Mapping[str, Any]) -> dict[str, Any]:
    """The figures that set a solution, whose `own` figures are given, against the sample's baselines."""
    uncoordinated = sample.solved("uncoordinated")
    if uncoordinated is None:
        return {}
    charges_saved = sample.demand_charges(uncoordinated) - sample.demand_charges(solution)
    before = sample.mean(uncoordinated.cost) + sample.demand_charges(uncoordinated)
    saving = sample.mean(uncoordinated.cost) - own["cost_usd"] + charges_saved
    avoided_shedding = sample.mean(uncoordinated.shed_cost) - sample.mean(solution.shed_cost)
    figures: dict[str, Any] = {
        "saving_usd": saving,
        "saving_share": saving / before if before else None,
        "shedding_saving_usd": avoided_shedding,
        "fuel_saving_usd": saving - avoided_shedding - charges_saved,
    }
    if own["demand_charges_usd"] is not None:
        figures["demand_charge_saving_usd"] = charges_saved
    if own["carbon_cost_usd"] is not None:
        carbon_before = sample.mean(ledger(sample.case, uncoordinated, {})["carbon_cost_usd"])
        figures["carbon_saving_usd"] = carbon_before - own["carbon_cost_usd"]
        figures["fuel_saving_usd"] -= figures["carbon_saving_usd"]
    if solution.outcome:
        figures |= _harm(sample.case, solution, uncoordinated)

    baseline = next(each for each in sample.entries if each.solution is uncoordinated)
    if baseline is not entry:
        figures["saving_within_gap"] = abs(saving) * sample.periods < baseline.gap_usd + entry.gap_usd
    ideal = sample.solved("ideal")
    if ideal is not None:
        best = sample.mean(ideal.cost) + sample.demand_charges(ideal)
        figures["captured_share"] = captured_share(before, best, own["cost_usd"] + sample.demand_charges(solution))
        # Days cannot be resampled where demand charges tie them together.
        if solution.outcome and figures["captured_share"] is not None and not own["demand_charges_usd"]:
            figures |= _interval(sample.case, uncoordinated.cost - solution.cost, uncoordinated.cost - ideal.cost)
    return figures


def _harm(case: Case, solution: Solution, uncoordinated: Solution) -> dict[str, Any]:
    """The hours that a policy made worse, and the shedding that it caused."""
    loss = solution.cost - uncoordinated.cost
    worse = loss > 0.01 + WORSE_BY * abs(uncoordinated.cost)
    caused = (solution.shed.sum(axis=1) - uncoordinated.shed.sum(axis=1)).clip(0)
    figures: dict[str, Any] = {"worse_share": float(worse.mean())}
    if not case.is_market:
        figures["caused_shed_mwh"] = float(caused.mean())
    if worse.any():
        figures |= {"worst_hour": case.times[int(loss.argmax())], "worst_hour_loss_usd": float(loss.max())}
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
