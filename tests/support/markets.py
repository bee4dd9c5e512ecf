"""Small markets, seeded random fleets with rules, and a plain linear program to check plans against."""

from datetime import timedelta
from itertools import product

import numpy as np
from scipy.optimize import linprog

from concur_store.domain.data.fleet import Fleet, Site, User
from concur_store.domain.data.imported import DataSet, Imported
from concur_store.domain.data.limits import Limits, Order
from concur_store.domain.data.market import market_grid
from concur_store.domain.study.assembly import build_case
from concur_store.domain.study.scenario import Scenario

from .cases import START, series_of


def hour(number):
    return START + timedelta(hours=number)


def order(site, first, last, max_mw):
    """For the hours from `first` up to `last`, which is not one of them."""
    return Order(site, hour(first), hour(last), max_mw)


def market(fleet, series, *orders, grid=None, **settings):
    settings = {"latency_loss": np.inf, "window_first": 0, "window_last": 23} | settings
    grid = grid or market_grid(fleet, series)
    scenario = Scenario(grid.sha256, series.sha256, fleet.sha256, **settings)
    return build_case(scenario, grid, series, fleet, Limits.of(orders) if orders else None)


def save(store, name, *contents):
    store.data._save(name, Imported("tables", [DataSet(content, ()) for content in contents]))
    return name


def random_fleet(seed, hours=6, buses=None, batteries=False):
    """Three sites that are often too small, users with barred sites and deadlines, prices, and orders."""
    rng = np.random.default_rng(seed)

    def draw(low, high, size=None):
        return np.round(rng.uniform(low, high, size), 2).tolist()

    buses = buses or ["north", "south", "south" if seed % 4 == 0 else "east"]
    sites = [
        Site(
            f"site {i}",
            bus,
            capacity=draw(20, 60),
            mw_per_unit=draw(0.5, 1.5),
            idle_mw=draw(0, 8),
            demand_charge_usd_per_mw=draw(0, 150),
            **({"battery_mw": 6, "battery_mwh": 9, "battery_efficiency": 0.9} if batteries and i == 0 else {}),
        )
        for i, bus in enumerate(buses[:3])
    ]
    users = [User(f"user {j}", 15, draw(0, 1), max_delay_hours=int(rng.integers(4))) for j in range(3)]
    users[0] = User("user 0", 15, 0, max_distance=6)
    distances = np.array(draw(1, 9, (3, 3)))
    distances[int(rng.integers(3)), 0] = 2
    fleet = Fleet(tuple(sites), tuple(users), distances, never=((f"site {rng.integers(3)}", "user 1"),))
    demand = {user.name: draw(0, 35, hours) for user in users}
    series = series_of(price={bus: draw(-10, 90, hours) for bus in buses}, demand=demand)
    starts = rng.integers(hours, size=3).tolist()
    orders = [order(f"site {rng.integers(3)}", first, first + int(rng.integers(1, 4)), draw(0, 35)) for first in starts]
    return fleet, series, orders


def cheapest_bill(case, left_out, with_charges=False, may_wait=True):
    """The least cost in a market with no batteries and no latency bound, by a variable for each route of work.

    A route is the hour that work arrives, the hour that it runs, its site and its user. So no backlog is needed.
    """
    fleet, hours = case.fleet, len(case)
    sites, users = fleet.distances.shape
    routes = [
        (came, runs, site, user)
        for came, runs, site, user in product(range(hours), range(hours), range(sites), range(users))
        if fleet.allowed[site, user] and 0 <= runs - came <= (fleet.users[user].max_delay_hours or 0) * may_wait
    ]
    came, runs, site, user = np.array(routes).T
    cells = np.arange(hours * users)[:, None]
    of_demand = cells == came * users + user
    at_site = np.arange(hours * sites)[:, None] == runs * sites + site
    price = case.unit_cost[:, case.site_buses]
    mw = fleet.mw_per_unit[site]
    idle = np.tile(fleet.idle_mw, hours)
    limit = np.full(hours * sites, 1e6) if case.limit_mw is None else case.limit_mw.ravel().clip(idle, 1e6)
    share = np.array([each.deferrable_share for each in fleet.users])

    def rows(by_route, by_peak=None):
        peaks = np.zeros((len(by_route), sites)) if by_peak is None else by_peak
        return np.hstack([by_route, np.zeros((len(by_route), hours * users)), peaks])

    found = linprog(
        np.r_[
            price[runs, site] * mw,
            np.tile(case.shed_cost * fleet.mw_per_demand, hours),
            fleet.demand_charge * with_charges,
        ],
        np.vstack(
            [
                rows(at_site),
                rows(at_site * mw),
                rows(at_site * mw, -np.tile(np.eye(sites), (hours, 1))),
                rows(of_demand & (runs > came)),
            ]
        ),
        np.r_[np.tile(fleet.capacity, hours), limit - idle, -idle, (case.demand * share).ravel()],
        np.hstack([of_demand, np.eye(hours * users), np.zeros((hours * users, sites))]),
        case.demand.ravel(),
        [(0, None)] * len(routes) + [(0, most) for most in left_out.ravel()] + [(0, None)] * sites,
    )
    assert found.success
    return found.fun + (price @ fleet.idle_mw).sum()
