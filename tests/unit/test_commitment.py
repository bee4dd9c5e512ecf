from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from concur_store.domain.basics.errors import InfeasibleError, InputError, SolveError
from concur_store.domain.data.fleet import Fleet, Site, User
from concur_store.domain.data.grid import Bus, Grid
from concur_store.domain.data.unit import Unit
from concur_store.models.check import check_day
from concur_store.models.problems.day_ahead import solve_day
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, random_case, series_of

CHEAP = Unit("cheap", "A", 100, 10, cost_usd_per_mwh=10)
DEAR = Unit("dear", "A", 100, cost_usd_per_mwh=50)


def one_bus(loads, *units, fleet=None, reserve=None, **settings):
    series = series_of(load={"A": loads}, **({"reserve": {"all": reserve}} if reserve else {}))
    return case_of(Grid((Bus("A"),), (), units), series, fleet, **settings)


def planned(case, solver=None, full=True, relax=False, **options):
    day = solve_day(case, Run(solver, gap=1e-6), full, relax, **options)
    check_day(case, day.solution, full, relax)
    assert day.optimal
    assert day.solution.cost.sum() * (1 - 2e-6) <= day.bound <= day.solution.cost.sum()
    return day.solution


def test_a_minimum_down_time_keeps_the_cheap_unit_from_serving_both_peaks():
    case = one_bus([100, 0, 100], replace(CHEAP, min_down_hours=6), DEAR)
    assert planned(case).cost.sum() == approx(1000 + 5000)
    assert planned(case, full=False).cost.sum() == approx(2000)


def test_a_unit_off_for_one_hour_of_three_stays_off_for_two_more():
    case = one_bus([50] * 4, replace(CHEAP, min_down_hours=3, initial_hours=-1), DEAR)
    assert planned(case).committed[:, 0].tolist() == [0, 0, 1, 1]


def test_one_hour_solves_with_a_longer_minimum_up_time():
    assert planned(one_bus([50], replace(CHEAP, min_up_hours=2))).cost == approx([500])


def test_a_committed_unit_between_its_limits_sets_the_price():
    assert planned(one_bus([50], Unit("g", "A", 100, 10, cost_usd_per_mwh=20, no_load_usd=9))).price[0] == approx([20])


def test_a_minimum_above_the_maximum_is_refused_by_name():
    with pytest.raises(InputError, match='unit "cheap" has a minimum output'):
        one_bus([50], replace(CHEAP, min_mw=101))


def test_the_first_hour_is_free_without_an_initial_state():
    stiff = replace(CHEAP, startup_costs=((0, 900),), startup_ramp_mw=20)
    assert planned(one_bus([80], stiff, DEAR)).cost == approx([800])
    assert planned(one_bus([80], replace(stiff, initial_hours=-9), DEAR)).cost == approx([4000])


def test_a_start_costs_more_after_a_longer_stop():
    unit = replace(CHEAP, startup_costs=((1, 5), (3, 70)), shutdown_usd=2, initial_hours=-2)
    assert planned(one_bus([50, 0, 0, 0, 50, 0, 50], unit)).startup_cost == approx([5, 2, 0, 0, 70, 2, 5])


def test_reserve_commits_a_second_unit():
    case = one_bus([90], CHEAP, replace(DEAR, min_mw=20), reserve=[30])
    assert planned(case).output[0] == approx([70, 20])
    assert planned(case, full=False).output[0] == approx([90, 0])


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (one_bus([50, 4], replace(CHEAP, must_run=True)), "at 2024-01-01 01:00 UTC, 6 MW of minimum output"),
        (one_bus([50, 50, 130], CHEAP, shed_cost=np.inf), "at 2024-01-01 02:00 UTC, 30 MW of load"),
        (one_bus([50, 50], CHEAP, reserve=[0, 120]), "01:00 UTC, spinning reserve falls 30 MW short"),
        (one_bus([50], replace(CHEAP, must_run=True, min_down_hours=3, initial_hours=-1)), '"cheap" must run'),
    ],
)
def test_an_infeasible_day_names_the_hour_and_the_limit(case, message):
    with pytest.raises(InfeasibleError, match=f"2024-01-01 has no feasible schedule: .*{message}"):
        planned(case)


@pytest.mark.parametrize(("deferrable", "moved"), [(1, 20), (0.25, 5), (0, 0)])
def test_computing_moves_to_the_cheap_hour_as_far_as_it_is_deferrable(deferrable, moved):
    fleet = Fleet((Site("s", "A"),), (User("u", 20, deferrable),), [[1]])
    case = one_bus([10, 120, 10, 120], CHEAP, DEAR, fleet=fleet, latency_loss=1, window_first=1, window_last=2)
    solution = planned(case, coordinated=True)
    assert solution.site_load[:, 0] == approx([20, 20 - moved, 20 + moved, 20], abs=1e-5)
    assert solution.deferral[:, 0] == approx([0, moved, 0, 0], abs=1e-5)


def cheapest_by_enumeration(unit, loads, reserve):
    """Try every commitment of one unit beside a dear one, with the rules as plain sentences."""
    best, hours = np.inf, len(loads)
    for on in product((0, 1), repeat=hours):
        state, run, fixed = unit.initial_hours > 0, abs(unit.initial_hours), unit.no_load_usd * sum(on)
        output, spare = np.eye(2 * hours).reshape(2, hours, -1)
        rows, limits = [], []
        for t, now in enumerate(on):
            before, held, given = (output[t - 1], spare[t - 1], 0) if t else (0 * output[0], 0, unit.initial_mw or 0)
            rules = [(output[t] + spare[t], unit.max_mw * now), (-output[t], -unit.min_mw * now)]
            rules += [(output[t], loads[t]), (-spare[t] - output[t], 100 - loads[t] - reserve[t])]
            if now and not state:
                fixed += [usd for tier, (off, usd) in enumerate(unit.startup_costs) if run >= off or not tier][-1]
                rules.append((output[t] + spare[t], unit.startup_ramp_mw))
            elif state and not now:
                rules.append((before + held, unit.shutdown_ramp_mw - given))
            elif now:
                rules += [
                    (output[t] + spare[t] - before, unit.ramp_up_mw + given),
                    (before - output[t], unit.ramp_down_mw - given),
                ]
            if now != state and run < (unit.min_up_hours if state else unit.min_down_hours):
                fixed = np.inf
            state, run = now, run + 1 if now == state else 1
            rows, limits = rows + [row for row, _ in rules], limits + [limit for _, limit in rules]
        if fixed < np.inf and (found := linprog(-40 * output.sum(axis=0), rows, limits)).success:
            best = min(best, fixed + found.fun + 50 * sum(loads))
    return best


@pytest.mark.parametrize("seed", range(40))
def test_the_tight_model_cuts_off_no_schedule_and_admits_no_other(seed):
    rng = np.random.default_rng(seed)
    up, down, start, stop = rng.integers(10, 60, 4).tolist()
    initial = int(rng.choice([-4, -1, 2, 5]))
    unit = replace(
        CHEAP, ramp_up_mw=up, ramp_down_mw=down, startup_ramp_mw=start, shutdown_ramp_mw=stop,
        min_up_hours=int(rng.integers(5)), min_down_hours=int(rng.integers(3)), no_load_usd=int(rng.integers(900)),
        startup_costs=((1, 50), (2, 400)), initial_hours=initial, initial_mw=30 if initial > 0 else None,
    )  # fmt: skip
    loads = rng.choice([5, 40, 70, 95], 6).tolist()
    reserve = (rng.choice([0, 35], 6) * (seed % 2)).tolist()
    case, expected = (
        one_bus(loads, unit, DEAR, reserve=reserve, shed_cost=np.inf),
        cheapest_by_enumeration(unit, loads, reserve),
    )
    if expected == np.inf:
        with pytest.raises(InfeasibleError):
            planned(case)
    else:
        assert planned(case).cost.sum() == approx(expected)


def day(seed, latency_loss=0.5):
    return random_case(seed, latency_loss, hours=5, window_first=1, window_last=3)


@pytest.mark.parametrize("seed", range(10))
def test_coordination_and_more_latency_never_cost_more_and_relaxing_is_a_bound(seed):
    costs = [planned(day(seed)).cost.sum()]
    costs += [planned(day(seed, allowance), coordinated=True).cost.sum() for allowance in (0, 0.2, 2)]
    costs.append(planned(day(seed, 2), relax=True, coordinated=True).cost.sum())
    assert np.all(np.diff(costs) <= 2e-6 * costs[0])
    assert planned(day(seed), relax=True).cost.sum() <= costs[0] * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_highs_scip_and_gurobi_agree(seed):
    costs = [planned(day(seed), solver, coordinated=True).cost.sum() for solver in ("highs", "scip", "gurobi")]
    assert costs == approx([costs[0]] * 3, rel=2e-6)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"min_down_hours": 2}, "minimum up or down time"),
        ({"startup_ramp_mw": 40}, "the ramp limit"),
        ({"startup_costs": ((0, 3),)}, "the start-up cost"),
        ({"no_load_usd": 3}, "the no-load cost"),
        ({"must_run": True}, "must-run"),
    ],
)
def test_the_check_holds_a_schedule_to_the_units_rules(changes, complaint):
    solution = planned(one_bus([50, 0, 50], CHEAP))
    with pytest.raises(SolveError, match=complaint):
        check_day(one_bus([50, 0, 50], replace(CHEAP, **changes)), solution, True, False)
