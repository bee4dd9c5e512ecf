"""Fitting a policy on a working set of features, which grows until no other would help.

Under an L1 bound few features are used, and the cost of a solve rises steeply with their number.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.policy.features import FEW_FEATURES
from ..solvers.run import Run

_STEP = 6
_SMALLEST_GAP = 1e-6


@dataclass(frozen=True)
class Fit:
    """`gradient` is the objective's by each link's shift in each record, of shape (links, records)."""

    beta: Floats
    objective: float
    gradient: Floats


class Trained(NamedTuple):
    """β has shape (links, 1 + features). `bound` is a proven lower bound on the objective, where it is not exact."""

    beta: Floats
    objective: float
    bound: float | None


def fit_all(fit: Callable[[Floats], Fit], features: Floats, epsilon: float | None, run: Run) -> Trained:
    """β for every feature, within the run's gap of the best. `fit` solves for some columns of `features`."""
    count = features.shape[1]
    chosen = np.arange(count)
    if count > FEW_FEATURES:
        chosen = np.sort(np.argsort(-abs(features).mean(axis=0), kind="stable")[:_STEP])
    best = np.inf
    while True:
        found = fit(features[:, chosen])
        beta = np.zeros((len(found.beta), 1 + count))
        beta[:, np.r_[0, 1 + chosen]] = found.beta
        slopes = found.gradient @ np.column_stack([np.ones(len(features)), features])
        # No policy within the bound is better than this one by more than its gap.
        steepest = abs(slopes).max(axis=0)
        gaps = (slopes * beta).sum() + (epsilon or 0) * steepest[1:]
        gaps[chosen] = -np.inf
        allowed = max(run.gap, _SMALLEST_GAP) * max(abs(found.objective), 1)
        helpful = np.flatnonzero(gaps > allowed)
        gap = float(gaps.max(initial=0))
        if not len(helpful):
            return Trained(beta, found.objective, found.objective - gap if len(chosen) < count else None)
        if count > FEW_FEATURES:
            run.log(f"{len(chosen)} features give {found.objective:,.2f}; the others could save {gap:,.2f} at most.")
            # Unused features go only after real progress, so that the loop cannot cycle.
            kept = (
                chosen[found.beta[:, 1:].any(axis=0)]
                if found.objective < best - _SMALLEST_GAP * abs(found.objective)
                else chosen
            )
            best = min(best, found.objective)
            chosen = np.union1d(kept, helpful[np.argsort(-gaps[helpful])[: max(2 * _STEP, len(kept) // 2)]])
