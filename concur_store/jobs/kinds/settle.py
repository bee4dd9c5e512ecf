"""`settle`: the decisions that a target really logged, priced on the hours as they turned out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import Connection, text

from ...db import catalogue, scenarios
from ...db.catalogue import Record
from ...domain.basics.errors import InputError, NotFoundError, some, suggest
from ...domain.basics.hashing import sha256
from ...domain.study.case import Case
from ..kind import Asked, Option, Plan, Request
from ..options import REDISPATCH, SOLVING, blocks, hourly_cautions, inherited, real_time_case, settle_solver
from ..savings import SavingsKind, as_trained, lost_commitments
from ..solved import Solved
from ..task import Task

MODELLED = "This saving is modelled on the scenario's grid. It is not a metered one."
_COUNTS = ("hours_without_decision", "decisions_without_time", "decisions_outside_scenario")
_DECISIONS = text("""
    SELECT d.id, d.starts_at, d.shifts, d.outcome, d.reason, d.sha256, n.job_id
    FROM concur_data.decision d JOIN concur_data.deployment e ON e.id = d.deployment_id
    JOIN concur_data.policy_name n ON n.id = e.policy_name_id
    WHERE e.target = :target AND d.id <= :last ORDER BY d.id
""")
_LAST_TRAINING = text("""
    SELECT n.job_id FROM concur_data.deployment e JOIN concur_data.policy_name n ON n.id = e.policy_name_id
    WHERE e.target = :target ORDER BY e.id DESC LIMIT 1
""")
_MISFIT = "the logged shift does not fit this scenario: "
_MISFITS = text("""
    SELECT count(*) FROM concur_data.result r JOIN concur_data.result_hour h ON h.result_id = r.id
    WHERE r.job_id = :job AND starts_with(h.reason, :misfit)
""")


class Settle(SavingsKind):
    """Price a target's logged decisions on the hours as they turned out.

    The last decision for an hour counts. The saving is a modelled one, not a metered one.
    """

    name, method, subject, inputs = "settle", "settled", "target", ("after",)
    options = {"target": Option("The target.", str, hidden=True)} | REDISPATCH | SOLVING

    def describe_sample(self, job: Record, needs: Mapping[str, int], records: int) -> str:
        return f"decisions of {job.parameters['target']}, {super().describe_sample(job, needs, records)}"

    def resolve(
        self,
        connection: Connection,
        subject: str,
        scenario: str | None,
        options: Mapping[str, Any],
        inputs: Mapping[str, Record],
    ) -> Asked:
        targets = list(connection.scalars(text("SELECT DISTINCT target FROM concur_data.deployment")))
        if subject not in targets:
            raise NotFoundError(f'There is no target "{subject}".{suggest(subject, targets)}')
        if scenario is None:
            raise InputError("settle needs a --scenario that holds the hours as they turned out.")
        training = catalogue.job(connection, connection.scalar(_LAST_TRAINING, {"target": subject}))
        asked = Asked(catalogue.scenario(connection, scenario), {**options, "target": subject}, inputs)
        return as_trained(connection, training, asked)

    def plan(self, request: Request) -> Plan:
        settle_solver(parameters := request.parameters)
        case, connection = real_time_case(request), request.connection
        logged = connection.execute(_DECISIONS, {"target": parameters["target"], "last": 2**63 - 1}).all()
        counted, outside = _last_for_each_hour(case, logged)
        untimed = sum(row.starts_at is None for row in logged)
        if not counted:
            advice = "A decision needs a starts_at, such as 2026-07-02T17:00-04:00."
            if outside:
                advice = "A scenario keeps its version of a series: after appending hours, create it again."
            raise InputError(
                f'None of the {len(logged):,} decisions of "{parameters["target"]}" is for an hour of this scenario, '
                f"{case.when(0)} to {case.when(-1)}, and {untimed:,} have no time. {advice}"
            )
        cautions = list(hourly_cautions(request))
        for training in (catalogue.job(connection, job) for job in sorted({row.job_id for row in counted.values()})):
            trained = scenarios.load(connection, catalogue.scenario_by_id(connection, training.scenario_id)).case
            cautions += [*_other_limits(case, trained), *lost_commitments(request, training)]
        parameters |= {
            "last_decision": logged[-1].id,
            "decisions_sha256": sha256([counted[r].sha256 for r in sorted(counted)]),
        }
        parameters |= dict(zip(_COUNTS, (len(case) - len(counted), untimed, outside), strict=True))
        needs = dict.fromkeys(("dispatch", "ideal"), inherited(parameters))
        return Plan(blocks(case.at(sorted(counted))), needs, cautions=(*dict.fromkeys(cautions), MODELLED))

    def run(self, task: Task) -> Solved:
        from ...models.check import check_hours
        from ...models.policies.evaluation import evaluate

        case, given = (
            task.real_time_case(),
            {"target": task.parameters["target"], "last": task.parameters["last_decision"]},
        )
        counted, _ = _last_for_each_hour(case, task.connection.execute(_DECISIONS, given).all())
        logged = [counted[record] for record in case.records.tolist()]
        solution = evaluate(case, np.array([row.shifts for row in logged]), task.result("dispatch"), "fleet", task.run)
        check_hours(case, solution)
        # Where a logged shift could be carried out as it was, the guard's verdict is the logged one.
        verdicts = zip(logged, solution.outcome or (), solution.reason or (), strict=True)
        outcome, reason = zip(
            *((row.outcome, row.reason) if now == "applied" else (now, _MISFIT + why) for row, now, why in verdicts),
            strict=True,
        )
        return Solved(case, replace(solution, outcome=outcome, reason=reason))

    def details(self, connection: Connection, job: Record) -> dict[str, Any]:
        counts = {name: job.parameters[name] for name in _COUNTS}
        counts["hours_altered_to_fit"] = connection.scalar(_MISFITS, {"job": job.id, "misfit": _MISFIT})
        return counts | super().details(connection, job) | {"note": MODELLED}


def _other_limits(case: Case, trained: Case) -> list[str]:
    """A caution if the decisions were made for a fleet of another size or latency bound. Other sites are refused."""
    now, then = case.flexible_fleet(), trained.flexible_fleet()
    sites, own = ([site.name for site in fleet.sites] for fleet in (now, then))
    if own != sites:
        raise InputError(f"The decisions shift between {some(own)}, but this scenario's sites are {some(sites)}.")
    losses = trained.scenario.latency_loss, case.scenario.latency_loss
    if losses[0] == losses[1] and np.isclose(then.demand.sum(), now.demand.sum(), rtol=1e-3):
        return []
    return [
        f"The decisions were made for a demand of {then.demand.sum():,.6g} and a latency loss of {losses[0]:.0%}. This "
        f"scenario has {now.demand.sum():,.6g} and {losses[1]:.0%}, so they may be altered to fit it."
    ]


def _last_for_each_hour(case: Case, logged: Any) -> tuple[dict[int, Record], int]:
    """By record, and how many decisions are for hours that the case does not have."""
    hours = [time.timestamp() if time else -np.inf for time in case.times]
    timed = [row for row in logged if row.starts_at]
    rows = np.searchsorted(hours, [row.starts_at.timestamp() for row in timed], side="right") - 1
    inside = [
        (int(case.records[i]), row)
        for i, row in zip(rows, timed, strict=True)
        if i >= 0 and row.starts_at.timestamp() - hours[i] < 3600
    ]
    return dict(inside), len(timed) - len(inside)


KIND = Settle()
