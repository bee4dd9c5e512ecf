"""Recording a job, and the jobs that it needs, unless identical ones exist."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Connection, insert, select, update

from ..db import catalogue, locks, policies
from ..db import tables as t
from ..db.bulk import copy_rows
from ..db.needs import needs_of
from ..db.rows import PolicyRow
from ..domain.basics.errors import InputError
from ..domain.basics.hashing import sha256
from . import queue
from .kind import Kind, Plan, Request, kind_named
from .options import Options, Parameters


@dataclass(frozen=True)
class Planned:
    """A job that has been checked but not yet recorded, and the same for each of its plan's needs."""

    kind: Kind[Any, Any]
    request: Request[Options]
    plan: Plan[Options]
    needs: Sequence["Planned"]

    @property
    def parameters(self) -> Parameters:
        return self.plan.options.parameters()

    @property
    def key(self) -> str:
        uids = {role: str(job.uid) for role, job in self.request.named_jobs.items()}
        return job_key(self.kind.name, self.kind.version, self.request.scenario.sha256, self.parameters, uids)


def job_key(kind: str, version: int, scenario_sha256: str, parameters: Parameters, inputs: Mapping[str, str]) -> str:
    """Two jobs with the same key would compute the same thing."""
    return sha256([kind, version, scenario_sha256, parameters, inputs])


def plan(kind_name: str, request: Request[Options]) -> Planned:
    """Check a job, and those that it needs."""
    kind = kind_named(kind_name)
    for role, job in request.named_jobs.items():
        if role not in kind.inputs:
            raise InputError(f'{kind.name} takes no option "{role}".')
        if job.status in ("failed", "cancelled"):
            raise InputError(f"This needs job {job.id} ({job.kind}), which {queue.ENDED[job.status]}: {job.error}")
    if kind.needs_costs and request.loaded.case.grid.without_costs:
        raise InputError(
            f"The scenario's grid has no costs, which {kind.name} needs. Import it with costs, or export it "
            "with `concur data export`, fill in the units' costs and import that."
        )
    if not kind.needs_costs and request.loaded.case.is_market:
        raise InputError(f"{kind.name} is about a grid, and a market scenario has none.")
    layout = kind.plan(request)
    needs = [plan(need.kind, replace(request, options=need.options, policy=None)) for need in layout.needs]
    return Planned(kind, request, layout, needs)


def existing(connection: Connection, planned: Planned) -> int | None:
    found: int | None = connection.scalar(select(t.job.c.id).where(t.job.c.key == planned.key, t.job.c.reusable))
    return found


def record(
    connection: Connection, planned: Planned, actor: str, force: bool = False, priority: int = 0
) -> tuple[int, bool]:
    """The job's id, and whether it was there already. `force` applies to this job, not to those it needs."""
    locks.hold(connection, locks.SUBMISSION)
    found = existing(connection, planned)
    if found is not None and not force:
        queue.promote(connection, found, priority)
        return found, True
    if found is not None:
        connection.execute(update(t.job).where(t.job.c.id == found).values(reusable=False))
    edges = []
    for need, planned_need in zip(planned.plan.needs, planned.needs, strict=True):
        needed_id, _ = record(connection, planned_need, actor, priority=priority)
        edges.append({"role": need.role, "needed_id": needed_id, "required": need.required})
    for role, job in planned.request.named_jobs.items():
        edges.append({"role": role, "needed_id": job.id, "required": True})
    job_id: int = connection.execute(
        insert(t.job)
        .values(
            kind=planned.kind.name,
            scenario_id=planned.request.scenario.id,
            parameters=planned.parameters,
            formulation_version=planned.kind.version,
            key=planned.key,
            reusable=True,
            status="queued",
            submitted_by=actor,
        )
        .returning(t.job.c.id)
    ).scalar_one()
    copy_rows(connection, t.job_need, [{"job_id": job_id} | edge for edge in edges])
    shared = {"job_id": job_id, "priority": priority, "status": "queued", "losses": 0}
    parts = [
        shared | {"number": number, "records": records.tolist(), "chained": planned.plan.chained and number > 1}
        for number, records in enumerate(planned.plan.parts, start=1)
    ]
    copy_rows(connection, t.part, parts)
    return job_id, False


def name_folds(connection: Connection, job_id: int, name: str, actor: str) -> PolicyRow:
    """Make each policy that a backtest trains a version of one name, in order of time. Returns the last."""
    named = {row.job_id: row for row in connection.execute(catalogue.POLICIES.where(t.policy_name.c.name == name))}
    versions: list[PolicyRow] = []
    for fold in needs_of(connection, job_id).folds.values():
        versions.append(named.get(fold) or policies.name(connection, fold, name=name, created_by=actor))
    return versions[-1]


def name_backtest(connection: Connection, job_id: int, name: str, actor: str) -> PolicyRow:
    """Name a backtest's policies so that the bare name means its last, even if an earlier backtest named that one."""
    last = name_folds(connection, job_id, name, actor)
    return policies.name(connection, last.job_id, name=name, created_by=actor)
