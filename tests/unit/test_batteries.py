"""Batteries, availability and the price of carbon, on cases that can be worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from concur_store.analysis.ledger import ledger
from concur_store.domain.basics.errors import InputError, SolveError
from concur_store.domain.data.battery import Battery
from concur_store.domain.data.fleet import Fleet, Site, User
from concur_store.domain.data.grid import Bus, Grid
from concur_store.domain.data.unit import Unit
from concur_store.domain.study import initial_state
from concur_store.models.check import check_day, check_hours
from concur_store.models.problems.day_ahead import solve_day
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, random_data, series_of

CHEAP, DEAR = Unit("cheap", "A", 100, cost_usd_per_mwh=10), Unit("dear", "A", 200, cost_usd_per_mwh=50)


def day(loads, *batteries, units=(CHEAP, DEAR), fleet=None, **quantities):
    case = case_of(Grid((Bus("A"),), (), units, batteries=batteries), series_of(load={"A": loads}, **quantities), fleet)
    solution = solve_day(case := initial_state.yielding_to_outages(case), Run(gap=1e-9)).solution
    check_day(case, solution, True, False)
    return case, solution


@pytest.mark.parametrize(
    ("loads", "settings", "cost"),
    [
        ([50, 150], {"initial_mwh": 0}, 700 + 1000 + (50 - 20 * 0.72) * 50),
        ([150, 50], {"initial_mwh": 0}, 1000 + 2500 + 500),
        ([150, 50], {}, 1000 + (50 - 20 * 0.72) * 50 + 700),
        ([150, 150], {"initial_mwh": 30, "final_mwh": 0}, 2000 + (100 - 24) * 50),
        ([50, 150], {"initial_mwh": 0, "cost_usd_per_mwh": 40}, 500 + 1000 + 2500),
    ],
)
def test_a_battery_moves_energy_at_a_loss(loads, settings, cost):
    assert day(loads, Battery("b", "A", 20, 30, 0.9, 0.8, **settings))[1].cost.sum() == approx(cost)


def test_at_a_negative_price_it_does_not_charge_and_discharge_at_once():
    """Doing both would burn 15 MW in each hour. Taking turns, it gives out 5 MW and then takes in 20."""
    case, solution = day(
        [50, 50], Battery("b", "A", 20, 10, 0.5, 0.5, 10), units=(replace(CHEAP, cost_usd_per_mwh=-10),)
    )
    assert (solution.cost.sum(), *solution.discharge.ravel(), *solution.charge.ravel()) == approx((-1150, 5, 0, 0, 20))
    burning = replace(solution, charge=solution.charge + 1, discharge=solution.discharge + 1)
    with pytest.raises(SolveError, match=r"discharging|the charge"):
        check_day(case, burning, True, False)


def test_a_sites_battery_counts_in_the_fleets_bill_and_an_hour_follows_its_schedule():
    fleet = Fleet((Site("s", "A", battery_mw=20, battery_mwh=20),), (User("u", 10),), [[1]])
    case, solution = day([40, 140], fleet=fleet)
    assert ledger(case, solution, {})["fleet_bill_usd"] == approx([30 * 10, -10 * 50])
    check_hours(following := case.around(solution, 1), hourly := uncoordinated(following, Run()))
    assert (hourly.cost, uncoordinated(case, Run()).cost) == (approx([700, 2500]), approx([500, 3500]))


@pytest.mark.parametrize("seed", range(8))
def test_a_battery_never_raises_cost_and_the_ledger_balances(seed):
    (grid, series, fleet), rng = random_data(seed, hours=5, quadratic=seed % 2), np.random.default_rng(seed)
    battery = Battery("b", grid.buses[-1].name, *rng.uniform(5, 40, 2).tolist(), *rng.uniform(0.6, 1, 2).tolist())
    fleet = replace(fleet, sites=(replace(fleet.sites[0], battery_mw=5, battery_mwh=8), *fleet.sites[1:]))
    cases = [case_of(replace(grid, batteries=own), series, fleet, window_first=1) for own in ((), (battery,))]
    without, with_it = (solve_day(case, Run(gap=1e-6), coordinated=True).solution for case in cases)
    check_day(cases[1], with_it, True, False)
    assert with_it.cost.sum() <= without.cost.sum() * (1 + 2e-6)
    books = ledger(cases[1], with_it, {})
    assert books["fleet_bill_usd"] + books["other_payments_usd"] == approx(
        books["generation_revenue_usd"] + books["congestion_rent_usd"], abs=0.01
    )


@pytest.mark.parametrize("efficiency", [0, 1.2])
def test_an_impossible_efficiency_is_refused(efficiency):
    with pytest.raises(InputError, match="an efficiency is above 0 and at most 1"):
        day([1], Battery("b", "A", 1, 1, efficiency))


def test_an_outage_or_a_derate_outranks_must_run_and_the_initial_state():
    held = replace(
        CHEAP,
        min_mw=30,
        no_load_usd=7,
        must_run=True,
        min_up_hours=9,
        min_down_hours=9,
        initial_hours=1,
        initial_mw=100,
        ramp_down_mw=10,
    )
    case, solution = day([80] * 4, units=(held, DEAR), availability={"cheap": [60, 0, 20, 100]})
    assert solution.cost == approx([607 + 1000, 4000, 4000, 807])
    check_hours(case, hourly := uncoordinated(case, Run()))
    assert hourly.cost == approx(solution.cost)
    with pytest.raises(SolveError, match="the available output"):
        check_hours(case, uncoordinated(replace(case, available=case.available + 5), Run()))


@pytest.mark.parametrize(
    ("available", "output"),
    [
        ([100] * 5 + [0], [90, 80, 70, 0, 0, 0]),
        ([100, 100, 0, 100, 100, 100], [90, 80, 0, 0, 0, 0]),
        ([100] * 5 + [55], [90, 80, 70, 0, 0, 0]),
        ([100, 55, 100, 100, 100, 100], [65, 55, 50, 0, 0, 0]),
    ],
)
def test_a_later_outage_waives_only_what_stands_in_its_way(available, output):
    held = replace(DEAR, max_mw=100, min_mw=50, min_up_hours=4, initial_hours=1, initial_mw=100, ramp_down_mw=10)
    assert day([100] * 6, units=(CHEAP, held), availability={"dear": available})[1].output[:, 1] == approx(output)


def test_a_battery_with_no_levels_is_no_sink_for_energy():
    _, solution = day([50, 50], Battery("b", "A", 25, 100), units=(replace(CHEAP, cost_usd_per_mwh=-20),))
    assert solution.cost.sum() == approx(-2000)


def test_a_co2_curve_beside_a_linear_cost_is_priced_as_it_is():
    unit = replace(CHEAP, min_mw=20, co2_curve=((20, 30), (100, 60)))
    case = case_of(Grid((Bus("A", 20),), (), (unit,)), carbon_price=50)
    books = ledger(case, uncoordinated(case, Run()), {})
    assert [books[name][0] for name in ("co2_t", "dispatch_cost_usd", "carbon_cost_usd")] == approx([30, 200, 1500])


def test_a_carbon_price_changes_the_merit_order_and_is_shown_apart():
    curve = {"cost_usd_per_mwh": 0, "cost_curve": ((0, 0), (100, 1000)), "co2_curve": ((0, 0), (50, 20), (100, 120))}
    grid = Grid((Bus("A", 100),), (), (replace(CHEAP, **curve), replace(DEAR, fuel="gas")))
    case = case_of(grid, carbon_price=50)
    books = ledger(case, uncoordinated(case, Run()), {})
    assert [books[name][0] for name in ("co2_t", "dispatch_cost_usd", "carbon_cost_usd", "cost_usd")] == approx(
        [42, 3000, 2100, 5100]
    )
