"""Many hours on RTS-GMLC and Texas, against the reference values and release 0.1's own answers."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from concur_store.analysis.ledger import ledger
from concur_store.domain.basics.errors import InfeasibleError
from concur_store.domain.study.solution import Solution
from concur_store.models.check import check_day, check_hours
from concur_store.models.policies.cost_aware import train
from concur_store.models.problems.day_ahead import solve_day
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.problems.ideal import ideal
from concur_store.models.solvers.run import Run

from ..support import sweep
from ..support.public import rts_data, texas_data, with_sites
from ..support.release import RELEASED
from ..support.shared import shared
from ..support.spread import CASES

AUGUST_WEEK = {"first_day": date(2016, 8, 8), "last_day": date(2016, 8, 14)}


def in_parts(model, case, count):
    parts = [case.take(rows) for rows in np.array_split(np.arange(len(case)), count)]
    solutions = [model(part, Run()) for part in parts]
    for part, solution in zip(parts, solutions, strict=True):
        check_hours(part, solution)
    return Solution.join(solutions)


@pytest.mark.parametrize("name", CASES)
def test_every_objective_is_that_of_the_first_release(name):
    case, before = CASES[name](), json.loads((RELEASED / "0008" / "objectives.json").read_text())[name]
    case = replace(case, batteries=())  # That release left them out.
    features, best = np.column_stack([case.load.sum(axis=1), case.renewable_max.sum(axis=1)]), ideal(case, Run())
    assert np.linalg.norm(best.shift) == approx(before.pop("ideal shift norm"), rel=1e-4, abs=1e-3)
    assert before == approx(
        {
            "dispatch": uncoordinated(case, Run()).cost.mean(),
            "ideal": best.cost.mean(),
            "constant": train(case, features[:, :0], None, Run()).objective,
            "concur": train(case, features, 0.2, Run()).objective,
            "relaxed uc": solve_day(case, Run(), relax=True).solution.cost.sum(),
            "relaxed day-ahead": solve_day(case, Run(), relax=True, coordinated=True).solution.cost.sum(),
        },
        rel=1e-6,
    )


@pytest.mark.parametrize("row", range(3))
def test_the_year_on_rts_gmlc_matches_the_reference(row):
    reference = pd.read_csv(shared("reference/rts_year.csv")).iloc[row]
    case = with_sites(
        rts_data(),
        reference.fleet,
        penetration=reference.penetration,
        latency_loss=reference.latency_loss,
        contingencies=reference.contingencies,
    )
    assert in_parts(uncoordinated, case, 18).cost.mean() == approx(reference.dispatch_usd, rel=1e-6)
    assert in_parts(ideal, case, 18).cost.mean() == approx(reference.ideal_usd, rel=1e-6)


@pytest.mark.parametrize("model", [uncoordinated, ideal])
def test_results_do_not_depend_on_how_the_hours_are_split(model):
    case = with_sites(rts_data(), "A", penetration=0.1, latency_loss=1, last_day=date(2020, 1, 10))
    whole, split = in_parts(model, case, 1), in_parts(model, case, 11)
    for name in ("cost", "flow", "output", "renewable", "shift"):
        assert getattr(split, name) == approx(getattr(whole, name), abs=1e-3), name


def test_a_texas_week_needs_units_that_may_idle_and_then_matches_the_reference():
    settings = {"penetration": 0.05, "latency_loss": 0.5, **AUGUST_WEEK}
    with pytest.raises(InfeasibleError, match=r"nowhere to go.*--units-may-idle"):
        uncoordinated(with_sites(texas_data(), "T", **settings), Run())
    # The reference leaves out no-load costs, as only units that their data marks as able to idle do.
    grid, *rest = texas_data()
    marked = replace(grid, units=tuple(replace(unit, may_idle=True) for unit in grid.units))
    case = with_sites((marked, *rest), "T", **settings)
    assert in_parts(uncoordinated, case, 2).cost.mean() == approx(640_140.08, rel=1e-6)
    assert in_parts(ideal, case, 2).cost.mean() == approx(639_951.69, rel=1e-6)
    with_no_load = in_parts(uncoordinated, with_sites(texas_data(), "T", units_may_idle=True, **settings), 2)
    assert with_no_load.cost.mean() == approx(800_937.36, rel=1e-6)


def test_a_texas_day_is_committed_within_the_reference_bounds():
    case = with_sites(texas_data(), None, first_day=date(2016, 8, 11), last_day=date(2016, 8, 11))
    day = solve_day(case, Run(gap=0.01))
    check_day(case, day.solution, True, False)
    assert day.optimal
    assert day.bound <= 19_451_636
    assert 19_448_218 <= day.solution.cost.sum() <= day.bound / 0.99


def test_co2_follows_the_heat_curve():
    """Unit 101_CT_1 burns 13,114 BTU/kWh at its minimum of 8 MW, and oil emits 160 lb/MMBTU."""
    case = with_sites(rts_data(), None, last_day=date(2020, 1, 1)).take([0])
    output = 8.0 * np.array([[unit.name == "101_CT_1" for unit in case.grid.units]])
    alone = replace(uncoordinated(case, Run()), output=output, committed=output / 8)
    assert ledger(case, alone, {})["co2_t"] == approx([8 * 13.114 * 160 * 0.00045359237])


@pytest.mark.parametrize("seed", [*range(12), 57])
def test_no_solver_fails_on_a_slice_of_the_sweep(seed):
    none, constant, trained, best = sweep.costs(seed)
    assert none * (1 + 1e-6) >= constant
    assert none * (1 + 1e-6) >= trained >= best * (1 - 1e-6)
