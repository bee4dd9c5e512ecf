"""What a running part can see: its records, its options, and the results that it needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from sqlalchemy import Connection

from ..db import catalogue, policies, results, scenarios
from ..db.catalogue import Record
from ..domain.basics.arrays import Floats
from ..domain.policy.features import Features, from_dispatch, gather
from ..domain.policy.shapes import AffinePolicy, TrainedPolicy
from ..domain.study.case import Case
from ..domain.study.solution import Solution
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

    def features(
        self, names: Sequence[str], lag: int = 0, case: Case | None = None, own: Sequence[Solution] = ()
    ) -> Features:
        """The features for deciding on this part's records, or on those of `case`.

        Prices and flows are those of the `own` results where they have the hour, and else those of no coordination.
        """
        case, observed = case or self.case, self.loaded.observed
        seen, dispatch = self.loaded.earlier(case.records - lag) if lag else case, {}
        if from_dispatch(case, observed, names):
            pieces = [each.take(wanted) for each in own if (wanted := np.isin(each.records, seen.records)).any()]
            rest = np.setdiff1d(seen.records, [record for each in pieces for record in each.records])
            pieces += self._uncoordinated(seen.at(rest)) if len(rest) else []
            order = np.argsort(np.concatenate([each.records for each in pieces]))
            dispatch = {name: np.vstack([getattr(each, name) for each in pieces])[order] for name in ("price", "flow")}
        return gather(seen, dispatch, observed, names, case.times)

    def _uncoordinated(self, case: Case) -> list[Solution]:
        """The stored dispatch where it has the hour. An hour outside the scenario is dispatched now."""
        from ..models.problems.dispatch import uncoordinated

        stored = np.isin(case.records, self.loaded.case.studied().records)
        found = [results.load(self.connection, self.needs["dispatch"], case.take(stored))] if stored.any() else []
        return found + ([] if stored.all() else [uncoordinated(case.take(~stored), self.run.unrestricted())])

    def policy(self, role: str = "policy") -> TrainedPolicy:
        return policies.load(self.connection, self.needs[role])

    def raw_shifts(self, policy: TrainedPolicy) -> Floats:
        """What the policy asks for in each of this part's records, before any guard."""
        from ..models.fleet.allocation import nominal
        from ..models.policies.decision_rules import rule_for

        # A policy chooses within the limits of the fleet that it is tried on.
        if not isinstance(policy, AffinePolicy):
            policy = replace(policy, fleet=self.case.flexible_fleet(), latency_loss=self.case.scenario.latency_loss)
        return rule_for(policy).shifts(
            self.features(policy.used_names, policy.lag).values, nominal(self.case, self.run)
        )
