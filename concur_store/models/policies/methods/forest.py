"""`forest`: the shift that would have been cheapest in the training hours that are most like the new one."""

from functools import partial

from ....domain.policy.shapes import ForestPolicy
from ...solvers.run import Run
from ..method import Fitted, Method, Training


class Forest(Method):
    name, rank, ignores, uses_every_hour = "forest", 4, ("epsilon",), True

    def fit(self, training: Training, run: Run) -> Fitted:
        from ..forest import Settings, grow

        policy_with = partial(ForestPolicy, **training.common(self.name))
        return training.tried(grow(training.case, training.features, policy_with, run, Settings()), "fleet", run)


METHOD = Forest()
