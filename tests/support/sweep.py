"""Seeded settings on the public grids. `python -m tests.support.sweep` runs 200, and the tests the first few."""

import calendar
import sys
from datetime import date

import numpy as np

from concur_store.models.check import check_hours
from concur_store.models.policies.cost_aware import train
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.problems.ideal import apply_shifts, ideal
from concur_store.models.solvers.run import Run

from .cases import evaluate
from .public import nyiso_data, pglib_data, rts_data, with_sites

PGLIB = ("case24_ieee_rts", "case30_ieee", "case73_ieee_rts", "case118_ieee", "case118_ieee__api", "case300_ieee")
TRAINING_RECORDS = 40


def setting(seed):
    """A grid, its sites, a penetration, a latency loss and a month."""
    rng = np.random.default_rng(seed)
    month = int(rng.integers(1, 13))
    if seed % 3 == 2:
        data, dates = pglib_data(PGLIB[seed // 3 % len(PGLIB)], 96), {}
    else:
        data, year = (nyiso_data(("published", "reactance")[seed % 2])[:2], 2018) if seed % 3 else (rts_data(), 2020)
        dates = {"first_day": date(year, month, 1), "last_day": date(year, month, calendar.monthrange(year, month)[1])}
    sites = tuple(rng.choice([bus.name for bus in data[0].buses], rng.integers(2, 11), replace=False).tolist())
    shares = {"penetration": rng.choice([0.01, 0.05, 0.1, 0.2, 0.3]), "latency_loss": rng.choice([0, 0.1, 0.5, 1, 3])}
    return with_sites(data, sites, units_may_idle=True, **dates, **shares)


def costs(seed):
    """Every hour is solved and checked. Returns the mean costs on the training records, from none to the ideal."""
    case = setting(seed)
    before, best = uncoordinated(case, Run()), ideal(case, Run())
    rows = np.sort(np.random.default_rng(seed).choice(len(case), TRAINING_RECORDS, replace=False))
    features, sample = np.column_stack([case.load.sum(axis=1), before.price[:, ::5]]), case.take(rows)
    means = [before.cost[rows].mean()]
    for columns, epsilon in ((0, None), (None, 10)):
        beta, cost, _ = train(sample, features[rows, :columns], epsilon, Run(), gap=epsilon and 1e-4)
        shift = beta[:, 0] + features[:, :columns] @ beta[:, 1:].T
        check_hours(sample, apply_shifts(sample, shift[rows], Run(), cost))
        means.append(cost)
    for solution in (before, best, evaluate(case, shift, before, "project", Run())):
        check_hours(case, solution)
    return *means, best.cost[rows].mean()


if __name__ == "__main__":
    failures = 0
    for seed in range(*map(int, sys.argv[1:] or [200])):
        try:
            print(seed, *(f"{cost:,.2f}" for cost in costs(seed)), flush=True)
        except Exception as error:
            failures += 1
            print(seed, "FAILED", repr(error), flush=True)
    sys.exit(failures)
