"""`concur`: the paper's policy, of least mean dispatch cost among those that are feasible on every training record."""

from ...solvers.run import Run
from ..method import Fitted, Method, Training


class Concur(Method):
    name, rank, has_kkt_form = "concur", 3, True

    def fit(self, training: Training, run: Run) -> Fitted:
        from ...problems.ideal import apply_shifts
        from .. import cost_aware

        case, features = training.case, training.features.values
        if training.kkt:
            from ..kkt_training import train

            found = train(case, features, training.epsilon, run)
            beta, cost, optimal = found.values, None, found.optimal
            bound: float | None = found.bound
        else:
            beta, cost, mean_bound = cost_aware.train(case, features, training.epsilon, run, training.gap)
            bound, optimal = None if mean_bound is None else mean_bound * len(case), True
        policy = training.affine(self.name, beta)
        return Fitted(policy, apply_shifts(case, policy.raw_shift(features[:, policy.used]), run, cost), bound, optimal)


METHOD = Concur()
