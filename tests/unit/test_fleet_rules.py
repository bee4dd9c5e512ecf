"""Markets, allowed sites, limits, deadlines and demand charges: by hand, and against a plain linear program."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from concur_store import InputError
from concur_store.domain.basics.errors import InfeasibleError, SolveError
from concur_store.domain.data.fleet import Fleet, LinkLimit, Site, User
from concur_store.domain.data.grid import Bus, Grid
from concur_store.domain.data.limits import Limits, Order
from concur_store.domain.data.unit import Unit
from concur_store.domain.policy.shapes import AffinePolicy, Feature
from concur_store.domain.study.fleet_state import FleetState
from concur_store.domain.study.meters import demand_charges, meters
from concur_store.domain.study.payments import payments
from concur_store.models.check import check_day, check_hours
from concur_store.models.fleet.allocation import nominal
from concur_store.models.fleet.shares import apply_shares
from concur_store.models.policies import cutting_planes, extensive
from concur_store.models.policies.deciding import Decider
from concur_store.models.problems.bilevel import ideal_shifts
from concur_store.models.problems.day_ahead import solve_day
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.problems.ideal import apply_shifts, ideal
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, evaluate, random_data, series_of, two_towns
from ..support.markets import cheapest_bill, hour, market, order, random_fleet

PAIR = (Site("a", "A", 50, 2, idle_mw=5), Site("b", "B", 50, 1, idle_mw=3))
PRICES = series_of(price={"A": [10, -20, 40], "B": [50, 30, 30]}, co2_t_per_mwh={"A": [1, 1, 1], "B": [0, 0, 0]})


def plan(case, weigh_peaks=False, **options):
    state = FleetState(free_peak_mw=np.zeros(len(case.fleet.sites)) if weigh_peaks else None)
    solution = solve_day(case, Run(gap=1e-9), coordinated=True, state=state, **options).solution
    check_day(case, solution, True, False)
    return solution


def one_site(prices, demand, *orders, user=None, **site):
    fleet = Fleet((Site("a", "A", **site),), (user or User("u", deferrable_share=0),), [[0]])
    return market(fleet, series_of(price={"A": prices}, demand={"u": demand}), *orders)


def test_each_site_pays_its_price_for_idle_power_and_computing():
    case = market(Fleet(PAIR, (User("u", 10),), [[3], [1]]), PRICES)
    assert uncoordinated(case, Run()).cost == approx([50 + 650, -100 + 390, 200 + 390])
    best = ideal(case, Run())
    check_hours(case, best)
    assert best.cost == approx([250 + 150, -500 + 90, 590])
    assert payments(case, best)[0] == approx(best.cost)


def test_a_carbon_price_steers_the_shift_and_is_not_in_the_bill():
    case = market(Fleet(PAIR, (User("u", 10),), [[3], [1]]), PRICES, carbon_price=20)
    best = ideal(case, Run())
    assert best.site_load[:, 0] == approx([0, 10, 0])
    assert best.cost - payments(case, best)[0] == approx([100, 500, 100])


def test_a_price_above_the_shed_cost_is_paid_and_turns_no_work_away():
    solution = plan(one_site([20_000, 10], [4, 4]))
    assert (solution.cost.tolist(), solution.unserved) == (approx([80_000, 40]), None)


def test_a_link_limit_holds_in_a_market():
    fleet = Fleet(PAIR, (User("u", 10),), [[3], [1]], (LinkLimit("a", "b", 4),))
    assert ideal(market(fleet, PRICES), Run()).site_load[:, 0] == approx([4, 4, 0])


@pytest.mark.parametrize("rule", [{"never": (("a", "u"),)}, {"users": (User("u", 60, max_distance=2),)}])
def test_work_stays_off_a_barred_site_even_when_its_own_is_full(rule):
    fleet = Fleet(**{"sites": PAIR, "users": (User("u", 60),), "distances": [[3], [1]]} | rule)
    case = market(fleet, PRICES, shed_cost=100)
    for solution in (uncoordinated(case, Run()), ideal(case, Run()), plan(case)):
        assert solution.site_load == approx(np.array([[0, 50]] * 3))
        assert solution.shed_cost == approx([1000] * 3)
    with pytest.raises(InfeasibleError, match="10 MW of work fits at no site"):
        uncoordinated(market(fleet, PRICES, shed_cost=np.inf), Run())


def test_a_user_with_no_allowed_site_is_refused_by_name():
    with pytest.raises(InputError, match='user "u" has no allowed site'):
        Fleet(PAIR, (User("u", 1, max_distance=2),), [[3], [1]], never=(("b", "u"),))


def test_idle_power_is_load_on_a_grid_and_part_of_the_fleets_bill():
    grid, fleet = two_towns(sites=(Site("a", "A", idle_mw=7), Site("b", "B", idle_mw=2)))
    case = case_of(grid, fleet=fleet)
    solution = uncoordinated(case, Run())
    assert solution.cost == approx([57 * 10 + 92 * 50])
    assert np.ravel(payments(case, solution)) == approx([7 * 10 + 42 * 50, 100 * 50])


def test_a_units_hourly_cost_takes_the_place_of_its_own():
    units = (
        Unit("gas", "A", 100, 20, cost_usd_per_mwh=999, may_idle=True),
        Unit("coal", "A", 100, cost_usd_per_mwh=30),
    )
    case = case_of(Grid((Bus("A", 60),), (), units), series_of(cost_usd_per_mwh={"gas": [10, 50, -5]}))
    hours = uncoordinated(case, Run())
    check_hours(case, hours)
    assert (hours.cost.tolist(), hours.price[:, 0].tolist()) == ([600, 1800, -300], [10, 30, -5])
    day = solve_day(case, Run()).solution
    check_day(case, day, True, False)
    assert day.cost == approx(hours.cost)
    with pytest.raises(SolveError, match="the cost is off"):
        check_hours(replace(case, unit_cost=case.unit_cost + 1), hours)


def test_an_order_applies_in_every_hour_that_it_touches_and_the_lowest_holds():
    limits = Limits.of([Order("A", hour(0.5), hour(2), 30), order("a", 1, 3.01, 40), order("b", 4, 5, 0)])
    most = limits.max_mw(Fleet(PAIR, (User("u"),), [[1], [1]]), [hour(number) for number in range(6)])
    assert most.T.tolist() == [[30, 30, 40, 40, np.inf, np.inf], [np.inf] * 4 + [0, np.inf]]


def test_a_limit_outranks_the_latency_bound_and_one_below_idle_power_is_a_breach():
    case = market(
        Fleet(PAIR, (User("u", 10),), [[3], [1]]), PRICES, order("b", 1, 2, 7), order("b", 2, 3, 1), latency_loss=0
    )
    for solution in (uncoordinated(case, Run()), ideal(case, Run())):
        check_hours(case, solution)
        assert solution.site_load == approx(np.array([[0, 10], [6, 4], [10, 0]]))
        assert meters(case, solution).breach_mw[:, 1].tolist() == [0, 0, 2]


def test_work_waits_up_to_its_deadline_and_never_runs_early():
    prices, demand = [1, 50, 40, 30, 5], [0, 10, 0, 0, 0]
    waits = plan(one_site(prices, demand, user=User("u", max_delay_hours=2)))
    assert waits.site_load.ravel() == approx([0, 0, 0, 10, 0])
    assert waits.backlog.ravel() == approx([0, 10, 10, 0, 0])
    assert plan(one_site(prices, demand, user=User("u"))).site_load.ravel() == approx([10, 0, 0, 0, 0])


@pytest.mark.parametrize(("delay", "complaint"), [(None, "runs before it arrives"), (3, "the deadline")])
def test_the_check_walks_the_queue(delay, complaint):
    lax, strict = (
        one_site([1, 50, 40, 30, 5], [0, 10, 0, 0, 0], user=User("u", max_delay_hours=d)) for d in (delay, 2)
    )
    with pytest.raises(SolveError, match=complaint):
        check_day(strict, plan(lax), True, False)


def test_the_check_finds_a_broken_limit_a_barred_site_and_needless_loss():
    fleet = Fleet(PAIR, (User("u", 10),), [[3], [1]])
    best = ideal(market(fleet, PRICES), Run())
    with pytest.raises(SolveError, match="the limit is off by 5 at a"):
        check_hours(market(fleet, PRICES, order("a", 0, 1, 20)), best)
    with pytest.raises(SolveError, match="barred site"):
        check_hours(market(replace(fleet, never=(("a", "u"),)), PRICES), best)
    tight = uncoordinated(market(fleet, PRICES, order("a", 0, 1, 0), order("b", 0, 1, 5)), Run())
    with pytest.raises(SolveError, match="needlessly unserved"):
        check_hours(market(fleet, PRICES, order("a", 0, 1, 0), order("b", 0, 1, 6)), tight)


def test_a_battery_shaves_the_peak():
    case = one_site([10] * 4, [10, 10, 30, 10], battery_mw=8, battery_mwh=20, demand_charge_usd_per_mw=1000)
    assert demand_charges(case, plan(case)) == approx(30_000)
    assert demand_charges(case, plan(case, weigh_peaks=True)) == approx(22_000)


def test_a_battery_and_waiting_both_help_to_meet_a_limit():
    site = {"idle_mw": 4, "battery_mw": 8, "battery_mwh": 20}
    alone = one_site([10] * 3, [10] * 3, order("a", 1, 2, 3), **site)
    solution = plan(alone)
    assert (solution.site_load[1, 0], solution.unserved[1, 0]) == approx((7, 3))
    assert meters(alone, solution).draw_mw[1, 0] == approx(3)
    patient = one_site([10] * 3, [10] * 3, order("a", 1, 2, 3), user=User("u", 0, 0.3, max_delay_hours=1), **site)
    assert plan(patient).unserved is None


def test_work_makes_way_for_a_user_whose_sites_have_overflowed():
    sites = (Site("a", "A", 10), Site("b", "B", 50))
    fleet = Fleet(sites, (User("bound"), User("free")), [[1, 1], [1, 2]], never=(("b", "bound"),))
    case = market(fleet, series_of(price={"A": [1, 1], "B": [1, 1]}, demand={"bound": [4, 9], "free": [6, 6]}))
    both = nominal(case, Run())
    placement, overflow_mw = apply_shares(fleet, both.take([0]), case.demand[1:], both.take([1]))
    assert placement.allocation[0] == approx(np.array([[9, 1], [0, 5]]))
    assert (placement.unserved.sum(), overflow_mw[0]) == approx((0, 5))


@pytest.mark.parametrize("seed", range(25))
def test_plans_and_ideal_shifts_cost_what_a_plain_program_says(seed):
    fleet, series, orders = random_fleet(seed)
    case = market(fleet, series, *orders, shed_cost=1000)
    left_out = nominal(case, Run()).unserved
    best = ideal(case, Run())
    check_hours(case, best)
    assert best.cost.sum() == approx(cheapest_bill(case, left_out, may_wait=False), rel=1e-6)
    assert plan(case).cost.sum() == approx(cheapest_bill(case, left_out), rel=1e-6)
    whole = plan(case, weigh_peaks=True)
    assert whole.cost.sum() + demand_charges(case, whole) == approx(cheapest_bill(case, left_out, True), rel=1e-6)


def on_a_grid(seed, **options):
    grid, loads, _ = random_data(seed, hours=6, quadratic=seed % 2)
    fleet, series, orders = random_fleet(seed, buses=[bus.name for bus in grid.buses], **options)
    series = series_of(load=loads.quantity("load"), demand=series.quantity("demand"))
    return market(fleet, series, *orders, grid=grid, latency_loss=(0.3, np.inf)[seed % 3 > 0])


def in_a_market(seed, **options):
    fleet, series, orders = random_fleet(seed, **options)
    return market(fleet, series, *orders, latency_loss=(0.3, np.inf)[seed % 3 > 0])


def assert_kept_or_reported(case, solution):
    """Written out here, apart from the product's own check."""
    fleet = case.fleet
    assert not solution.allocation[:, ~fleet.allowed].any()
    read = meters(case, solution)
    assert (read.draw_mw <= np.maximum(case.limit_mw, fleet.idle_mw) + 1e-4).all()
    done = (solution.allocation.sum(axis=1) + solution.unserved_or_zero).cumsum(axis=0)
    arrived = case.demand.cumsum(axis=0)
    assert (done <= arrived + 1e-4).all()
    assert done[-1] == approx(arrived[-1], abs=1e-4)
    for index, user in enumerate(fleet.users):
        delay = user.max_delay_hours or 0
        assert (done[delay:, index] >= arrived[: len(case) - delay, index] - 1e-4).all()


@pytest.mark.parametrize("where", [on_a_grid, in_a_market])
@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 60))])
def test_no_plan_or_trial_breaks_a_rule_without_reporting_it(where, seed):
    case = where(seed, batteries=seed % 2)
    before = uncoordinated(case, Run())
    wild = np.random.default_rng(seed).normal(0, 20, (len(case), 3))
    hourly = [before, ideal(case, Run()), *(evaluate(case, wild, before, guard, Run()) for guard in ("fleet", "paper"))]
    for solution in hourly:
        check_hours(case, solution)
    for solution in (*hourly, plan(case), plan(case, weigh_peaks=True)):
        assert_kept_or_reported(case, solution)
    assert hourly[1].cost.sum() <= min(solution.cost.sum() for solution in hourly) + 1e-2


@pytest.mark.parametrize("seed", [*range(10), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 100))])
def test_no_decision_breaks_a_limit_or_a_never_without_reporting_it(seed):
    fleet, series, orders = random_fleet(seed, hours=12)
    rng = np.random.default_rng(seed)
    margin = (0, 0.1)[seed % 2]
    policy = AffinePolicy(
        method="concur",
        scenario="",
        fleet=fleet,
        latency_loss=(0.2, np.inf)[seed % 3 > 0],
        features=(Feature("price:north", -10, 90),),
        training_times=(),
        hourly_demand=tuple(user.name for user in fleet.users),
        margin=margin,
        intercept=rng.normal(0, 10, 3),
        coefficients=rng.normal(0, 0.3, (3, 1)),
    )
    names = [f"{quantity}:{place}" for quantity, place in series.columns]
    rows = [
        {name: value for name, value in zip(names, values, strict=True) if name in policy.inputs} | {"starts_at": time}
        for time, values in zip(series.times, series.values.tolist(), strict=True)
    ]
    del rows[1]["price:north"]
    decider = Decider(policy, "p", False)
    for guard in ("project", "paper"):
        decisions = decider.decide(rows, guard, fallback=True, limits=Limits.of(orders))
        assert decisions[1].outcome == "fallback"
        for row, decision in zip(rows, decisions, strict=True):
            assert "could not be checked" not in (decision.reason or "")
            assert_decision_obeys(
                decision, row, fleet, orders, 0 if "whole margin" in str(decision.warnings) else margin
            )


def assert_decision_obeys(decision, row, fleet, orders, margin):
    shares = np.zeros(fleet.distances.shape)
    for each in decision.allocation:
        shares[int(each.site[-1]), int(each.user[-1])] = each.share
    assert not shares[~fleet.allowed].any()
    reported = {each.user: each.share for each in decision.unserved}
    assert 1 - shares.sum(axis=0) == approx([reported.get(user.name, 0) for user in fleet.users], abs=1e-7)

    most_demand = (1 + margin) * np.array([row[f"demand:{user.name}"] for user in fleet.users])
    draw = fleet.idle_mw + fleet.mw_per_unit * (shares @ most_demand)
    for each in orders:
        if each.starts_at <= row["starts_at"] < each.ends_at:
            site = int(each.site[-1])
            assert draw[site] - decision.site_loads[site].breach_mw <= each.max_mw + 1e-5


@pytest.mark.parametrize("seed", range(6))
def test_both_ways_of_training_agree_under_the_rules(seed):
    case = on_a_grid(seed)
    features = case.load[:, :1]
    whole = extensive.train(case, features, 5.0, Run())
    by_cuts = cutting_planes.train(case, features, 5.0, Run(), 0.0)
    assert by_cuts.objective == approx(whole.objective, rel=1e-5)
    shift = by_cuts.beta[:, 0] + features @ by_cuts.beta[:, 1:].T
    check_hours(case, apply_shifts(case, shift, Run(), by_cuts.objective))


@pytest.mark.parametrize("seed", range(2))
def test_the_kkt_form_agrees_in_a_market(seed):
    case = in_a_market(seed, hours=3)
    searched = apply_shifts(case, ideal_shifts(case, Run(gap=1e-7)).values, Run())
    assert searched.cost == approx(ideal(case, Run()).cost, rel=1e-4)
