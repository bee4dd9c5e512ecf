"""`forest`: the shift that would have been cheapest in the training hours that are most like the new one."""

from functools import partial

from ....domain.policy.shapes import ForestPolicy
from ...solvers.run import Run
from ..method import Fitted, Method, Training


class Forest(Method):
    name = "forest"
    rank = 4
    takes_epsilon = False
    uses_every_hour = True

    def fit(self, training: Training, run: Run) -> Fitted:
        from ..forest import MARKET_SETTINGS, Settings, grow, grow_for_market

        policy_with = partial(ForestPolicy, **training.common(self.name))
        if training.case.is_market:
            policy = grow_for_market(training.case, training.features, policy_with, MARKET_SETTINGS)
        else:
            policy = grow(training.planned_case, training.features, policy_with, run, Settings())
        return training.tried(policy, "fleet", run)


METHOD = Forest()
