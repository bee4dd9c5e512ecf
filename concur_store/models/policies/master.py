"""The master program of Benders decomposition: it chooses β, and knows each record only by cuts."""

from itertools import product

import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Floats, Ints
from ...domain.data.fleet import Fleet
from ..fleet.allocation import Placement
from ..solvers.incremental import IncrementalProgram
from ..solvers.program import identity
from ..solvers.run import Run

_MOST_NEW_TERMS, _FEW_TERMS = 24, 100
_MOST_DROPS = 25
_NOISE = 1e-9
_NORM_SCALE = 1000.0  # Features are of about this size, so it brings the bound's row to the size of the others.


class Master:
    """Minimise the records' total change of cost, plus `norm_price`·‖β‖₁, subject to the cuts so far and ‖β‖₁ ≤ ε.

    A record's effects are its change of load at each site, and then its shift on each link that has a limit. A term of
    β is a link, an input and a sign. The small price on the norm keeps β from wandering where the cuts so far say that
    it makes no difference.

    - Columns: each record's effects, each record's change of cost, and the terms that have been found useful (column
      generation).
    - Rows: one for each effect, which makes it equal to what the terms add up to; the bound on the norm; the cuts.

    Attributes:
        beta: The latest β, (links, inputs).
        change: The change of site loads that it makes, (records, sites).
        cost_change: What the cuts say that this does to each record's cost.
        bound: A lower bound on the total change of cost that any β can make.
    """

    def __init__(
        self, fleet: Fleet, unshifted: Placement, inputs: Floats, epsilon: float | None, norm_price: float, run: Run
    ) -> None:
        nominal_load = unshifted.site_load
        limited = np.isfinite(fleet.link_limit)
        # What a unit of shift on each link adds to each effect, (effects, links).
        self._effects = np.vstack([fleet.incidence, np.eye(len(limited))[limited]])
        self._records, self._sites = nominal_load.shape
        self._inputs = inputs
        self._scale = np.maximum(abs(inputs).max(axis=0), 1e-6)
        self._epsilon, self._norm_price = epsilon, norm_price
        self._program = program = IncrementalProgram(run)
        most = np.tile(fleet.link_limit[limited], (self._records, 1))
        lower = np.hstack([-nominal_load, -most])
        upper = np.hstack([(unshifted.capacity - nominal_load).clip(0), most])
        self._changes = program.add_columns(sparse.csc_array((0, lower.size)), 0.0, lower.ravel(), upper.ravel())
        self._costs = program.add_columns(sparse.csc_array((0, self._records)), 1.0, -np.inf, np.inf)

        # The terms' entries join these rows when the terms are added.
        program.add_rows(identity(lower.size), 0.0, 0.0)
        program.add_rows(sparse.csr_array((1, 1)), -np.inf, np.inf if epsilon is None else _NORM_SCALE * epsilon)
        self._effect_rows = slice(0, lower.size)
        self._norm_row = lower.size

        self._terms = np.zeros((0, 3), dtype=np.int64)
        self._drops = 0
        if epsilon is None:
            self._add_terms(np.array(list(product(range(len(limited)), range(inputs.shape[1]), (1, -1)))))

    def add_cuts(self, records: Ints, slope: Floats, most: Floats, on_cost: bool = False) -> None:
        """Require slope·(change of site loads) ≤ most or, if `on_cost`, ≤ most + the record's change of cost."""
        # The changes add up to zero, so a level common to all sites can go, and with it many entries.
        entries = slope - np.median(slope, axis=1, keepdims=True)
        entries[abs(entries) < _NOISE] = 0
        columns = self._changes.reshape(self._records, -1)[records, : self._sites]
        if on_cost:
            columns = np.column_stack([columns, self._costs[records]])
            entries = np.column_stack([entries, -np.ones(len(records))])
        row, place = np.nonzero(entries)
        shape = len(records), self._program.shape[1]
        self._program.add_rows(
            sparse.csr_array((entries[row, place], (row, columns[row, place])), shape), -np.inf, most
        )

    def add_useful_terms(self) -> bool:
        """Add the terms of most negative reduced cost, at most one for an input. False if there are none."""
        gain = abs(self._gradient) - self._norm_shadow_price
        link, input_, sign = self._terms.T
        already_present = sign * self._gradient[link, input_] < 0  # It is there with the sign that would help.
        gain[link[already_present], input_[already_present]] = 0

        best_link = gain.argmax(axis=0)
        best_gain = gain.max(axis=0)
        inputs = np.argsort(-best_gain, kind="stable")[:_MOST_NEW_TERMS]
        inputs = inputs[best_gain[inputs] > 1e-7 * self._scale[inputs]]
        if not len(inputs):
            return False
        self._drop_useless_terms()
        signs = -np.sign(self._gradient[best_link[inputs], inputs]).astype(np.int64)
        self._add_terms(np.column_stack([best_link[inputs], inputs, signs]))
        return True

    def _drop_useless_terms(self) -> None:
        """Every term slows each simplex iteration, and those far from being worth their norm are unlikely to return."""
        link, input_, sign = self._terms.T
        useless = np.flatnonzero(-sign * self._gradient[link, input_] < self._norm_shadow_price / 2)
        # Dropping is rationed, or the same terms could come and go for ever.
        if len(self._terms) > _FEW_TERMS and self._drops < _MOST_DROPS:
            self._drops += 1
            self._program.delete_columns(self._costs[-1] + 1 + useless)
            self._terms = np.delete(self._terms, useless, axis=0)

    def _add_terms(self, terms: Ints) -> None:
        link, input_, sign = terms.T
        effect, term = np.nonzero(self._effects[:, link])
        values = self._inputs[:, input_[term]] * -sign[term] * self._effects[effect, link[term]]
        rows = len(self._effects) * np.arange(self._records)[:, None] + effect
        places = rows.ravel(), np.tile(term, self._records)
        changes = sparse.csc_array((values.ravel(), places), (len(self._changes), len(terms)))
        changes.eliminate_zeros()
        scale = self._scale[input_]
        entries = sparse.vstack([changes, np.full((1, len(terms)), _NORM_SCALE)]).multiply(1 / scale)
        self._program.add_columns(entries, self._norm_price / scale, 0.0, np.inf)
        self._terms = np.vstack([self._terms, terms])

    def solve(self, after_new_terms: bool = False) -> None:
        """Solve with the cuts and terms so far, and set the attributes."""
        x, duals, objective = self._program.solve(primal=after_new_terms)
        self.change = x[self._changes].reshape(self._records, -1)[:, : self._sites]
        self.cost_change = x[self._costs]
        link, input_, sign = self._terms.T
        self.beta = np.zeros((self._effects.shape[1], len(self._scale)))
        np.add.at(self.beta, (link, input_), sign * x[self._costs[-1] + 1 :] / self._scale[input_])

        # The gradient of the total cost by each entry of β, (links, inputs), and what a unit of the norm is worth.
        by_link = duals[self._effect_rows].reshape(self._records, -1) @ self._effects
        self._gradient = by_link.T @ self._inputs
        self._norm_shadow_price = self._norm_price - _NORM_SCALE * duals[self._norm_row]

        # The objective is too high for a bound by the price on the norm, and by what a missing term could still gain.
        # Neither can apply to more than ε of the norm.
        missing_gain = max(0.0, float(abs(self._gradient).max()) - self._norm_shadow_price)
        self.bound = objective - (self._epsilon or 0) * (self._norm_price + missing_gain)
