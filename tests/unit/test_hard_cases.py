"""Cases that were once solved wrongly or slowly, and others of their kinds."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from concur_store.domain.basics.errors import InputError
from concur_store.domain.data.fleet import Fleet, Site, User
from concur_store.domain.data.grid import Bus, Grid
from concur_store.domain.data.unit import Unit
from concur_store.models.check import check_day, check_hours
from concur_store.models.problems.day_ahead import solve_day
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, random_data, series_of

LINEAR = Unit("g", "A", 100, cost_usd_per_mwh=10, no_load_usd=1000)


@pytest.mark.parametrize(
    ("unit", "costs"),
    [
        (LINEAR, [0, 500, 2000]),
        (Unit("g", "A", 100, cost_curve=((0, 1000), (100, 2000))), [0, 500, 2000]),
        (Unit("g", "A", 100, cost_curve=((0, 0), (100, 1000)), no_load_usd=1000), [0, 500, 2000]),
        (replace(LINEAR, quadratic_usd_per_mw2h=0.4), [0, 25 * 50, 6000]),  # Its average cost is least at 50 MW.
        (replace(LINEAR, quadratic_usd_per_mw2h=0.4, min_mw=80), [0, 25 * 54.5, 6000]),
        (replace(LINEAR, may_idle=True), [0, 250, 1000]),
    ],
)
def test_a_unit_that_is_let_idle_costs_its_convex_envelope(unit, costs):
    case = case_of(Grid((Bus("A"),), (), (unit,)), series_of(load={"A": [0, 25, 100]}), units_may_idle=True)
    solution = uncoordinated(case, Run())
    check_hours(case, solution)
    assert solution.cost == approx(costs, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_a_small_fleet_on_large_islands_passes_its_check(seed):
    rng = np.random.default_rng(seed)
    names = list("ABCDE")
    # Each island's price is its load above 31 GW, times a slope.
    slope = 10.0 ** -(1 + seed % 3)
    units = tuple(Unit(n, n, 1e5, cost_usd_per_mwh=-31_000 * slope, quadratic_usd_per_mw2h=slope / 2) for n in names)
    loads = {name: 31_000 + rng.uniform(10, 90, 24) / slope for name in names}
    sites = tuple(Site(name, name, 100) for name in names)
    fleet = Fleet(sites, tuple(User(name, 60, 0.3) for name in names), 1 + 9 * (1 - np.eye(5)))
    case = case_of(
        Grid(tuple(map(Bus, names)), (), units),
        series_of(load=loads),
        fleet,
        window_first=0,
        window_last=23,
        latency_loss=2,
    )
    solution = solve_day(case, Run(), coordinated=True).solution
    check_day(case, solution, True, False)
    assert solution.site_load.max() == approx(100, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_hours_that_nothing_ties_together_cost_what_each_does_alone(seed):
    grid, series, _ = random_data(seed, hours=5, quadratic=seed % 2)
    free = {"startup_costs": (), "ramp_up_mw": None, "ramp_down_mw": None, "min_up_hours": 0, "min_down_hours": 0}
    case = case_of(replace(grid, units=tuple(replace(unit, **free) for unit in grid.units)), series)
    day = solve_day(case, Run(gap=1e-6))
    alone = [solve_day(case.take([hour]), Run(gap=1e-6)).solution.cost[0] for hour in range(5)]
    assert (day.solution.cost, day.bound) == (approx(alone, rel=1e-5), approx(sum(alone), rel=1e-5))


def test_a_carbon_price_that_bends_a_cost_down_is_named():
    unit = Unit("g", "A", 100, cost_curve=((0, 0), (50, 500), (100, 1100)), co2_curve=((0, 0), (50, 50), (100, 60)))
    with pytest.raises(InputError, match=r"At a carbon price of 50 \$/t, the cost of g is no longer convex"):
        case_of(Grid((Bus("A"),), (), (unit,)), carbon_price=50)
