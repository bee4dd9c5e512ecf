from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from concur_store.domain.basics.errors import InfeasibleError, SolveError
from concur_store.domain.data.fleet import Fleet, LinkLimit, Site, User
from concur_store.domain.data.grid import Bus, Grid, Line
from concur_store.domain.data.unit import Unit
from concur_store.models.check import check_hours
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.problems.ideal import ideal
from concur_store.models.solvers import piqp
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, random_case, series_of, two_towns
from ..support.oracle import least_cost


def solved(model, case, solver=None):
    solution = model(case, Run(solver))
    check_hours(case, solution)
    return solution


def one_bus(load, *units, **settings):
    return Grid((Bus("A", load),), (), units, **settings)


def test_a_congested_line_splits_the_prices():
    grid, fleet = two_towns()
    solution = solved(uncoordinated, case_of(grid, None, fleet))
    assert solution.cost == approx([50 * 10 + 90 * 50])
    assert solution.price[0] == approx([10, 50])
    assert solution.flow[0] == approx([50])


@pytest.mark.parametrize(
    ("latency_loss", "changes", "moved"),
    [
        (0, {}, 0),
        (0.5, {}, 10),
        (5, {}, 40),
        (5, {"sites": (Site("a", "A", capacity=7), Site("b", "B"))}, 7),
        (5, {"link_limits": (LinkLimit("b", "a", 3),)}, 3),
    ],
)
def test_ideal_moves_as_much_to_the_cheap_bus_as_the_fleet_allows(latency_loss, changes, moved):
    grid, fleet = two_towns(**changes)
    solution = solved(ideal, case_of(grid, None, fleet, latency_loss=latency_loss))
    assert solution.shift[0] == approx([-moved], abs=1e-5)
    assert solution.cost == approx([5000 - 40 * moved])


def test_of_equally_cheap_shifts_the_smallest_is_returned():
    grid, fleet = two_towns(limit_mw=125)
    solution = solved(ideal, case_of(grid, None, fleet, latency_loss=5))
    assert solution.shift[0] == approx([-15], abs=1e-4)


def test_ties_are_split_evenly_within_capacity():
    sites = (Site("a", "A", capacity=2), Site("b", "A"), Site("c", "A"), Site("far", "A"))
    fleet = Fleet(sites, (User("u", 12),), [[1], [1], [1], [2]])
    solution = solved(uncoordinated, case_of(one_bus(0, Unit("g", "A", 50)), None, fleet))
    assert solution.site_load[0] == approx([2, 5, 5, 0], abs=1e-5)


def test_penetration_scales_the_fleet_to_a_share_of_the_grids_load():
    grid, fleet = two_towns(sites=(Site("a", "A"), Site("b", "B", mw_per_unit=2)))
    assert solved(uncoordinated, case_of(grid, None, fleet, penetration=0.3)).site_load[0] == approx([0, 15])


def test_the_redispatch_limit_holds_units_near_their_plan():
    grid, fleet = two_towns()
    case = case_of(grid, None, fleet, latency_loss=5)
    solution = solved(ideal, case.around(solved(uncoordinated, case), 0.05))
    assert solution.output[0] == approx([60, 80])


def test_flows_divide_by_susceptance_and_published_weights_reverse_that():
    lines = (Line("short", "A", "B", 0.1), Line("long", "A", "B", 0.3))
    grid = Grid((Bus("A"), Bus("B", 80)), lines, (Unit("g", "A", 100, cost_usd_per_mwh=1),))
    assert solved(uncoordinated, case_of(grid)).flow[0] == approx([60, 20])
    assert solved(uncoordinated, case_of(replace(grid, dc_model="published"))).flow[0] == approx([20, 60])


def test_renewables_are_curtailed_unless_must_take():
    grid = one_bus(0, Unit("g", "A", 100, cost_usd_per_mwh=5))
    hours = {"load": {"A": [30, 10]}, "renewable": {"A": [20, 20]}}
    assert solved(uncoordinated, case_of(grid, series_of(**hours))).renewable[:, 0] == approx([20, 10])
    with pytest.raises(InfeasibleError, match=r"2024-01-01 01:00 UTC: 10 MW of .*must-take.* bus A"):
        uncoordinated(case_of(grid, series_of(**hours, renewable_min={"A": [20, 20]})), Run())


def test_load_is_shed_at_its_cost_unless_that_is_forbidden():
    grid = one_bus(130, Unit("g", "A", 100, cost_usd_per_mwh=5))
    assert solved(uncoordinated, case_of(grid)).cost == approx([500 + 30 * 10_000])
    assert solved(uncoordinated, case_of(grid, shed_cost=70)).price[0] == approx([70])
    with pytest.raises(InfeasibleError, match="30 MW of load can be neither served nor shed"):
        uncoordinated(case_of(grid, shed_cost=np.inf), Run())


def test_a_unit_that_may_idle_pays_its_average_cost_below_its_minimum():
    unit = Unit("g", "A", 100, 40, cost_curve=((40, 800), (100, 1500)), no_load_usd=7)
    assert solved(uncoordinated, case_of(one_bus(20, replace(unit, may_idle=True)))).cost == approx([20 * 15])
    assert solved(uncoordinated, case_of(one_bus(70, unit))).cost == approx([800 + 350 + 7])


@pytest.mark.parametrize("seed", range(25))
def test_costs_equal_those_of_the_papers_own_formulation(seed):
    case = random_case(seed, quadratic=False)
    before, after = solved(uncoordinated, case), solved(ideal, case)
    for row, nominal in enumerate(before.allocation):
        assert before.cost[row] == approx(least_cost(case, row, nominal, False), rel=1e-6)
        assert after.cost[row] == approx(least_cost(case, row, nominal, True), rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_more_latency_never_costs_more(seed):
    costs = [solved(uncoordinated, random_case(seed)).cost]
    costs += [solved(ideal, random_case(seed, allowance)).cost for allowance in (0, 0.1, 1)]
    assert np.all(np.diff(costs, axis=0) <= 1e-6 * costs[0])


@pytest.mark.parametrize("seed", range(5))
def test_a_price_is_what_one_more_mw_costs(seed):
    case = random_case(seed)
    solution = solved(uncoordinated, case)
    more = solved(uncoordinated, replace(case, load=case.load + 0.01 * (np.arange(case.load.shape[1]) == 1)))
    assert (more.cost - solution.cost) / 0.01 == approx(solution.price[:, 1], abs=0.01)


@pytest.mark.parametrize("solver", ["piqp", "clarabel", "highs", "gurobi"])
@pytest.mark.parametrize("seed", range(4))
def test_every_solver_finds_the_same_costs_prices_and_shifts(seed, solver):
    case = random_case(seed)
    assert solved(uncoordinated, case, solver).price == approx(solved(uncoordinated, case).price, abs=1e-3)
    assert solved(ideal, case, solver).shift == approx(solved(ideal, case).shift, abs=1e-3)


def test_an_unconverged_answer_is_never_returned(monkeypatch):
    monkeypatch.setattr(piqp, "_MOST_ITERATIONS", 2)
    case = random_case(0)
    with pytest.raises(SolveError, match="passed the test of optimality: piqp reported PIQP_MAX_ITER"):
        uncoordinated(case, Run("piqp"))
    assert solved(uncoordinated, case).cost == approx(solved(uncoordinated, case, "clarabel").cost)
