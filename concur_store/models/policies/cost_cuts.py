"""Cuts below each training record's cost, by its site loads and by its loads and renewables."""

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InfeasibleError
from ...domain.policy.features import Features
from ...domain.study.case import Case
from ...domain.study.scenario import DEFAULT_SHED_COST
from ..fleet.allocation import nominal
from ..grid.flow_limits import FlowLimits
from ..problems.site_costs import cuts_at
from ..solvers.run import Run
from .patterns import Patterns


class CostCuts:
    """Each cut is of the cost of a change of site loads, less the cost of no change.

    Attributes:
        nominal: Where the computing runs with no shift.
        prices: The differences between the sites' prices with no shift, in $ for a unit of computing, (records, sites).
    """

    def __init__(self, case: Case, features: Features, run: Run) -> None:
        self._case = case
        self._features = features.values
        self._run = run
        self._limits = FlowLimits(case)
        self.nominal = nominal(case, run)
        self._patterns = Patterns(case, features)
        first = cuts_at(case, self.nominal.site_load, run, self._limits)
        if not first.feasible.all():
            raise InfeasibleError("Some training record has no dispatch without a shift.")
        self._costs = first.value
        self.prices = centred(first.slope)
        self._unshifted_slopes = self._patterns.cost_slopes(first.price)
        self._rounds = [np.column_stack([np.zeros(len(case)), self.prices])]
        self._by_pattern = [np.zeros((len(case), len(self._patterns.scoring)))]
        self._tried: list[Floats] = []

    def add(self, change: Floats) -> None:
        """Dispatch each record with its change of site loads, (records, sites), and keep the cut there."""
        load = (self.nominal.site_load + change).clip(0)
        load *= (self.nominal.site_load.sum(axis=1) / load.sum(axis=1).clip(1e-300))[
            :, None
        ]  # Clipping changed the total.
        change = load - self.nominal.site_load
        cuts = cuts_at(self._case, load, self._run, self._limits)

        # A record with no dispatch has a distance in units of computing in place of a cost. That is priced as shedding
        # would be, at the default cost, since the case's own is infinite where shedding is forbidden.
        usd_per_unit = DEFAULT_SHED_COST * self._case.coupling.max()
        value = np.where(cuts.feasible, cuts.value - self._costs, usd_per_unit * cuts.value)
        slope = centred(np.where(cuts.feasible[:, None], cuts.slope, usd_per_unit * cuts.slope))
        self._rounds.append(np.column_stack([value - (slope * change).sum(axis=1), slope]))

        by_pattern = self._patterns.cost_slopes(cuts.price) - self._unshifted_slopes  # Less that with no shift.
        self._by_pattern.append(np.where(cuts.feasible[:, None], by_pattern, 0))
        self._tried.append(change)

    def arrays(self, most_drivers: int) -> dict[str, Floats]:
        """A forest's `cuts`, `drivers` and `anchors`, laid out as `ForestPolicy` says.

        The mean cost of all records is one more record, after the last. Its cuts are at no change, and at a sample of
        the changes that were tried.
        """
        cuts = np.stack(self._rounds, axis=1)
        count = len(self.prices)
        tried = np.vstack([np.zeros_like(self.prices[:1]), *(each[:: max(1, count // 20)] for each in self._tried)])
        mean = [_mean_cut(cuts, change) for change in tried]
        records = np.r_[np.arange(count).repeat(cuts.shape[1]), np.full(len(mean), count)]
        rows = np.vstack([cuts.reshape(-1, cuts.shape[2]), mean])

        slopes = np.vstack(list(np.stack(self._by_pattern, axis=1)))
        directions = _main_directions(slopes, most_drivers)
        by_driver = np.vstack([slopes @ directions.T, np.zeros((len(mean), len(directions)))])
        drivers = directions @ self._patterns.scoring
        # Rounding makes equal cuts equal, and the exported file short.
        table = np.column_stack([records, rows[:, 0].round(3), significant(rows[:, 1:]), by_driver.round(2)]) + 0.0
        anchors = (self._features @ drivers.T).round(5) + 0.0
        return {"cuts": np.unique(table, axis=0), "drivers": drivers, "anchors": anchors}


def _mean_cut(cuts: Floats, change: Floats) -> Floats:
    """The mean of each record's highest cut at one change. `cuts` is (records, cuts, 1 + sites)."""
    highest = (cuts @ np.r_[1, change]).argmax(axis=1)
    return np.asarray(cuts[np.arange(len(cuts)), highest].mean(axis=0))


def centred(slope: Floats) -> Floats:
    """The changes of site loads add up to zero, so only the differences between the sites' prices matter."""
    return np.where(
        np.ptp(slope, axis=1, keepdims=True) > 1e-7 * abs(slope).max(), slope - slope.mean(axis=1, keepdims=True), 0
    )


def significant(slopes: Floats) -> Floats:
    """Nine digits of the largest, since the slopes may be in any unit of computing."""
    return slopes.round(9 - int(np.ceil(np.log10(abs(slopes).max() or 1))))


def _main_directions(slopes: Floats, most: int) -> Floats:
    """The orthonormal rows that best span the slopes. A root tempers them, or shedding would be all that counted."""
    tempered = slopes / np.sqrt(np.linalg.norm(slopes, axis=1, keepdims=True).clip(1e-3))
    sizes, directions = np.linalg.eigh(tempered.T @ tempered)
    return np.asarray(directions.T[sizes > 1e-6 * sizes.max(initial=1)][::-1][:most])
