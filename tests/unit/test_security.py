"""N-1 security: lazy limits against the fully enumerated model."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

from concur_store.analysis.ledger import ledger
from concur_store.domain.basics.errors import InfeasibleError, InputError, SolveError
from concur_store.domain.data.grid import Bus, Grid, Line
from concur_store.domain.data.outages import left_out, outages
from concur_store.domain.data.unit import Unit
from concur_store.models.check import check_day, check_hours
from concur_store.models.fleet.allocation import nominal
from concur_store.models.grid.flow_limits import FlowLimits
from concur_store.models.policies import cost_aware, extensive
from concur_store.models.problems.day_ahead import solve_day
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.problems.ideal import ideal
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, random_data
from ..support.oracle import least_cost


def meshed(seed, contingencies="all"):
    grid, series, fleet = random_data(seed, hours=4, sites=4, quadratic=False)
    rng = np.random.default_rng(seed)
    more = [Line(f"tie {i}", *rng.choice([b.name for b in grid.buses], 2, False).tolist(), 0.2, 25.0) for i in range(2)]
    lines = [
        replace(x, emergency_limit_mw=x.limit_mw * 1.2 if i % 2 else None) for i, x in enumerate((*grid.lines, *more))
    ]
    return case_of(
        replace(grid, lines=tuple(lines)), series, fleet, latency_loss=0.5, window_first=1, contingencies=contingencies
    )


@pytest.mark.parametrize("seed", range(10))
def test_dispatch_and_ideal_equal_the_enumerated_model_and_security_never_lowers_cost(seed):
    case = meshed(seed)
    allocation = nominal(case, Run()).allocation
    for model in (uncoordinated, ideal):
        check_hours(case, solution := model(case, Run()))
        assert solution.cost == approx(
            [least_cost(case, row, allocation[row], model is ideal) for row in range(4)], rel=1e-6
        )
        assert (solution.cost >= model(meshed(seed, "none"), Run()).cost - 1e-4).all()
        # The rent is what the binding limits earn at their shadow prices.
        earned = [sum(abs(flow) * price for *_, flow, price in hour) for hour in solution.binding]
        assert ledger(case, solution, {})["congestion_rent_usd"] == approx(earned, abs=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_training_and_commitment_equal_the_enumerated_model(seed, monkeypatch):
    case, run = meshed(seed), Run(gap=1e-7)
    trained, day = cost_aware.train(case, case.load[:, :1], 1.0, run), solve_day(case, run, coordinated=True)
    check_day(case, day.solution, True, False)
    lazily = FlowLimits.__init__

    def with_every_limit(limits, case, by_hour=False):
        lazily(limits, case, by_hour)
        limits._monitored[:] = True
        every = product(range(len(case.grid.lines)), outages(case.grid, "all").lines)
        limits._pairs = [{(line, lost) for line, lost in every if line != lost}] * len(limits._pairs)

    monkeypatch.setattr(FlowLimits, "__init__", with_every_limit)
    monkeypatch.setattr(FlowLimits, "state_all", lambda limits: limits)  # It would drop the outages.
    assert trained.objective == approx(extensive.train(case, case.load[:, :1], 1.0, run).objective, rel=1e-5)
    assert day.solution.cost.sum() == approx(solve_day(case, run, coordinated=True).solution.cost.sum(), rel=1e-6)


def twin_lines(**second):
    lines = (
        Line("north", "A", "B", 0.1, 60, emergency_limit_mw=70),
        Line("south", "A", "B", **{"reactance_pu": 0.1, "limit_mw": 90} | second),
        Line("spur", "B", "C", 0.1),
    )
    units = Unit("cheap", "A", 500, cost_usd_per_mwh=10), Unit("dear", "B", 200, cost_usd_per_mwh=50)
    return Grid((Bus("A"), Bus("B", 100), Bus("C")), lines, units)


@pytest.mark.parametrize("second", [{}, {"reactance_pu": 0}, {"phase_shift_deg": 0.5}])
def test_the_emergency_limit_binds_under_the_other_lines_outage(second):
    case = case_of(twin_lines(**second), contingencies="all")
    check_hours(case, solution := uncoordinated(case, Run()))
    assert solution.cost == approx([70 * 10 + 30 * 50])
    assert solution.price[0] == approx([10, 50, 50])
    assert solution.binding[0] == (approx((0, 1, 70, 40)),)
    assert left_out(case.grid, "all") == ["The outages of spur are not covered: each would split the grid."]


def test_the_check_finds_an_insecure_dispatch():
    with pytest.raises(SolveError, match="after the outage of north is off by 10 at south"):
        check_hours(case_of(twin_lines(), contingencies="all"), uncoordinated(case_of(twin_lines()), Run()))


def test_only_listed_outages_count():
    with pytest.raises(InputError, match="has no list of contingencies"):
        outages(twin_lines(), "listed")
    grid = twin_lines()
    grid = replace(grid, lines=(replace(grid.lines[0], contingency=True), *grid.lines[1:]))
    assert uncoordinated(case_of(grid, contingencies="listed"), Run()).cost == approx([90 * 10 + 10 * 50])


@pytest.mark.parametrize("model", [uncoordinated, solve_day])
def test_a_grid_that_cannot_be_made_secure_names_the_line_and_the_outage(model):
    grid = replace(twin_lines(), units=twin_lines().units[:1], shed_cost=np.inf)
    with pytest.raises(InfeasibleError, match=r"30 MW of load.*line north after the outage of south"):
        model(case_of(grid, contingencies="all"), Run())
