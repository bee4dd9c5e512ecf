"""The main patterns in which a policy's loads and renewables vary, and what each does to the cost of a dispatch."""

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.policy.features import Features
from ...domain.study.case import Case

_MOST, _NEGLIGIBLE = 64, 1e-4


class Patterns:
    """The principal components of those features that are the grid's own loads and renewables.

    Attributes:
        scoring: (patterns, features). It gives scores that are uncorrelated over the training records, of variance 1.
    """

    def __init__(self, case: Case, features: Features) -> None:
        from sklearn.utils.extmath import randomized_svd

        buses, values = case.grid.buses, features.values
        place = {
            name: i for i, name in enumerate(f"{group}:{bus.name}" for group in ("load", "renewable") for bus in buses)
        }
        own = [i for i, name in enumerate(features.names) if name in place and np.ptp(values[:, i]) > 0]
        sizes = np.zeros(0)
        directions = np.zeros((0, 0))
        if own:
            centred = (values[:, own] - values[:, own].mean(axis=0)) / np.sqrt(len(values))
            _, sizes, directions = randomized_svd(centred, min(_MOST, *centred.shape), random_state=0)
        kept = sizes > _NEGLIGIBLE * sizes.max(initial=0)
        self.scoring = np.zeros((kept.sum(), values.shape[1]))
        mw = np.zeros((kept.sum(), len(place)))
        self.scoring[:, own] = directions[kept] / sizes[kept, None]
        mw[:, [place[features.names[i]] for i in own]] = directions[kept] * sizes[kept, None]
        self._load, self._renewable = np.split(mw, 2, axis=1)
        self._must_take = case.renewable_min.sum(axis=0) / case.renewable_max.sum(axis=0).clip(1e-9)

    def cost_slopes(self, price: Floats) -> Floats:
        """How the cost of each dispatch changes with each pattern's score, from its prices at the buses."""
        worth = np.where(price > 0, price, price * self._must_take)
        return np.asarray(price @ self._load.T - worth @ self._renewable.T)
