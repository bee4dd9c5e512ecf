"""What a running part can see: its records, its options, and the results that it needs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, TypeVar

from sqlalchemy import Connection

from ..db import results, scenarios
from ..db.needs import Needs, needs_of
from ..db.rows import JobRow
from ..domain.study.case import Case
from ..domain.study.solution import Solution
from ..models.solvers.run import Run
from .options import Options

Options_co = TypeVar("Options_co", bound=Options, covariant=True)


@dataclass(frozen=True)
class Task(Generic[Options_co]):
    """One part of a job. `connection` is in autocommit mode: no transaction stays open while a solver runs."""

    connection: Connection
    job: JobRow
    options: Options_co
    records: list[int]
    number: int = 1
    most_threads: int = 1
    log: Callable[[str], None] = lambda line: None
    report: Callable[[float, float], None] = lambda cost, bound: None
    _results: dict[int, Solution] = field(default_factory=dict)

    @cached_property
    def loaded(self) -> scenarios.Loaded:
        return scenarios.load_for_job(self.connection, self.job.id)

    @cached_property
    def case(self) -> Case:
        return self.loaded.case.at(self.records)

    @cached_property
    def needs(self) -> Needs:
        return needs_of(self.connection, self.job.id)

    @cached_property
    def run(self) -> Run:
        """The solvers' settings. The time limit counts from their first use."""
        wanted = self.options.run()
        threads = min(wanted.threads, self.most_threads)
        if threads < wanted.threads:
            self.log(f"Using {threads} of {wanted.threads} threads, which is this part's share of the cores.")
        return replace(wanted, threads=threads, log=self.log, report=self.report)

    def result(self, job_id: int | None) -> Solution:
        """The solution of one of the jobs in `needs`, for this part's records."""
        assert job_id is not None
        if job_id not in self._results:
            theirs = scenarios.load_for_job(self.connection, job_id).case
            self._results[job_id] = results.load(self.connection, job_id, theirs.at(self.records))
        return self._results[job_id]
