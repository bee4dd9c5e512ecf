"""The convex formulation against the paper's KKT one, and the solvers' settings and failures."""

import sys
from dataclasses import replace

import gurobipy
import highspy
import pyscipopt
import pytest
from pytest import approx

from concur_store.domain.basics.errors import SolveError
from concur_store.models.check import check_day, check_hours
from concur_store.models.policies import kkt_training
from concur_store.models.policies.cost_aware import train as cost_aware
from concur_store.models.policies.least_squares import least_squares
from concur_store.models.problems import bilevel
from concur_store.models.problems.day_ahead import solve_day
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.problems.ideal import apply_shifts, ideal
from concur_store.models.solvers import gurobi
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, evaluate, hard_commitment, random_case, random_data

each_solver = pytest.mark.parametrize("solver", ["scip", "gurobi"])
each_seed = pytest.mark.parametrize("seed", range(5))


@each_solver
@each_seed
def test_they_agree_on_ideal_coordination(seed, solver):
    case = random_case(seed)
    found = bilevel.ideal_shifts(case, Run(solver, gap=1e-6))
    solution = apply_shifts(case, found.values, Run())
    check_hours(case, solution)
    assert solution.cost == approx(ideal(case, Run()).cost, rel=2e-6)
    assert found.bound == approx(solution.cost.sum(), rel=2e-6)


@each_solver
@each_seed
def test_they_agree_on_training(seed, solver):
    case, epsilon = random_case(seed, hours=4), (0.1, 10)[seed % 2]
    features = case.load[:, :1]
    beta = kkt_training.train(case, features, epsilon, Run(solver, gap=1e-6)).values
    solution = apply_shifts(case, beta[:, 0] + features @ beta[:, 1:].T, Run())
    assert solution.cost.mean() == approx(cost_aware(case, features, epsilon, Run())[1], rel=2e-6)
    assert abs(beta).sum() <= epsilon * (1 + 1e-6)


@each_solver
@each_seed
def test_they_agree_on_the_day_ahead(seed, solver):
    case = random_case(seed, hours=4, window_first=1, window_last=2)
    with_kkt = solve_day(case, Run(solver, gap=1e-6), coordinated=True, kkt=True).solution
    check_day(case, with_kkt, True, False)
    assert with_kkt.cost.sum() == approx(solve_day(case, Run(gap=1e-6), coordinated=True).solution.cost.sum(), rel=2e-6)


@pytest.mark.parametrize("solver", ["highs", "scip", "gurobi"])
def test_gap_time_limit_and_threads_reach_the_solver(solver, monkeypatch):
    """Each is read back from the solver's own object as it starts."""
    seen = []

    class Highs(highspy.Highs):
        def run(self):
            seen.append([self.getOptionValue(name)[1] for name in ("mip_rel_gap", "time_limit", "threads")])
            return super().run()

    class Scip(pyscipopt.Model):
        def optimizeNogil(self):
            seen.append([self.getParam(name) for name in ("limits/gap", "limits/time", "lp/threads")])
            super().optimizeNogil()

    class Gurobi(gurobipy.Model):
        def optimize(self, *callback):
            seen.append([self.Params.MIPGap, self.Params.TimeLimit, self.Params.Threads])
            super().optimize(*callback)

    for module, name, spy in ((highspy, "Highs", Highs), (pyscipopt, "Model", Scip), (gurobipy, "Model", Gurobi)):
        monkeypatch.setattr(module, name, spy)
    solve_day(case_of(*hard_commitment(1)), Run(solver, time_limit=5000, threads=2, gap=0.03))
    assert [0.03, approx(5000, abs=500), 2] in seen
    assert {threads for *_, threads in seen} == {2}


def test_a_missing_solver_names_the_package_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, gurobi.__name__)
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(SolveError, match="pip install gurobipy"):
        uncoordinated(random_case(0), Run("gurobi"))


def test_a_model_too_big_for_the_free_licence_names_the_way_out():
    case = random_case(0, hours=200)
    try:
        cost_aware(case, case.load, 1, Run("gurobi"))
    except SolveError as error:
        message = str(error)
    else:
        pytest.skip("this machine has a full Gurobi licence")
    assert "too big for Gurobi's free licence" in message
    assert "leave out --solver" in message


@pytest.mark.parametrize("size", [1e-4, 1e7])
@pytest.mark.parametrize("seed", range(3))
def test_costs_do_not_depend_on_the_unit_of_computing(seed, size):
    def costs(case, epsilon):
        hours, day = ideal(case, Run()), solve_day(case, Run(gap=1e-7), coordinated=True).solution
        beta, promised, _ = cost_aware(case, case.load, epsilon, Run())
        trained = apply_shifts(case, beta[:, 0] + case.load @ beta[:, 1:].T, Run(), promised)
        fitted = least_squares(case, case.load, hours.shift, epsilon, Run())
        guarded = evaluate(
            case, fitted[:, 0] + case.load @ fitted[:, 1:].T, uncoordinated(case, Run()), "project", Run()
        )
        for solution in (hours, trained, guarded):
            check_hours(case, solution)
        check_day(case, day, True, False)
        return [solution.cost.sum() for solution in (hours, day, trained, guarded)]

    grid, series, fleet = random_data(seed, hours=8)
    sites = tuple(
        replace(s, capacity=s.capacity and s.capacity * size, mw_per_unit=s.mw_per_unit / size) for s in fleet.sites
    )
    limits = tuple(replace(link, limit=link.limit * size) for link in fleet.link_limits)
    recounted = replace(fleet.scaled(size), sites=sites, link_limits=limits)
    plain, other = (case_of(grid, series, each, window_first=1, window_last=4) for each in (fleet, recounted))
    assert costs(other, 0.1 * size) == approx(costs(plain, 0.1), rel=1e-6)
