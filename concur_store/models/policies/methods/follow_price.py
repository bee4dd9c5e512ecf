"""`follow-price`: run where the last known price is lowest, as most schedulers do. It learns nothing."""

from ....domain.policy.shapes import PricePolicy
from ....domain.study.case import Case
from ...solvers.run import Run
from ..method import Fitted, Method, Training


class FollowPrice(Method):
    name = "follow-price"
    rank = 0
    takes_features = False
    takes_epsilon = False
    reads_site_prices = True

    def own_features(self, case: Case) -> list[str]:
        return [f"price:{site.bus}" for site in case.flexible_fleet().sites]

    def fit(self, training: Training, run: Run) -> Fitted:
        return training.tried(PricePolicy(**training.common(self.name)), "fleet", run)


METHOD = FollowPrice()
