"""`base`: the paper's least-squares fit to the ideal shifts. Its cost is reported under the `project` guard."""

from ...solvers.run import Run
from ..method import Fitted, Method, Training


class Base(Method):
    name, rank, needs = "base", 2, ("dispatch", "ideal")

    def fit(self, training: Training, run: Run) -> Fitted:
        from ..evaluation import evaluate
        from ..least_squares import least_squares

        case, features = training.case, training.features.values
        beta = least_squares(case, features, training.result("ideal").shift, training.epsilon, run)
        policy = training.affine(self.name, beta)
        shift = policy.raw_shift(features[:, policy.used])
        return Fitted(policy, evaluate(case, shift, training.result("dispatch"), "project", run.unrestricted()))


METHOD = Base()
