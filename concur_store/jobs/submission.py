"""Recording a job, and the jobs that it needs, unless identical ones exist."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, insert, select, update

from ..db import catalogue, locks, policies, scenarios
from ..db import tables as t
from ..db.bulk import copy_rows
from ..db.catalogue import Record
from ..domain.basics.errors import InputError
from ..domain.basics.hashing import sha256
from . import queue
from .kind import Asked, Kind, Plan, Request, kind_named
from .task import Parameters

NAMED_INPUTS = ("after", "policy")


@dataclass(frozen=True)
class Planned:
    """A job that has been checked but not yet recorded."""

    kind: Kind[Any]
    scenario: Record
    parameters: Parameters
    inputs: Mapping[str, Record]
    plan: Plan
    needs: Mapping[str, "Planned"] = field(default_factory=dict)

    @property
    def key(self) -> str:
        uids = {role: str(job.uid) for role, job in self.inputs.items()}
        return job_key(self.kind.name, self.kind.version, self.scenario.sha256, self.parameters, uids)


def job_key(kind: str, version: int, scenario_sha256: str, parameters: Parameters, inputs: Mapping[str, str]) -> str:
    """Two jobs with the same key would compute the same thing."""
    return sha256([kind, version, scenario_sha256, parameters, inputs])


def plan(connection: Connection, kind_name: str, asked: Asked, loaded: scenarios.Loaded | None = None) -> Planned:
    """Check a job, and those that it needs."""
    kind, scenario, inputs = kind_named(kind_name), asked.scenario, asked.inputs
    parameters = kind.parse(asked.options)
    for role, job in inputs.items():
        if role not in kind.inputs:
            raise InputError(f'{kind.name} takes no option "{role}".')
        if job.status in ("failed", "cancelled"):
            raise InputError(f"This needs job {job.id} ({job.kind}), which {queue.ENDED[job.status]}: {job.error}")
    loaded = loaded or scenarios.load(connection, scenario)
    if kind.needs_costs and loaded.case.grid.without_costs:
        raise InputError(
            f"The scenario's grid has no costs, which {kind.name} needs. Import it with costs, or export it "
            "with `concur data export`, fill in the units' costs and import that."
        )
    layout = kind.plan(Request(connection, loaded, parameters, inputs))
    passed_on = {role: job for role, job in inputs.items() if role == "after"}
    needs = {
        role: plan(connection, role.split()[0], Asked(scenario, given, passed_on), loaded)
        for role, given in layout.needs.items()
    }
    return Planned(kind, scenario, parameters, inputs, layout, needs)


def existing(connection: Connection, planned: Planned) -> int | None:
    found: int | None = connection.scalar(select(t.job.c.id).where(t.job.c.key == planned.key, t.job.c.reusable))
    return found


def record(
    connection: Connection, planned: Planned, actor: str, force: bool = False, priority: int = 0
) -> tuple[int, bool]:
    """The job's id, and whether it was there already. `force` applies to this job, not to those it needs."""
    locks.hold(connection, locks.SUBMISSION)
    if (found := existing(connection, planned)) is not None:
        if not force:
            queue.promote(connection, found, priority)
            return found, True
        connection.execute(update(t.job).where(t.job.c.id == found).values(reusable=False))
    needed = {role: record(connection, need, actor, priority=priority)[0] for role, need in planned.needs.items()}
    needed |= {role: job.id for role, job in planned.inputs.items()}
    job_id: int = connection.execute(
        insert(t.job)
        .values(
            kind=planned.kind.name,
            scenario_id=planned.scenario.id,
            parameters=planned.parameters,
            formulation_version=planned.kind.version,
            key=planned.key,
            reusable=True,
            status="queued",
            submitted_by=actor,
        )
        .returning(t.job.c.id)
    ).scalar_one()
    edges = [
        {"job_id": job_id, "role": role, "needed_id": needed_id, "required": role not in planned.plan.baselines}
        for role, needed_id in needed.items()
    ]
    copy_rows(connection, t.job_need, edges)
    shared = {"job_id": job_id, "priority": priority, "status": "queued", "losses": 0}
    parts = [
        shared | {"number": number, "records": records.tolist(), "chained": planned.plan.chained and number > 1}
        for number, records in enumerate(planned.plan.parts, start=1)
    ]
    copy_rows(connection, t.part, parts)
    return job_id, False


def folds(connection: Connection, job_id: int) -> list[int]:
    """The training jobs that a job runs for itself, in order of time."""
    return [needed for role, needed in sorted(catalogue.needs(connection, job_id).items()) if role.startswith("train ")]


def name_folds(connection: Connection, job_id: int, name: str, actor: str) -> Record:
    """Make each policy that a job trains for itself a version of one name, in order of time. Returns the last."""
    named = {row.job_id: row for row in connection.execute(catalogue.POLICIES.where(t.policy_name.c.name == name))}
    return [
        named.get(fold) or policies.name(connection, fold, name=name, created_by=actor)
        for fold in folds(connection, job_id)
    ][-1]
