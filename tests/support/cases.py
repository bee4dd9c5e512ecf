"""Small cases: one to work by hand, and seeded random ones."""

from datetime import UTC, datetime

import numpy as np

from concur_store.domain.data.fleet import Fleet, LinkLimit, Site, User
from concur_store.domain.data.grid import Bus, Grid, Line
from concur_store.domain.data.series import Series
from concur_store.domain.data.unit import Unit
from concur_store.domain.policy.features import Features, gather
from concur_store.domain.policy.shapes import AffinePolicy, Feature
from concur_store.domain.study.assembly import build_case
from concur_store.domain.study.scenario import Scenario
from concur_store.models.policies.controller import Controller
from concur_store.models.policies.evaluation import Trial

START = datetime(2024, 1, 1, tzinfo=UTC)


def series_of(start=START, timezone="UTC", **quantities):
    columns = {(q, place): np.array(v, dtype=float) for q, places in quantities.items() for place, v in places.items()}
    return Series.of(timezone, start, columns)


def case_of(grid, series=None, fleet=None, **settings):
    scenario = Scenario(grid.sha256, series and series.sha256, fleet and fleet.sha256, **settings)
    return build_case(scenario, grid, series, fleet)


def two_towns(limit_mw=50.0, **fleet_changes):
    """Power costs 10 $/MWh at A and 50 at B. Forty units of computing run at B, one step from their user."""
    grid = Grid(
        (Bus("A"), Bus("B", 100)),
        (Line("A-B", "A", "B", 0.1, limit_mw),),
        (Unit("cheap", "A", 500, cost_usd_per_mwh=10), Unit("dear", "B", 200, cost_usd_per_mwh=50)),
    )
    fleet = {"sites": (Site("a", "A"), Site("b", "B")), "users": (User("u", 40),), "distances": [[3], [1]]}
    return grid, Fleet(**fleet | fleet_changes)


def random_data(seed, hours=3, sites=3, users=2, quadratic=True):
    """A congested mesh with two units at one bus, and a fleet with capacities and a link limit."""
    rng = np.random.default_rng(seed)

    def draw(low, high, size=None):
        return np.round(rng.uniform(low, high, size), 2).tolist()

    names = [f"bus {i}" for i in range(int(rng.integers(sites, sites + 2)))]
    ends = [(names[int(rng.integers(i))], names[i]) for i in range(1, len(names))] + [(names[0], names[-1])]
    units = [
        Unit(
            f"unit {i}",
            bus,
            max_mw=draw(80, 160),
            min_mw=draw(0, 15),
            cost_usd_per_mwh=draw(5, 90),
            quadratic_usd_per_mw2h=draw(0.01, 0.1) * quadratic * (i % 2),
            no_load_usd=draw(0, 200),
            startup_costs=((0, draw(0, 500)),),
            may_idle=True,
            ramp_up_mw=draw(30, 90),
            ramp_down_mw=draw(30, 90),
            min_up_hours=int(rng.integers(3)),
            min_down_hours=int(rng.integers(3)),
        )
        for i, bus in enumerate([*names, names[0]])
    ]
    lines = [Line(f"line {i}", a, b, draw(0.05, 0.3), draw(10, 50)) for i, (a, b) in enumerate(ends)]
    grid = Grid(tuple(Bus(name, 50) for name in names), tuple(lines), tuple(units), shed_cost=500)
    series = series_of(load={n: draw(20, 90, hours) for n in names}, renewable={names[1]: draw(0, 40, hours)})
    fleet = Fleet(
        tuple(Site(f"site {i}", names[i], draw(15, 30) if i == 0 else None, draw(0.8, 1.3)) for i in range(sites)),
        tuple(User(f"user {j}", draw(10, 30), draw(0.2, 1)) for j in range(users)),
        draw(1, 9, (sites, users)),
        (LinkLimit("site 0", "site 1", draw(2, 10)),) * (seed % 2),
    )
    return grid, series, fleet


def random_case(seed, latency_loss=0.5, hours=3, sites=3, users=2, quadratic=True, **settings):
    return case_of(*random_data(seed, hours, sites, users, quadratic), latency_loss=latency_loss, **settings)


def hard_commitment(hours=24):
    """Units of fixed output against awkward loads: any schedule is easy to find, and the best very hard to prove."""
    rng = np.random.default_rng(0)
    sizes = rng.uniform(50, 150, 40).round(3).tolist()
    units = tuple(
        Unit(f"block {i}", "A", mw, mw, cost_usd_per_mwh=10, min_up_hours=2, min_down_hours=2)
        for i, mw in enumerate(sizes)
    )
    return Grid((Bus("A"),), (), units), series_of(load={"A": rng.uniform(1000, 3000, hours)})


def evaluate(case, shift, uncoordinated, guard, run):
    """Try given raw shifts, by a policy that asks for its features."""
    links = len(case.fleet.links)
    policy = AffinePolicy(
        method="concur",
        scenario="",
        fleet=case.fleet,
        latency_loss=case.scenario.latency_loss,
        features=tuple(Feature(f"flow:{link}", 0, 0) for link in range(links)),
        training_times=(),
        intercept=np.zeros(links),
        coefficients=np.eye(links),
    )
    trial = Trial(Controller(policy, run), case, uncoordinated, run)
    return trial.decide(np.arange(len(case)), np.asarray(shift, dtype=float), case.demand, guard)


def features_of(case, names, dispatch=None):
    columns = gather(case, dispatch or {}, [])
    return Features(tuple(names), np.column_stack([columns[name] for name in names]))
