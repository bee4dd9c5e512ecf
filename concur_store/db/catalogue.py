"""Finding things by name, and giving names their versions."""

from contextlib import suppress
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Select, Table, func, select

from ..domain.basics.errors import NotFoundError, suggest
from ..domain.basics.names import split_version
from . import tables as t
from .rows import DataRow, JobRow, NamedRow, PolicyRow, ScenarioRow, StudyRow

DATA_KINDS = ("grid", "series", "fleet", "limits")
MAIN_ROLES = ("grid", "series", "fleet")
"""A scenario has a column for its first data set in each of these roles."""


def label(row: NamedRow) -> str:
    return f"{row.name}@{row.version}"


def next_version(connection: Connection, table: Table, name: str, *conditions: ColumnElement[bool]) -> int:
    """Call with the catalogue lock held."""
    newest = connection.scalar(select(func.max(table.c.version)).where(table.c.name == name, *conditions))
    return (newest or 0) + 1


def _find(connection: Connection, query: Select[Any], table: Table, reference: str, noun: str, how: str) -> Row[Any]:
    name, version = split_version(reference)
    newest_first = query.where(table.c.name == name).order_by(table.c.version.desc()).limit(1)
    row = connection.execute(
        newest_first.where(table.c.version == min(version, 2**31 - 1)) if version is not None else newest_first
    ).first()
    if row:
        return row
    newest = connection.execute(newest_first).first()
    if newest:
        raise NotFoundError(f'The {noun} "{name}" has no version {version}. Its newest is {label(newest)}.')
    known = sorted({row.name for row in connection.execute(query)})
    raise NotFoundError(f'There is no {noun} "{name}".{suggest(name, known) or f" Make one with `{how}`."}')


DATA = select(t.dataset_version, t.dataset.c.sha256).join(t.dataset)

POLICIES = select(
    t.policy_name, t.job.c.status, t.job.c.error, t.job.c.scenario_id, t.job.c.parameters, t.policy.c.sha256
).select_from(t.policy_name.join(t.job).outerjoin(t.policy))


def data(connection: Connection, kind: str, reference: str) -> DataRow:
    query = DATA.where(t.dataset_version.c.kind == kind)
    return _find(connection, query, t.dataset_version, reference, kind, "concur import")


def data_of_any_kind(connection: Connection, reference: str, kind: str | None = None) -> list[DataRow]:
    """Data sets of different kinds may share a name."""
    if kind:
        return [data(connection, kind, reference)]
    _find(connection, DATA, t.dataset_version, reference, "data set", "concur import")
    found = []
    for each in DATA_KINDS:
        with suppress(NotFoundError):
            found.append(data(connection, each, reference))
    return found


def data_by_id(connection: Connection, version_id: int) -> DataRow:
    return connection.execute(DATA.where(t.dataset_version.c.id == version_id)).one()


def scenario(connection: Connection, reference: str) -> ScenarioRow:
    return _find(connection, select(t.scenario), t.scenario, reference, "scenario", "concur scenario create")


def scenario_by_id(connection: Connection, scenario_id: int) -> ScenarioRow:
    return connection.execute(select(t.scenario).where(t.scenario.c.id == scenario_id)).one()


def scenario_data(connection: Connection, row: ScenarioRow) -> list[tuple[str, DataRow]]:
    """(role, data set) for everything that a scenario pins."""
    others = t.scenario_observed.c
    query = select(others.role, others.series_id).where(others.scenario_id == row.id).order_by(others.position)
    pinned = [(role, getattr(row, f"{role}_id")) for role in MAIN_ROLES]
    pinned += [(other.role, other.series_id) for other in connection.execute(query)]
    wanted = DATA.where(t.dataset_version.c.id.in_([version_id for _, version_id in pinned if version_id]))
    found = {data.id: data for data in connection.execute(wanted)}
    return [(role, found[version_id]) for role, version_id in pinned if version_id]


def policy(connection: Connection, reference: str) -> PolicyRow:
    """A policy's name is given when its training is submitted, so the policy itself may not exist yet."""
    return _find(connection, POLICIES, t.policy_name, reference, "policy", "concur submit train")


def trained_policy(connection: Connection, reference: str) -> PolicyRow:
    row = policy(connection, reference)
    if row.status in ("queued", "running"):
        raise NotFoundError(f"The policy {label(row)} is not trained yet. Run `concur job wait {row.job_id}`.")
    if row.status != "succeeded":
        raise NotFoundError(f"The policy {label(row)} was never trained: job {row.job_id} {row.status}. {row.error}")
    return row


def policy_by_id(connection: Connection, name_id: int) -> PolicyRow:
    return connection.execute(POLICIES.where(t.policy_name.c.id == name_id)).one()


def study(connection: Connection, reference: str) -> StudyRow:
    return _find(connection, select(t.study), t.study, reference, "study", "concur study run")


def job(connection: Connection, job_id: int) -> JobRow:
    row = connection.execute(select(t.job).where(t.job.c.id == job_id)).first() if 0 < job_id < 2**63 else None
    if row is None:
        raise no_such_job(job_id)
    return row


def no_such_job(job_id: int) -> NotFoundError:
    return NotFoundError(f"There is no job {job_id}. `concur job list` shows the jobs.")


def scenario_of_job(connection: Connection, job_id: int) -> ScenarioRow:
    return connection.execute(select(t.scenario).join(t.job).where(t.job.c.id == job_id)).one()
