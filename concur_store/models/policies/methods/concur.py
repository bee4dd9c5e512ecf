"""`concur`: the paper's policy, of least mean dispatch cost among those that are feasible on every training record."""

from dataclasses import replace

import numpy as np

from ...solvers.run import Run
from ..method import Fitted, Method, Training


class Concur(Method):
    name = "concur"
    rank = 3
    must_fit_every_hour = True
    has_kkt_form = True

    def fit(self, training: Training, run: Run) -> Fitted:
        from ...fleet.allocation import nominal
        from ...problems.dispatch import unserved_cost
        from ...problems.ideal import apply_shifts
        from .. import cost_aware

        case = training.planned_case
        features = training.features.values
        mean_cost: float | None = None
        bound: float | None = None
        optimal = True
        if training.kkt:
            from ..kkt_training import train

            found = train(case, features, training.epsilon, run)
            beta, bound, optimal = found.values, found.bound, found.optimal
        else:
            beta, mean_cost, mean_bound = cost_aware.train(case, features, training.epsilon, run, training.gap)
            if mean_bound is not None:
                bound = mean_bound * len(case) + float(unserved_cost(case, nominal(case, run)).sum())
        policy = training.affine(self.name, beta)

        if np.array_equal(case.demand, training.case.demand):
            solution = apply_shifts(case, policy.raw_shift(features[:, policy.used]), run, mean_cost)
            return Fitted(policy, solution, bound, optimal)
        # The bound is on the cost of the demand that was planned for, and says nothing of the true one.
        tried = training.tried(policy, "fleet", run)
        return tried if optimal else replace(tried, bound=bound, optimal=False)


METHOD = Concur()
