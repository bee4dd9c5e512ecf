"""Everything that a job stands on."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, select

from ..db import catalogue, datasets
from ..db import tables as t
from ..db.rows import DataRow, JobRow, ScenarioRow
from ..domain.basics.hashing import sha256
from ..jobs import queue
from ..jobs.kind import kind_named


@dataclass(frozen=True)
class Ancestry:
    """Each list is oldest first, so that nothing comes before what it needs."""

    jobs: Sequence[JobRow]
    scenarios: Sequence[ScenarioRow]
    data: Sequence[DataRow]


def ancestry(connection: Connection, job_ids: Sequence[int], scenario_ids: Sequence[int] = ()) -> Ancestry:
    """These jobs and scenarios, and all that they need."""
    wanted = queue.with_needs(connection, job_ids, baselines=False)
    jobs = connection.execute(select(t.job).where(t.job.c.id.in_(wanted)).order_by(t.job.c.id)).all()
    scenarios = [
        catalogue.scenario_by_id(connection, scenario_id)
        for scenario_id in sorted({*scenario_ids, *(job.scenario_id for job in jobs)})
    ]
    data = {row.id: row for scenario in scenarios for _, row in catalogue.scenario_data(connection, scenario)}
    for job in jobs:
        for digest in kind_named(job.kind).data_used(job):
            data |= {row.id: row for row in datasets.with_hash(connection, digest)[:1]}
    return Ancestry(jobs, scenarios, [data[version_id] for version_id in sorted(data)])


def sources_hash(connection: Connection, job_id: int) -> str:
    """One hash over the source files, jobs and results behind a job. It is the same in any store."""
    found = ancestry(connection, [job_id])
    results = select(t.result.c.sha256).where(t.result.c.job_id.in_([job.id for job in found.jobs]))
    return sha256(
        [
            sorted({row.sources_sha256 for row in found.data}),
            sorted(job.key for job in found.jobs),
            sorted(connection.scalars(results)),
        ]
    )
