"""What a policy would have known in the hours of a job, looked up in the scenario's data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..db import results
from ..domain.basics.arrays import Floats
from ..domain.policy.features import Features, from_dispatch, gather
from ..domain.policy.knowledge import Knowledge
from ..domain.study.case import Case
from ..domain.study.solution import Solution
from .options import Options
from .task import Task


@dataclass(frozen=True)
class KnownInputs:
    """Each method takes the case of the hours to decide, and has a row for each of them."""

    task: Task[Options]
    knowledge: Knowledge

    def features(self, case: Case, names: Sequence[str], own_results: Sequence[Solution] = ()) -> Features:
        """Each feature as it was at its lag.

        Prices and flows are those of `own_results` where they have the hour, and else those of no coordination.
        """
        observed = self.task.loaded.observed
        lags = [self.knowledge.lags.of(name) for name in names]
        values = np.zeros((len(case), len(names)))
        for lag in set(lags):
            columns = [column for column, own in enumerate(lags) if own == lag]
            wanted = [names[column] for column in columns]
            seen = self._earlier(case, lag)
            dispatch = self._prices_and_flows(seen, own_results) if from_dispatch(case, observed, wanted) else {}
            by_name = gather(seen, dispatch, observed)
            values[:, columns] = np.column_stack([by_name[name] for name in wanted])
        return Features(tuple(names), values)

    def demand(self, case: Case) -> Floats:
        """Each user's demand as it was at its lag, or the usual one if the policy is not told it."""
        fleet = case.flexible_fleet()
        known = np.tile(fleet.demand, (len(case), 1))
        earlier: dict[int, Floats] = {}
        for column, user in enumerate(fleet.users):
            if user.name in self.knowledge.hourly_demand:
                lag = self.knowledge.lags.of(f"demand:{user.name}")
                if lag not in earlier:
                    earlier[lag] = self._earlier(case, lag).demand
                known[:, column] = earlier[lag][:, column]
        return known

    def grid(self, case: Case) -> Case:
        """The grid that a check would see: each load, renewable and availability as it was at its own lag."""
        buses = [bus.name for bus in case.grid.buses]
        seen = replace(
            case,
            load=self._lagged(case, "load", [f"load:{bus}" for bus in buses]),
            renewable_max=self._lagged(case, "renewable_max", [f"renewable:{bus}" for bus in buses]),
            renewable_min=self._lagged(case, "renewable_min", [f"renewable_min:{bus}" for bus in buses]),
        )
        if case.available is None:
            return seen
        units = [f"availability:{unit.name}" for unit in case.grid.units]
        return replace(seen, available=self._lagged(case, "available", units))

    def _lagged(self, case: Case, table: str, names: Sequence[str]) -> Floats:
        lags = np.array([self.knowledge.grid_input_lag(name) for name in names])
        values = np.zeros((len(case), len(names)))
        for lag in set(lags.tolist()):
            values[:, lags == lag] = getattr(self._earlier(case, lag), table)[:, lags == lag]
        return values

    def _earlier(self, case: Case, lag: int) -> Case:
        return self.task.loaded.earlier(case.records - lag) if lag else case

    def _prices_and_flows(self, seen: Case, own_results: Sequence[Solution]) -> dict[str, Floats]:
        pieces = [each.take(np.isin(each.records, seen.records)) for each in own_results]
        rest = np.setdiff1d(seen.records, [record for each in pieces for record in each.records])
        if len(rest):
            pieces += self._uncoordinated(seen.at(rest))
        order = np.argsort(np.concatenate([each.records for each in pieces]))
        return {name: np.vstack([getattr(each, name) for each in pieces])[order] for name in ("price", "flow")}

    def _uncoordinated(self, case: Case) -> list[Solution]:
        """The stored dispatch where it has the hour. An hour outside the scenario is dispatched now."""
        from ..models.problems.dispatch import uncoordinated

        task = self.task
        assert task.needs.dispatch is not None
        stored = np.isin(case.records, task.loaded.case.studied().records)
        found = []
        if stored.any():
            found.append(results.load(task.connection, task.needs.dispatch, case.take(stored)))
        if not stored.all():
            found.append(uncoordinated(case.take(~stored), task.run.unrestricted()))
        return found
