"""Recreating, on a data set's newest version, what rests on its older ones. Nothing is deployed."""

from typing import NamedTuple

from sqlalchemy import Connection, select, text

from ..db import catalogue, locks, policies, scenarios
from ..db import tables as t
from ..db.catalogue import label
from ..db.needs import Needs, needs_of
from ..db.rows import DataRow, JobRow, PolicyRow, ScenarioRow
from ..domain.basics.errors import InputError
from ..domain.basics.names import split_version
from ..jobs import submission
from ..jobs.kind import Request, kind_named

# A policy matters while it is the newest of its name, or live.
_CURRENT_POLICIES = text("""
    SELECT n.*, j.scenario_id FROM concur_data.policy_name n JOIN concur_data.job j ON j.id = n.job_id
    WHERE n.version = (SELECT max(version) FROM concur_data.policy_name WHERE name = n.name)
        OR (n.name, n.version) IN (SELECT policy, version FROM concur.deployments WHERE live)
    ORDER BY n.id
""")


class Pair(NamedTuple):
    """The old thing beside the new, with the jobs behind them."""

    what: str
    old: str
    new: str
    old_job: int | None = None
    new_job: int | None = None


class Redo:
    """It covers the newest version of each scenario, and the scenarios and jobs of the policies that still matter."""

    def __init__(self, connection: Connection, name: str, actor: str) -> None:
        self._connection, self._actor = connection, actor
        for lock in (locks.CATALOGUE, locks.SUBMISSION):
            locks.hold(connection, lock)
        self._newest = {row.kind: row for row in catalogue.data_of_any_kind(connection, split_version(name)[0])}
        self._names = connection.execute(_CURRENT_POLICIES).all()
        self._scenarios: dict[str, ScenarioRow] = {}
        self._jobs: dict[int, JobRow] = {}
        self._backtests: list[tuple[JobRow, list[int]]] = []  # Each old job that has folds of its own, and those.
        self.pairs: list[Pair] = []

    def run(self) -> list[Pair]:
        connection = self._connection
        every = connection.execute(select(t.scenario).order_by(t.scenario.c.id)).all()
        newest_of_name = {row.name: row.id for row in every}
        wanted = {*newest_of_name.values(), *(name.scenario_id for name in self._names)}
        for row in every:
            if row.id in wanted:
                self._scenario(row)

        by_id = {row.id: row for row in every}
        current_policies = {name.job_id for name in self._names}
        for job in connection.execute(select(t.job).where(t.job.c.status == "succeeded").order_by(t.job.c.id)).all():
            needs = needs_of(connection, job.id)
            scenario = by_id[job.scenario_id]
            touched = scenario.sha256 in self._scenarios or not self._jobs.keys().isdisjoint(needs.named.values())
            policy = job.id if kind_named(job.kind).names_policy else needs.policy
            matters = policy in current_policies if policy else job.reusable
            if touched and matters:
                self._job(job, scenario, needs)

        for name in self._names:  # In the order of their versions, so that the newest stays the newest.
            self._name(name)
        return self.pairs

    def _scenario(self, row: ScenarioRow) -> None:
        def renewed(data: DataRow) -> DataRow:
            newest = self._newest.get(data.kind)
            return newest if newest and newest.name == data.name else data

        pinned = [(role, renewed(data)) for role, data in catalogue.scenario_data(self._connection, row)]
        if scenarios.define(pinned, scenarios.settings_of(row)).sha256 == row.sha256:
            return
        try:
            if scenarios.is_market(self._connection, pinned):  # The sites may now be at other locations.
                pinned = list(scenarios.with_market(self._connection, pinned[1:], self._actor))
            scenario = scenarios.define(pinned, scenarios.settings_of(row))
            scenarios.check(self._connection, pinned, scenario)
        except InputError as error:
            raise InputError(
                f"The scenario {label(row)} does not fit the newest data, so nothing was redone: {error}"
            ) from None
        twin = self._connection.execute(select(t.scenario).filter_by(name=row.name, sha256=scenario.sha256)).first()
        new = twin or scenarios.create(self._connection, row.name, pinned, scenario, self._actor)[0]
        self._scenarios.setdefault(row.sha256, new)
        self.pairs.append(Pair("scenario", label(row), label(new)))

    def _job(self, job: JobRow, scenario: ScenarioRow, needs: Needs) -> None:
        connection = self._connection
        options = kind_named(job.kind).options.stored(job.parameters)
        named = {role: self._jobs.get(old) or catalogue.job(connection, old) for role, old in needs.named.items()}
        request = Request(connection, self._scenarios.get(scenario.sha256, scenario), options, **named)
        try:
            planned = submission.plan(job.kind, request)
        except InputError as error:
            self.pairs.append(Pair(job.kind, f"job {job.id}", f"not redone: {error}", job.id))
            return
        new_id, _ = submission.record(connection, planned, self._actor)
        self._jobs[job.id] = catalogue.job(connection, new_id)
        self.pairs.append(Pair(job.kind, f"job {job.id}", f"job {new_id}", job.id, new_id))
        if needs.folds:
            self._backtests.append((job, list(needs.folds.values())))

    def _backtest_behind(self, policy: PolicyRow) -> JobRow | None:
        """The new backtest, if an old one gave the policy its name. A training of the user's may equal a fold."""
        named = set(self._connection.scalars(select(t.policy_name.c.job_id).filter_by(name=policy.name)))
        for job, folds in reversed(self._backtests):
            its_own = len(folds) > 1 or policy.created_at == job.submitted_at
            if policy.job_id in folds and named.issuperset(folds) and its_own:
                return self._jobs[job.id]
        return None

    def _name(self, old: PolicyRow) -> None:
        connection = self._connection
        job = self._jobs.get(old.job_id)
        backtest = self._backtest_behind(old)
        if backtest:
            new = submission.name_folds(connection, backtest.id, old.name, self._actor)
        elif job:
            named = connection.execute(select(t.policy_name).filter_by(name=old.name, job_id=job.id)).first()
            new = named or policies.name(connection, job.id, name=old.name, created_by=self._actor)
        else:
            return
        self.pairs.append(Pair("policy", label(old), label(new), old.job_id, new.job_id))
