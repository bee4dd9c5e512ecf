from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from concur_store.domain.basics.errors import SolveError
from concur_store.domain.data.grid import Bus, Line
from concur_store.domain.policy.features import random_split
from concur_store.models.check import check_hours
from concur_store.models.grid import flow_limits
from concur_store.models.policies import extensive, selection
from concur_store.models.policies.cost_aware import train as cost_aware
from concur_store.models.policies.least_squares import least_squares
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.problems.ideal import apply_shifts, ideal
from concur_store.models.solvers import piqp
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, evaluate, random_case, random_data, series_of, two_towns


def test_least_squares_recovers_a_line_through_its_cheapest_feature():
    x = np.linspace(1, 9, 8)
    features = np.column_stack([x, 10 * x, np.zeros(8)])
    beta = least_squares(random_case(0, hours=8), features, np.outer(2 + x, [1, 0, -1]), 10, Run())
    assert beta == approx(np.outer([1, 0, -1], [2, 0, 0.1, 0]), abs=1e-4)
    assert np.count_nonzero(beta) == 4


def test_the_bound_includes_the_intercept():
    grid, fleet = two_towns()
    case = case_of(grid, series_of(load={"B": [100, 110]}), fleet, latency_loss=0.5)
    assert cost_aware(case, np.zeros((2, 0)), 4, Run()) == (approx(np.array([[-4]])), approx(5250 - 4 * 40), None)
    assert cost_aware(case, np.zeros((2, 0)), None, Run())[0] == approx(np.array([[-10]]))


@pytest.mark.parametrize("seed", range(12))
def test_training_cost_lies_between_ideal_and_none_and_falls_with_epsilon(seed):
    case = random_case(seed, hours=12)
    costs = [uncoordinated(case, Run()).cost.mean()]
    for epsilon in (0.01, 0.3, 1000):
        beta, promised, _ = cost_aware(case, case.load, epsilon, Run())
        solution = apply_shifts(case, beta[:, 0] + case.load @ beta[:, 1:].T, Run(), promised)
        check_hours(case, solution)
        assert abs(beta).sum() <= epsilon * (1 + 1e-6)
        assert solution.cost.mean() == approx(promised, rel=1e-6)
        costs.append(promised)
    costs.append(ideal(case, Run()).cost.mean())
    assert np.all(np.diff(costs) <= 1e-6 * costs[0])


@pytest.mark.parametrize(
    ("guard", "load", "asked", "outcome", "applied", "reason"),
    [
        ("project", 100, -5, "applied", -5, ""),
        ("paper", 100, -10, "applied", -10, ""),
        ("project", 100, -11, "projected", -10, "latency loss of 50%"),
        ("paper", 100, -11, "refused", 0, "latency loss of 50%"),
        ("project", 100, 3, "projected", 0, "takes more from a than runs there"),
        ("project", 230, -5, "applied", -5, ""),
        ("paper", 230, -5, "refused", 0, "would shed 15 MW"),
    ],
)
def test_guards_follow_their_rules(guard, load, asked, outcome, applied, reason):
    grid, fleet = two_towns()
    case = case_of(grid, series_of(load={"B": [load]}), fleet, latency_loss=0.5)
    solution = evaluate(case, np.array([[asked]], dtype=float), uncoordinated(case, Run()), guard, Run())
    check_hours(case, solution)
    assert (solution.outcome[0], solution.shift[0, 0]) == (outcome, approx(applied, abs=1e-5))
    assert reason in solution.reason[0]


def test_the_project_guard_refuses_a_shift_that_sheds_more():
    grid, fleet = two_towns(distances=[[1], [2]])
    case = case_of(grid, series_of(load={"B": [245]}), fleet, latency_loss=1)
    solution = evaluate(case, np.array([[8.0]]), uncoordinated(case, Run()), "project", Run())
    assert solution.reason == ("the grid would shed 3 MW more than without it",)
    assert solution.shed.sum() == 0


def test_a_random_split_depends_only_on_its_seed():
    case = random_case(0, hours=50)
    first, other = set(random_split(case, 20, 0)), set(random_split(case, 20, 1))
    assert len(first) == 20
    assert first != other
    assert first < set(random_split(case, 30, 0))


def meshed(seed):
    """With a phase shifter, a DC line, an island, and loads high enough to shed."""
    grid, series, fleet = random_data(seed, hours=10, sites=5)
    ends = grid.buses[1].name, grid.buses[3].name
    more = (Line("shifter", *ends, 0.2, 25, phase_shift_deg=0.3), Line("direct", *ends, limit_mw=5, dc=True))
    grid = replace(grid, buses=(*grid.buses, Bus("alone", 3)), lines=(*grid.lines, *more), shed_cost=70)
    return case_of(grid, series, replace(fleet, sites=fleet.sites[:3], distances=fleet.distances[:3]), latency_loss=2)


@pytest.mark.parametrize("seed", range(12))
def test_watching_a_few_lines_and_features_finds_the_optimum_of_the_whole_problem(seed, monkeypatch):
    case, epsilon = meshed(seed), (0.2, 3, 100)[seed % 3]
    features = np.random.default_rng(seed).normal(20, 10, (len(case), 9))
    labels = ideal(case, Run()).shift

    def trained():
        beta = least_squares(case, features, labels, epsilon, Run(gap=0))
        error = ((beta[:, 0] + features @ beta[:, 1:].T - labels) ** 2).sum()
        return cost_aware(case, features, epsilon, Run(gap=0)).objective, error

    cost, error = trained()
    monkeypatch.setattr(flow_limits, "SMALL_GRID_LINES", 0)
    monkeypatch.setattr(selection, "FEW_FEATURES", 0)
    monkeypatch.setattr(selection, "_STEP", 1)
    assert trained() == (approx(cost, rel=2e-6), approx(error, rel=1e-4, abs=1e-4))
    rough = cost_aware(case, features, epsilon, Run(gap=0.02), 0.02)
    bound = rough.objective if rough.bound is None else rough.bound
    assert 0.98 * rough.objective <= bound <= cost * (1 + 2e-6) <= rough.objective * (1 + 4e-6)


@pytest.mark.parametrize("seed", range(3))
def test_records_in_blocks_train_the_same_policy(monkeypatch, seed):
    case = case_of(*random_data(seed, hours=20))
    whole = cost_aware(case, case.load, 10, Run())
    monkeypatch.setattr(extensive, "_BLOCK_RECORDS", 7)
    blocked = cost_aware(case, case.load, 10, Run())
    assert blocked.objective == approx(whole.objective, rel=1e-7)
    shift = blocked.beta[:, 0] + case.load @ blocked.beta[:, 1:].T
    assert apply_shifts(case, shift, Run()).cost.mean() == approx(whole.objective, rel=1e-6)


def test_a_program_that_would_crash_piqp_goes_to_the_next_solver(monkeypatch):
    case, run = case_of(*random_data(0, hours=5)), Run()
    expected = cost_aware(case, case.load, 10, Run()).objective
    monkeypatch.setattr(piqp, "_LARGEST_INDEX_SUM", 1000)
    assert cost_aware(case, case.load, 10, run).objective == approx(expected, rel=1e-6)
    assert "clarabel" in run.used
    with pytest.raises(SolveError, match="so large a program"):
        cost_aware(case, case.load, 10, Run("piqp"))
