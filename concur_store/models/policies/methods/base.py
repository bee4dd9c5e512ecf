"""`base`: the paper's least-squares fit to the ideal shifts. Its cost is reported under the `project` guard."""

from ...solvers.run import Run
from ..method import Fitted, Method, Training


class Base(Method):
    name = "base"
    rank = 2
    learns_from_ideal = True

    def fit(self, training: Training, run: Run) -> Fitted:
        from ..least_squares import least_squares

        labels = training.ideal().shift
        beta = least_squares(training.planned_case, training.features.values, labels, training.epsilon, run)
        return training.tried(training.affine(self.name, beta), "project", run)


METHOD = Base()
