"""`base`: the paper's least-squares fit to the ideal shifts. Its cost is reported under the `project` guard."""

from ...solvers.run import Run
from ..method import Fitted, Method, Training


class Base(Method):
    name, rank, needs = "base", 2, ("dispatch", "ideal")

    def fit(self, training: Training, run: Run) -> Fitted:
        from ..least_squares import least_squares

        case, features = training.case, training.features.values
        beta = least_squares(case, features, training.result("ideal").shift, training.epsilon, run)
        return training.tried(training.affine(self.name, beta), "project", run)


METHOD = Base()
