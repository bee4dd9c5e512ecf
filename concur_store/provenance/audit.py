"""The trail from a deployment or policy back to the files that trained it."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, func, select

from ..db import catalogue, datasets, policies, scenarios
from ..db import tables as t
from ..db.catalogue import label
from ..db.content import rows_of
from ..db.needs import needs_of
from ..db.rows import DataRow, DeploymentRow, JobRow, PolicyRow, ScenarioRow
from ..domain.basics.arguments import Argument
from ..domain.basics.display import html_card
from ..domain.basics.errors import InputError, NotFoundError, suggest
from ..domain.basics.names import split_version
from ..domain.data.series import time_zone
from . import deployments, impact, lineage

Trail = dict[str, Any]


class Displayed(dict[str, Any]):
    """A trail that a notebook shows as a table."""

    def _repr_html_(self) -> str:
        live = self["deployment"]
        policy = self["policy"]
        times = [time for time in self["training_records"] if time]
        span = f", from {min(times):%Y-%m-%d} to {max(times):%Y-%m-%d}" if times else ""
        facts = {
            "warnings": self["warnings"],
            "deployed": live and f"to {live['target']} by {live['actor']}, {live['at']:%Y-%m-%d %H:%M %Z}",
            "policy": f"{policy['method']}, sha256 {policy['sha256'][:12]}",
            "trained by": f"job {self['job']['id']}, on the scenario {self['scenario']['name']}",
            "training hours": f"{len(self['training_records']):,}{span}",
        }
        for data in self["data"]:
            facts[f"{data['kind']} {data['name']}"] = [f"sha256 {data['sha256'][:12]}"] + [
                file["path"] for file in data["files"]
            ]
        return html_card(f"Audit of {policy['name']}", facts | {"replay": self.get("replay")})


def resolve(connection: Connection, subject: str, at: datetime | None) -> tuple[PolicyRow, DeploymentRow | None]:
    """The policy, and the deployment if `subject` is a target. `name@version` always means a policy."""
    name, _ = split_version(subject)
    known = deployments.targets(connection)
    deployments.require_intact(connection)
    if subject in known:
        deployment = deployments.live(connection, subject, at)
        return catalogue.policy_by_id(connection, deployment.policy_name_id), deployment
    names = list(connection.scalars(select(t.policy_name.c.name).distinct()))
    if name not in names:
        raise NotFoundError(f'There is no target or policy "{subject}".{suggest(name, [*known, *names])}')
    if at:
        raise InputError(f'{Argument("at")} needs a target, and "{subject}" is a policy.')
    return catalogue.trained_policy(connection, subject), None


def doubts(connection: Connection, subject: str, at: datetime | None, named: PolicyRow) -> list[str]:
    """Superseded data, and signs that the user may have meant something else than what `resolve` found."""
    found = impact.superseded(connection, named)
    if at and at > connection.execute(select(func.now())).scalar_one() + timedelta(minutes=1):
        found.append(f"{at.isoformat()} is in the future. This is what is live now.")
    namesake = connection.scalar(select(func.max(t.policy_name.c.version)).where(t.policy_name.c.name == subject))
    if namesake and named.name != subject:
        found.append(f'This is the target "{subject}". For the policy of that name, write {subject}@{namesake}.')
    return found


def trail(connection: Connection, named: PolicyRow, deployment: DeploymentRow | None) -> Trail:
    policy = policies.load(connection, named.job_id)
    found = lineage.ancestry(connection, [named.job_id])
    scenario_of = {row.id: row for row in found.scenarios}
    own = scenario_of[named.scenario_id]
    series = catalogue.data_by_id(connection, own.series_id) if own.series_id else None
    zone = time_zone(own.timezone or rows_of(connection, t.series, series.dataset_id)[0].timezone) if series else None
    jobs = {job.id: _job(connection, job, scenario_of[job.scenario_id]) for job in found.jobs}
    return {
        "synthetic": any(row.synthetic for row in found.data),
        "deployment": deployments.describe(deployment) if deployment else None,
        "history": [deployments.describe(row) for row in _history(connection, named, deployment)],
        "policy": {
            "name": label(named),
            "sha256": named.sha256,
            "method": policy.method,
            "epsilon": policy.epsilon,
            "features": len(policy.features),
            "features_used": policy.used_names,
            "sources_sha256": lineage.sources_hash(connection, named.job_id),
        },
        "job": jobs.pop(named.job_id),
        "needed_jobs": list(jobs.values()),
        "scenario": _scenario(connection, own),
        "other_scenarios": [_scenario(connection, row) for row in found.scenarios if row.id != own.id],
        "training_records": [time and time.astimezone(zone) for time in policy.training_times],
        "data": [_data(connection, row) for row in found.data],
    }


def _history(connection: Connection, named: PolicyRow, deployment: DeploymentRow | None) -> list[DeploymentRow]:
    if deployment:
        return deployments.history(connection, deployment.target)
    query = deployments.ROWS.where(t.policy_name.c.job_id == named.job_id).order_by(t.deployment.c.id)
    return list(connection.execute(query))


def _job(connection: Connection, job: JobRow, scenario: ScenarioRow) -> Trail:
    attempts = connection.execute(
        select(t.attempt).join(t.part).where(t.part.c.job_id == job.id, t.attempt.c.status == "succeeded")
    ).all()
    needs = needs_of(connection, job.id).by_role
    return {
        "id": job.id,
        "uid": str(job.uid),
        "kind": job.kind,
        "scenario": label(scenario),
        "parameters": job.parameters,
        "formulation_version": job.formulation_version,
        "needs": {role: str(catalogue.job(connection, needed).uid) for role, needed in needs.items()},
        "submitted_by": job.submitted_by,
        "started_at": job.started_at,
        "finished_at": job.finished_at,
        "cost_usd": job.cost_usd,
        "optimal": job.optimal,
        "solver": ", ".join(sorted({name for attempt in attempts for name in attempt.solver.split(", ")})),
        "packages": "; ".join(sorted({attempt.packages for attempt in attempts})),
        "workers": sorted({attempt.worker for attempt in attempts}),
    }


def _scenario(connection: Connection, row: ScenarioRow) -> Trail:
    pinned = catalogue.scenario_data(connection, row)
    return {
        "name": label(row),
        "sha256": row.sha256,
        "settings": {name: value for name, value in scenarios.settings_of(row).items() if value not in (None, ())},
        "data": [{"role": role, "name": label(data), "sha256": data.sha256} for role, data in pinned],
    }


def _data(connection: Connection, row: DataRow) -> Trail:
    return {
        "kind": row.kind,
        "name": label(row),
        "sha256": row.sha256,
        "format": row.format,
        "note": row.note,
        "synthetic": row.synthetic,
        "imported_at": row.created_at,
        "imported_by": row.created_by,
        "files": [file._asdict() for file in datasets.files_of(connection, row.id)],
    }
