"""The master program of Benders decomposition: it chooses β, and knows each record only by cuts."""

from itertools import product

import numpy as np
from scipy import sparse

from ...domain.basics.arrays import Floats, Ints
from ...domain.data.fleet import Fleet
from ..solvers.incremental import IncrementalProgram
from ..solvers.program import identity
from ..solvers.run import Run

_MOST_NEW_TERMS, _FEW_TERMS = 24, 100
_MOST_DROPS = 25
_NOISE = 1e-9
_NORM_SCALE = 1000.0  # Features are of about this size, so it brings the bound's row to the size of the others.


class Master:
    """Minimise the records' total change of cost, plus `norm_price`·‖β‖₁, subject to the cuts so far and ‖β‖₁ ≤ ε.

    The columns are each record's change of site loads, each record's change of cost, and the terms of β that have
    been found useful (column generation). A term is a link, a column of `inputs` and a sign. The small price on the
    norm keeps β from wandering where the cuts so far say that it makes no difference.

    Attributes:
        beta: The latest β, (links, inputs).
        change: The change of site loads that it makes, (records, sites).
        cost_change: What the cuts say that this does to each record's cost.
        bound: The least total change of cost that any β can make.
    """

    def __init__(
        self, fleet: Fleet, nominal_load: Floats, inputs: Floats, epsilon: float | None, norm_price: float, run: Run
    ) -> None:
        limited = np.isfinite(fleet.link_limit)
        self._effects = np.vstack([fleet.incidence, np.eye(len(limited))[limited]])
        self._records, self._sites = nominal_load.shape
        self._inputs = inputs
        self._scale = np.maximum(abs(inputs).max(axis=0), 1e-6)
        self._epsilon, self._norm_price = epsilon, norm_price
        self._program = program = IncrementalProgram(run)
        most = np.tile(fleet.link_limit[limited], (self._records, 1))
        lower = np.hstack([-nominal_load, -most])
        upper = np.hstack([fleet.capacity - nominal_load, most])
        self._changes = program.add_columns(sparse.csc_array((0, lower.size)), 0.0, lower.ravel(), upper.ravel())
        self._costs = program.add_columns(sparse.csc_array((0, self._records)), 1.0, -np.inf, np.inf)
        program.add_rows(identity(lower.size), 0.0, 0.0)
        program.add_rows(sparse.csr_array((1, 1)), -np.inf, _NORM_SCALE * epsilon if epsilon else np.inf)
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
        gain = abs(self._slopes) - self._norm_worth
        link, column, sign = self._terms.T
        held = sign * self._slopes[link, column] < 0
        gain[link[held], column[held]] = 0
        links = gain.argmax(axis=0)
        best = gain.max(axis=0)
        columns = np.argsort(-best, kind="stable")[:_MOST_NEW_TERMS]
        columns = columns[best[columns] > 1e-7 * self._scale[columns]]
        if len(columns):
            self._drop_useless_terms()
            signs = -np.sign(self._slopes[links[columns], columns]).astype(np.int64)
            self._add_terms(np.column_stack([links[columns], columns, signs]))
        return bool(len(columns))

    def _drop_useless_terms(self) -> None:
        """Every term slows each simplex iteration, and those far from being worth their norm are unlikely to return."""
        link, column, sign = self._terms.T
        useless = np.flatnonzero(-sign * self._slopes[link, column] < self._norm_worth / 2)
        # Dropping is rationed, or the same terms could come and go for ever.
        if len(self._terms) > _FEW_TERMS and self._drops < _MOST_DROPS:
            self._drops += 1
            self._program.delete_columns(self._costs[-1] + 1 + useless)
            self._terms = np.delete(self._terms, useless, axis=0)

    def _add_terms(self, terms: Ints) -> None:
        link, column, sign = terms.T
        effect, term = np.nonzero(self._effects[:, link])
        values = self._inputs[:, column[term]] * -sign[term] * self._effects[effect, link[term]]
        rows = len(self._effects) * np.arange(self._records)[:, None] + effect
        places = rows.ravel(), np.tile(term, self._records)
        changes = sparse.csc_array((values.ravel(), places), (len(self._changes), len(terms)))
        changes.eliminate_zeros()
        scale = self._scale[column]
        entries = sparse.vstack([changes, np.full((1, len(terms)), _NORM_SCALE)]).multiply(1 / scale)
        self._program.add_columns(entries, self._norm_price / scale, 0.0, np.inf)
        self._terms = np.vstack([self._terms, terms])

    def solve(self, after_new_terms: bool = False) -> None:
        x, duals, objective = self._program.solve(primal=after_new_terms)
        self.change = x[self._changes].reshape(self._records, -1)[:, : self._sites]
        self.cost_change = x[self._costs]
        link, column, sign = self._terms.T
        self.beta = np.zeros((self._effects.shape[1], len(self._scale)))
        np.add.at(self.beta, (link, column), sign * x[self._costs[-1] + 1 :] / self._scale[column])
        self._slopes = (duals[self._changes].reshape(self._records, -1) @ self._effects).T @ self._inputs
        self._norm_worth = self._norm_price - _NORM_SCALE * duals[len(self._changes)]
        unpriced = max(0.0, float(abs(self._slopes).max()) - self._norm_worth)
        self.bound = objective - (self._epsilon or 0) * (self._norm_price + unpriced)
