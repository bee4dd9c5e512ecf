"""The kinds of job whose result is a `Solution`: how it is saved, summed up, verified, archived and compared."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from sqlalchemy import Connection, text

from ..db import catalogue, results, scenarios
from ..db import tables as t
from ..db.content import altered, rows_of
from ..db.needs import Needs
from ..db.rows import JobRow, PartRow, ResultRow
from ..domain.basics.errors import counted
from ..domain.policy.shapes import TrainedPolicy
from ..domain.study.case import Case
from ..domain.study.meters import is_billed
from ..domain.study.solution import Solution
from ..formats.container import Reader, Writer
from . import billing
from .kind import Entry, Kind, KindOptions

_ARCHIVED = ("optimal", "lower_bound_usd")
_TOTALS = text("""
    SELECT sum(h.cost ORDER BY h.record) AS cost, sum(h.shed_mw ORDER BY h.record) AS shed, count(*) AS records,
           sum(h.unserved_mw ORDER BY h.record) AS unserved, count(DISTINCT r.id) AS parts,
           bool_and(r.optimal) AS optimal
    FROM concur_data.result r JOIN concur_data.result_hour h ON h.result_id = r.id WHERE r.job_id = :job
""")


@dataclass(frozen=True)
class Solved:
    """A part's checked solution, and any policy behind it. `lower_bound` is on its total cost."""

    case: Case
    solution: Solution
    lower_bound: float | None = None
    optimal: bool = True
    policy: TrainedPolicy | None = None

    @property
    def bound(self) -> float | None:
        return None if self.lower_bound is None else min(self.lower_bound, float(self.solution.cost.sum()))

    @property
    def gap(self) -> float | None:
        cost = float(self.solution.cost.sum())
        return None if self.bound is None else (cost - self.bound) / max(abs(cost), 1)


class SolvedKind(Kind[KindOptions, Solved]):
    """A kind whose parts each dispatch some records.

    Attributes:
        method: What comparisons call its results, or None if they leave them out.
        by_day: Whether each part is a day, and means are per day.
    """

    method: ClassVar[str | None]
    by_day: ClassVar[bool] = False

    def describe_sample(self, job: JobRow, needs: Needs, records: int, is_market: bool) -> str:
        """The records and settings within which its results can be compared with others."""
        words = [counted(records, "held-out hour" if needs.policy else "hour")]
        limit = job.parameters.get("redispatch_limit", 1)
        if limit < 1:
            words.append(f"re-dispatch limit {limit * 100:g}%")
        if needs.after:
            words.append(f"after job {needs.after}")
        return ", ".join(words)

    def save(self, connection: Connection, part: PartRow, result: Solved) -> None:
        columns = {"optimal": result.optimal, "lower_bound_usd": result.bound}
        results.save(connection, part.job_id, part.id, result.case, result.solution, **columns)

    def summarise(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        totals = connection.execute(_TOTALS, {"job": job.id}).one()
        case = scenarios.load_for_job(connection, job.id).case
        count = totals.parts if self.by_day else totals.records
        if "horizon" in job.parameters:
            count = len({time and time.date() for time in case.times})
        summary = {"cost_usd": totals.cost / count, "shed_mwh": totals.shed / count}
        summary |= {"records": totals.records, "optimal": totals.optimal}
        if case.may_leave_unserved:
            summary["unserved_mwh"] = totals.unserved or 0.0
        if is_billed(case):
            summary |= {"periods": count} | billing.summary(connection, job, case, totals.cost)
        return summary

    def details(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        pinned = catalogue.scenario_data(connection, catalogue.scenario_by_id(connection, job.scenario_id))
        return billing.details(job, scenarios.is_market(connection, pinned))

    def verify(self, connection: Connection, job: JobRow, parts: Sequence[PartRow]) -> Iterator[str]:
        headers = {header.part_id: header for header in results.headers(connection, job.id)}
        case = scenarios.load_for_job(connection, job.id).case if headers else None
        for part in parts:
            if case is None or part.id not in headers:
                yield f"the result of part {part.number} was removed"
            elif not _is_intact(connection, headers[part.id], case.at(part.records)):
                yield f"the result of part {part.number} was changed"

    def export(
        self, connection: Connection, job: JobRow, parts: Sequence[PartRow], writer: Writer, entry: Entry
    ) -> None:
        case = scenarios.load_for_job(connection, job.id).case
        for header, listed in zip(results.headers(connection, job.id), entry["parts"], strict=True):
            solution = results.read(connection, header, case)
            if solution.sha256 != header.sha256:
                raise altered(f"The result of job {job.id}")
            listed["result"] = {name: getattr(header, name) for name in (*_ARCHIVED, "sha256")}
            listed["result"]["object"] = writer.put_object(solution)

    def restore(
        self, connection: Connection, job: JobRow, parts: Sequence[PartRow], reader: Reader, entry: Entry
    ) -> None:
        case = scenarios.load_for_job(connection, job.id).case
        for part, listed in zip(parts, entry["parts"], strict=True):
            solution = reader.get_object(Solution, listed["result"], f"the {job.kind} job {job.uid}")
            results.save(connection, job.id, part.id, case, solution, **{n: listed["result"][n] for n in _ARCHIVED})


def _is_intact(connection: Connection, header: ResultRow, case: Case) -> bool:
    """Whether the solution has its hash, and the times and sums that are stored beside it still follow from it."""
    solution = results.read(connection, header, case)
    hours = rows_of(connection, t.result_hour, header.id)
    stored = [hour.starts_at and hour.starts_at.timestamp() for hour in hours]
    true = [time and time.timestamp() for time in case.times]
    return (
        solution.sha256 == header.sha256
        and stored == true
        and results.meters_agree(connection, header, case, solution)
        and all(
            np.allclose([getattr(hour, name) for hour in hours], values, 1e-9, 1e-6)
            for name, values in results.derived(case, solution).items()
        )
    )
