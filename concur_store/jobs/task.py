"""What a running part can see: its records, its options, and the results that it needs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sqlalchemy import Connection

from ..db import catalogue, policies, results, scenarios
from ..db.catalogue import Record
from ..domain.case import Case
from ..domain.features import Features, gather
from ..domain.policy import AffinePolicy
from ..domain.solution import Solution
from ..models.solvers.run import Run

Parameters = dict[str, Any]
"""A job's options, parsed and with their defaults."""


@dataclass
class Task:
    """`connection` is in autocommit mode: no transaction stays open while a solver runs."""

    connection: Connection
    job: Record
    records: list[int]
    number: int = 1
    most_threads: int = 1
    log: Callable[[str], None] = lambda line: None
    report: Callable[[float, float], None] = lambda cost, bound: None
    _results: dict[str, Solution] = field(default_factory=dict)

    @property
    def parameters(self) -> Parameters:
        return dict(self.job.parameters)

    @cached_property
    def loaded(self) -> scenarios.Loaded:
        return scenarios.load(self.connection, catalogue.scenario_by_id(self.connection, self.job.scenario_id))

    @cached_property
    def case(self) -> Case:
        return self.loaded.case.at(self.records)

    @cached_property
    def needs(self) -> dict[str, int]:
        return catalogue.needs(self.connection, self.job.id)

    @cached_property
    def run(self) -> Run:
        """The solvers' settings. The time limit counts from their first use."""
        wanted = self.parameters.get("threads", 1)
        if wanted > self.most_threads:
            self.log(f"Using {self.most_threads} of {wanted} threads, which is this part's share of the cores.")
        given = {name: value for name, value in self.parameters.items() if name in ("solver", "time_limit", "gap")}
        return Run(threads=min(wanted, self.most_threads), log=self.log, report=self.report, **given)

    def result(self, role: str) -> Solution:
        """The solution of a needed job, for this part's records."""
        if role not in self._results:
            job = catalogue.job(self.connection, self.needs[role])
            theirs = scenarios.load(self.connection, catalogue.scenario_by_id(self.connection, job.scenario_id))
            self._results[role] = results.load(self.connection, job.id, theirs.case.at(self.records))
        return self._results[role]

    def real_time_case(self) -> Case:
        """The case with its re-dispatch limit: around a day-ahead schedule, or else the uncoordinated dispatch."""
        limit = self.parameters["redispatch_limit"]
        if "after" in self.needs:
            return self.case.around(self.result("after"), limit)
        return self.case.around(self.result("dispatch"), limit) if limit < 1 else self.case

    def features(self, names: list[str]) -> Features:
        return gather(self.case, self.result("dispatch"), self.loaded.observed, names)

    def policy(self) -> AffinePolicy:
        return policies.load(self.connection, self.needs["policy"])
