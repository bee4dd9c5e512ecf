"""Recomputing every hash and the chain of deployments, and naming whatever no longer matches."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, Table, and_, exc, exists, select

from ..db import catalogue, policies, scenarios, studies
from ..db import tables as t
from ..db.catalogue import label
from ..db.content import rows_of
from ..db.files import HASHED, is_intact
from ..db.needs import needs_of
from ..db.rows import DeploymentRow, JobRow, ScenarioRow, StudyRow
from ..domain.basics.errors import ConcurError, some
from ..jobs import attempts, submission
from ..jobs.kind import kind_named
from . import archive_fields, decisions, deployments, lineage
from .data_checks import DataChecks

Check = Callable[[Connection, Any], Iterable[str]]


@dataclass
class Findings:
    connection: Connection
    problems: list[str] = field(default_factory=list)
    checked: Counter[str] = field(default_factory=Counter)

    def each(self, plural: str, rows: Iterable[Any], name: Callable[[Any], str], check: Check) -> None:
        self.checked[plural] += 0
        for row in rows:
            self.checked[plural] += 1
            try:
                for fault in check(self.connection, row):
                    self.problems.append(f"{name(row)}: {fault}.")
            # Rows that were tampered with can break any assumption of the code that loads them.
            except (ConcurError, LookupError, ValueError, TypeError, AttributeError, exc.InvalidRequestError) as error:
                cause = str(error) if isinstance(error, ConcurError) else "Some of its rows are missing or malformed."
                self.problems.append(f"{name(row)}: it cannot be read. {cause}")


def verify(connection: Connection, earlier_head: str | None) -> dict[str, object]:
    found = Findings(connection)

    def every(table: Table) -> Sequence[Row[Any]]:
        return connection.execute(select(table).order_by(*table.primary_key)).all()

    def data_name(row: Row[Any]) -> str:
        names = connection.execute(catalogue.DATA.where(t.dataset.c.id == row.id).order_by(t.dataset_version.c.id))
        return f"{row.kind} {some(map(label, names)) or row.sha256[:12]}"

    def file_name(row: Row[Any]) -> str:
        paths = connection.scalars(
            select(t.dataset_file.c.path).where(t.dataset_file.c.file_sha256 == row.sha256).distinct()
        )
        return f"file {some(paths) or row.sha256[:12]}"

    def policy_name(row: Row[Any]) -> str:
        names = connection.execute(select(t.policy_name).where(t.policy_name.c.job_id == row.job_id))
        return f"policy {some(map(label, names)) or f'of job {row.job_id}'}"

    found.each("files", connection.execute(HASHED).all(), file_name, _file)
    data = DataChecks(connection)
    found.each("data sets", every(t.dataset), data_name, data.content)
    versions = connection.execute(catalogue.DATA.order_by(t.dataset_version.c.id)).all()
    found.each("data versions", versions, lambda row: f"{row.kind} {label(row)}", data.sources)
    found.each("scenarios", every(t.scenario), lambda row: f"scenario {label(row)}", _scenario)
    found.each("jobs", every(t.job), lambda row: f"job {row.id} ({row.kind})", check_job)
    found.each("policies", every(t.policy), policy_name, _policy)
    found.each("studies", every(t.study), lambda row: f"study {label(row)}", _study)
    chain = deployments.chain(connection)
    found.each("deployments", chain, lambda row: f'deployment {row.id} to "{row.target}"', _deployment)
    logged = select(t.decision, t.deployment.c.sha256.label("deployment_sha256")).outerjoin(t.deployment)
    found.each(
        "decisions",
        connection.execute(logged.execution_options(yield_per=2000)),
        lambda row: f"decision {row.id}",
        _decision,
    )
    hashes = [deployments.GENESIS, *(row.sha256 for row in chain)]
    found.problems += deployments.breaks(connection, chain)
    if earlier_head and earlier_head not in hashes:
        found.problems.append(
            f"The head {earlier_head} is not in the chain: history was rewritten, or it is another store's."
        )
    found.problems += _dangling(connection)
    return {"ok": not found.problems, "head": hashes[-1], "checked": dict(found.checked), "problems": found.problems}


def _file(connection: Connection, row: Row[Any]) -> Iterator[str]:
    if not is_intact(connection, row):
        yield "its bytes were changed"


def _scenario(connection: Connection, row: ScenarioRow) -> Iterator[str]:
    if scenarios.define(catalogue.scenario_data(connection, row), scenarios.settings_of(row)).sha256 != row.sha256:
        yield "its settings or the data that it pins were changed"


def check_job(connection: Connection, job: JobRow) -> Iterator[str]:
    scenario = catalogue.scenario_by_id(connection, job.scenario_id)
    named = needs_of(connection, job.id).named
    inputs = {role: str(catalogue.job(connection, job_id).uid) for role, job_id in named.items()}
    if submission.job_key(job.kind, job.formulation_version, scenario.sha256, job.parameters, inputs) != job.key:
        yield "its options or inputs were changed"
    done = select(t.part).where(t.part.c.job_id == job.id, t.part.c.status == "succeeded").order_by(t.part.c.number)
    yield from kind_named(job.kind).verify(connection, job, connection.execute(done).all())
    if job.status != "succeeded":
        return
    first_release = job.kind == "evaluate" and job.formulation_version == 1
    for name, value in attempts.summary(connection, job).items():
        stored = getattr(job, name)
        if stored is None and first_release and name in archive_fields.LATER_JOB:
            continue  # The first release did not work these out.
        if stored is None and job.kind == "day-ahead" and name.endswith("saving_usd"):
            continue  # Its baseline had failed, and has been solved since.
        if not _agree(stored, value):
            yield f"its summary's {name} does not match its results"


def _agree(stored: float | None, value: float | None) -> bool:
    if stored is None or value is None:
        return stored is value
    return math.isclose(stored, value, rel_tol=1e-7, abs_tol=1e-9)


def _policy(connection: Connection, row: Row[Any]) -> Iterator[str]:
    policy, expected = policies.read(connection, row.job_id)
    if any(np.isnan(array).any() for array in policy.arrays.values()):
        yield "a coefficient was removed"
    elif policy.sha256 != expected:
        yield "a coefficient, a feature or a training record was changed"
    trained_on = connection.scalar(select(t.part.c.records).where(t.part.c.job_id == row.job_id))
    if [record.record for record in rows_of(connection, t.training_record, row.job_id)] != trained_on:
        yield "its training records are not those of its job"


def _study(connection: Connection, row: StudyRow) -> Iterator[str]:
    if studies.study_hash(connection, row.file_sha256, row.note, studies.points_of(connection, row.id)) != row.sha256:
        yield "its file or its points were changed"


def _deployment(connection: Connection, row: DeploymentRow) -> Iterator[str]:
    if not deployments.is_intact(row):
        yield "it was changed"
    elif row.action != "retire":
        if catalogue.policy_by_id(connection, row.policy_name_id).sha256 != row.policy_sha256:
            yield f"{label(row)} is not the policy that was deployed"
        if lineage.sources_hash(connection, row.job_id) != row.sources_sha256:
            yield f"the files, jobs or results behind {label(row)} are not those that were deployed"


def _decision(connection: Connection, row: Row[Any]) -> Iterator[str]:
    if row.deployment_sha256 and decisions.entry_hash(row._asdict(), row.deployment_sha256) != row.sha256:
        yield "it was changed"


def _dangling(connection: Connection) -> Iterator[str]:
    """With triggers off, foreign keys are not enforced either."""
    for table in t.metadata.sorted_tables:
        for key in sorted(table.foreign_key_constraints, key=lambda key: str(key.column_keys)):
            other = key.referred_table.alias()
            target = exists().where(and_(*(each.parent == other.c[each.column.name] for each in key.elements)))
            dangling = select(*key.columns).where(*(c.is_not(None) for c in key.columns), ~target).distinct()
            for row in connection.execute(dangling.limit(5)):
                yield f"{key.referred_table.name} {row[-1]}: removed, though rows of {table.name} refer to it."
