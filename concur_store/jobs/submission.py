"""Recording a job, and the jobs that it needs, unless identical ones exist."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, insert, select, update

from ..db import catalogue, locks, scenarios
from ..db import tables as t
from ..db.bulk import copy_rows
from ..db.catalogue import Record
from ..domain.errors import InputError
from ..domain.hashing import sha256
from . import queue
from .kind import Kind, Parameters, Plan, Request, kind_named

NAMED_INPUTS = ("after", "policy")


@dataclass(frozen=True)
class Planned:
    """A job that has been checked but not yet recorded."""

    kind: Kind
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


def plan(
    connection: Connection,
    kind_name: str,
    scenario: Record,
    options: Mapping[str, Any],
    inputs: Mapping[str, Record],
    loaded: scenarios.Loaded | None = None,
) -> Planned:
    kind = kind_named(kind_name)
    parameters = kind.parse(options)
    for role, job in inputs.items():
        if role not in kind.inputs:
            raise InputError(f'{kind.name} takes no option "{role}".')
        if job.status in ("failed", "cancelled"):
            raise InputError(f"This needs job {job.id} ({job.kind}), which {queue.ENDED[job.status]}: {job.error}")
    loaded = loaded or scenarios.load(connection, scenario)
    layout = kind.plan(Request(connection, loaded, parameters, inputs))
    passed_on = {role: job for role, job in inputs.items() if role == "after"}
    needs = {name: plan(connection, name, scenario, given, passed_on, loaded) for name, given in layout.needs.items()}
    return Planned(kind, scenario, parameters, inputs, layout, needs)


def plan_evaluation(
    connection: Connection,
    training_id: int,
    scenario: Record | None,
    options: Mapping[str, Any],
    inputs: Mapping[str, Record],
) -> Planned:
    """Unless told otherwise, a policy is evaluated under the conditions of its training."""
    training = catalogue.job(connection, training_id)
    origin = catalogue.scenario_by_id(connection, training.scenario_id)
    inputs, options = {**inputs, "policy": training}, dict(options)
    if options.get("redispatch_limit") is None:
        options["redispatch_limit"] = training.parameters["redispatch_limit"]
    after, scenario = catalogue.needs(connection, training_id).get("after"), scenario or origin
    if after and "after" not in inputs:
        # Another scenario may lie outside that day-ahead job. Any other fault is raised again below.
        with suppress(InputError):
            return plan(connection, "evaluate", scenario, options, inputs | {"after": catalogue.job(connection, after)})
    return plan(connection, "evaluate", scenario, options, inputs)


def cautions(connection: Connection, planned: Planned) -> list[str]:
    """What may surprise the user in the results of a job that is sound."""
    found = []
    training = planned.inputs.get("policy")
    if training and "after" not in planned.inputs and (after := catalogue.needs(connection, training.id).get("after")):
        found.append(
            f"The policy was trained after job {after}, which does not cover this scenario. "
            "It is evaluated with no commitments; give --after to fix some."
        )
    if planned.parameters.get("redispatch_limit") == 0:
        found.append("With no re-dispatch no unit sets the price, so this job's prices and bills mean nothing.")
    return found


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
