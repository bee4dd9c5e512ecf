"""Connection studies on small grids: outages, terms, queues and planners' rules, by hand and against plain LPs."""

from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from concur_store.domain.basics.errors import InputError, SolveError
from concur_store.domain.data.fleet import Fleet, Site, User
from concur_store.domain.data.grid import Bus, Grid, Interface, Line
from concur_store.domain.data.unit import Unit
from concur_store.domain.study.connection.figures import project_figures
from concur_store.domain.study.connection.outlook import Outlook
from concur_store.domain.study.connection.reliability import Reliability, parse_rates
from concur_store.domain.study.connection.terms import FIRM, Span, Terms
from concur_store.domain.study.meters import meters
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.problems.headroom.exact import Location, RoomProblem
from concur_store.models.problems.headroom.histories import Histories
from concur_store.models.problems.headroom.supply import Supply
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, series_of, two_towns
from ..support.rooms import outlook_of, sampled, studied


def ring(seed, hours=48, **settings):
    """Five buses in a ring with a chord, whose units fail often enough that the grid sometimes sheds."""
    rng = np.random.default_rng(seed)
    names = list("ABCDE")
    ends = [*zip(names, np.roll(names, 1).tolist(), strict=True), ("A", "C")]
    lines = tuple(Line(a + b, a, b, rng.uniform(0.05, 0.2), round(rng.uniform(50, 110))) for a, b in ends)
    units = tuple(
        Unit(f"g{i}", bus, round(rng.uniform(60, 140)), outage_rate=0.12, repair_hours=6)
        for i, bus in enumerate("AABDE")
    )
    interface = Interface("cut", ("BA", "AC"), (-1.0, 1.0), 90.0)
    grid = Grid(tuple(map(Bus, names)), lines, units, interfaces=(interface,))
    loads = {name: rng.uniform(20, 55, hours) for name in names}
    return case_of(grid, series_of(load=loads, availability={"g2": rng.uniform(20, 60, hours)}), **settings)


def by_angles(case, row, down, buses, asked=None):
    """The rooms of loads in turn, from dense shift factors of each topology and one plain LP for each."""
    grid, load = case.grid, case.load[row]
    across = np.array([[(b.name == x.from_bus) - (b.name == x.to_bus) for b in grid.buses] for x in grid.lines], float)
    factors, limits = [], []
    for lost in [None, *(range(len(grid.lines)) if case.scenario.contingencies == "all" else ())]:
        weighted = across * np.array([[(i != lost) / x.reactance_pu] for i, x in enumerate(grid.lines)])
        factors.append(weighted @ np.linalg.pinv(across.T @ weighted))
        limits += [x.limit_mw for x in grid.lines]
    for each in grid.interfaces:
        factors.append(each.weights @ factors[0][[grid.line_index[name] for name in each.lines]])
        limits.append(each.limit_mw)
    factors, each_bus = np.vstack(factors), np.eye(len(load))
    enters = np.hstack([each_bus[:, [grid.bus_index[u.bus] for u in grid.units]], each_bus, -each_bus[:, buses]])
    most = np.minimum([u.max_mw for u in grid.units], case.available[row]) * ~down
    bounds = [(0, mw) for mw in (*most, *load)] + [(0, 0)] * len(buses)
    is_shed = np.r_[0 * most, np.ones(len(load)), np.zeros(len(buses))]

    def least(cost, shed_mw):
        rows = np.vstack([factors @ enters, -factors @ enters, is_shed])
        ceiling = np.r_[limits + factors @ load, limits - factors @ load, shed_mw]
        return linprog(cost, rows, ceiling, [enters.sum(axis=0)], [load.sum()], bounds).fun

    shed_mw, rooms = least(is_shed, 1e9) + 1e-8, []
    for place in range(-len(buses), 0):
        bounds[place] = (0, asked[place] if asked else None)
        rooms.append(-least(-np.eye(len(bounds))[place], shed_mw))
        bounds[place] = (max(rooms[-1] - 1e-7, 0),) * 2
    return rooms


@pytest.mark.parametrize(("seed", "contingencies"), [*product(range(2), ["none", "all"])])
def test_random_rooms_are_those_of_a_plain_lp_also_where_the_grid_sheds(seed, contingencies):
    case = ring(seed, contingencies=contingencies)
    (outlook,), sampler = sampled(case, buses="C", years=60, curtailment="1%")
    chosen = np.r_[np.random.default_rng(0).integers(outlook.mw.size, size=25), sampler.shedding_states[:15]]
    states = sampler.states(chosen)
    exact = [by_angles(case, row, down, [2])[0] for row, down in zip(states.rows, states.down, strict=True)]
    assert len(sampler.shedding_states) > 15
    assert outlook.mw.flat[chosen] == approx(exact, abs=0.15)


def test_each_outage_is_the_least_over_the_listed_units_or_else_all():
    case = ring(0, hours=4, contingencies="all")
    rooms = np.array([[by_angles(case, row, np.arange(5) == unit, [2])[0] for row in range(4)] for unit in range(5)])
    assert studied(case, buses="C", outages="each")[0].mw == approx(rooms.min(axis=0), abs=1e-3)
    units = tuple(replace(unit, contingency=unit.name == "g1") for unit in case.grid.units)
    listed = replace(case.grid, units=units)
    (room,) = studied(replace(case, grid=listed, scenario=replace(case.scenario, grid="")), buses="C", outages="each")
    assert (room.mw, set(room.lost_unit)) == (approx(rooms[1], abs=1e-3), {1})


QUEUE = [
    {"name": "one", "bus": "C", "mw": 70},
    {"name": "two", "bus": "B", "mw": 60},
    {"name": "3", "bus": "D", "mw": 50},
]


def test_a_queue_is_served_in_turn():
    case = ring(1, hours=12)
    rooms = studied(case, projects=QUEUE)
    exact = np.array([by_angles(case, row, np.zeros(5, bool), [2, 1, 3], [70, 60, 50]) for row in range(12)])
    assert approx(exact, abs=0.01) == np.minimum([room.mw for room in rooms], [[70], [60], [50]]).T
    assert [project_figures(room)[1].mwh for room in rooms] == approx(([70, 60, 50] - exact).sum(axis=0), abs=0.1)
    assert exact.min(axis=0)[2] < 50


def test_a_queue_under_random_outages():
    case = ring(1)
    outlooks, sampler = sampled(case, projects=QUEUE, years=2000)
    chosen = np.random.default_rng(0).integers(outlooks[0].mw.size, size=30)
    states = sampler.states(chosen)
    exact = [by_angles(case, *state, [2, 1, 3], [70, 60, 50]) for state in zip(states.rows, states.down, strict=True)]
    assert np.column_stack([each.mw.flat[chosen] for each in outlooks]) == approx(np.array(exact), abs=0.3)


def test_histories_keep_their_rates_start_in_the_steady_state_and_never_change_for_a_seed():
    grid = Grid((Bus("A"),), (), (Unit("a", "A", 1), Unit("b", "A", 1), Unit("never", "A", 1)))
    reliability = Reliability(np.array([0.1, 0.3, 0]), np.array([20.0, 4, 50]), ())
    histories = Histories(grid, reliability, np.arange(200), 4000, 0)
    down = histories.states(np.arange(200 * 4000)).down.reshape(4000, 200, 3)
    assert down.mean(axis=(0, 1)) == approx([0.1, 0.3, 0], abs=0.006)
    assert down[:, 0].mean(axis=0) == approx([0.1, 0.3, 0], abs=0.02)
    repairs = (down[:, :-1, :2] & ~down[:, 1:, :2]).sum(axis=(0, 1))
    assert down[:, :-1, :2].sum(axis=(0, 1)) / repairs == approx([20, 4], rel=0.04)
    assert np.repeat(*histories.spells(7), axis=0).tolist() == down[7].tolist()
    assert down.sum(axis=(0, 1)).tolist() == [79589, 239849, 0], "Stored jobs rely on these very draws."


def test_loss_of_load_equals_the_convolution_of_the_outages():
    units = tuple(Unit(f"g{i}", "A", 100, outage_rate=0.1, repair_hours=2) for i in range(4))
    case = case_of(Grid((Bus("A"),), (), units), series_of(load={"A": [250] * 240}))
    (outlook,), _ = sampled(case, buses="A", years=1000)
    chance = {400: 0.9**4, 300: 4 * 0.9**3 * 0.1}
    assert outlook.room.sample.loss_of_load.hours == approx(8766 * (1 - sum(chance.values())), rel=0.03)
    assert outlook.curtailment(100).mwh == approx(
        8766 * (50 * chance[300] + 100 * (1 - sum(chance.values()))), rel=0.02
    )


@pytest.mark.parametrize(("seed", "histories"), [*product(range(4), [1, 40])])
def test_each_term_gives_the_largest_load_that_keeps_it(seed, histories):
    rng = np.random.default_rng(seed)
    rooms = (100 + rng.normal(size=(histories, 8766 // 3)).cumsum(axis=1)).round(1).clip(0)
    outlook = outlook_of(rooms)

    def counts(load):
        cut = rooms < load
        runs = [len(list(run)) for row in cut for is_cut, run in groupby(row) if is_cut]
        days = sum(len(set(np.flatnonzero(row) // 24)) for row in cut)
        return np.array([days, cut.sum(), sum(length > 5 for length in runs)]) * 3 / histories

    allowed = [9, 60, 0.1 * (histories > 1)]
    loads = []
    for which, terms in enumerate([Terms(max_days=9), Terms(max_hours=60), Terms(max_event=5)]):
        found = outlook.headroom(terms)
        loads.append(found.cut.load_mw)
        assert counts(loads[-1])[which] <= allowed[which] + 1e-9 < counts(loads[-1] + 0.05)[which]
        assert histories == 1 or found.low_mw <= loads[-1] <= found.high_mw
    assert outlook.headroom(Terms(None, 9, 60, 5)).cut.load_mw == min(loads)


def test_intervals_cover_the_truth_about_as_often_as_they_say():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(150):
        outlook = outlook_of(rng.uniform(0, 1000, (60, 20)).repeat(12, axis=1))
        hours, energy = outlook.headroom(Terms(max_hours=876.6)), outlook.headroom(Terms(0.05))
        covered.append([hours.low_mw <= 100 <= hours.high_mw, energy.low_mw <= 100 <= energy.high_mw])
    assert np.mean(covered, axis=0) == approx([0.95, 0.95], abs=0.045)


def test_too_few_years_and_bad_rates_are_refused_by_name():
    with pytest.raises(InputError, match=r"Too few years: 5 histories.*--years 10 "):
        outlook_of(np.ones((5, 8766))).headroom(FIRM)
    with pytest.raises(InputError, match="no number of years"):
        outlook_of(np.ones((5, 8766))).headroom(Terms(max_hours=0))
    grid = two_towns()[0]
    with pytest.raises(InputError, match="No unit has an outage rate"):
        Reliability.of(grid, None, None)
    with pytest.raises(InputError, match='"peat", the fuel of no unit'):
        Reliability.of(grid, parse_rates("peat=5%"), None)
    with pytest.raises(InputError, match="between 0 and 1"):
        parse_rates("150%")
    with pytest.raises(InputError, match=r'"cheap" has an outage_rate of 1\.5'):
        replace(grid, units=(replace(grid.units[0], outage_rate=1.5),))
    fuelled = replace(grid, units=(replace(grid.units[0], fuel="gas"), grid.units[1]))
    assert Reliability.of(fuelled, parse_rates(["2%", "NG=7%"]), 10).rate.tolist() == [0.07, 0.02]


def overloaded(**line):
    """The feeder to T is 1 MW over its limit, and carries a thousandth of a load at N."""
    lines = (Line("main", "G", "N", 0.001), Line("feeder", "G", "T", 0.1, 89.01, **line), Line("tie", "N", "T", 0.899))
    return case_of(Grid((Bus("G"), Bus("N"), Bus("T", 100 + 1 / 9)), lines, (Unit("g", "G", 1100),)))


def test_a_limit_that_is_already_broken_is_listed_and_may_be_too_slight_to_count():
    (strict,) = studied(overloaded(), buses="N")
    (lenient,) = studied(overloaded(), buses="N", min_impact="3%")
    (unmonitored,) = studied(overloaded(monitored=False), buses="N")
    assert (strict.mw, strict.broken, strict.line) == ([0], ((1, -1, 1),), [1])
    assert lenient.mw == approx([1100 - 89.01 / 0.9])
    assert (unmonitored.mw, unmonitored.broken) == (approx([1000 - 1 / 9]), ())
    assert studied(overloaded(), buses="T", min_impact="3%")[0].mw == [0]


@pytest.mark.parametrize("seed", range(3))
def test_minimum_impact_passes_the_check_after_outages_and_a_false_room_does_not(seed):
    case = ring(seed, hours=6, contingencies="all")
    (plain,), (lenient,) = (studied(case, buses="C", min_impact=share) for share in (0, 0.999))
    assert (lenient.mw > plain.mw + 1).any()
    supply = Supply(case, case.grid, False, Run())
    states = supply.all_available()
    (solved,) = RoomProblem(supply, Location((2,), min_impact=0.999), Run()).solve(states)
    with pytest.raises(SolveError, match="the flow limit"):
        RoomProblem(supply, Location((2,)), Run()).check(states, solved)


@pytest.mark.parametrize("terms", [FIRM, Terms(0.02), Terms(max_hours=1500)])
def test_an_upgrade_buys_what_its_duals_say(terms):
    def outlook(**settings):
        case = ring(2, contingencies="all", **settings)
        return Outlook.certain(studied(case, buses="C")[0], Span.of(case))

    before = outlook().tightest(terms)
    line, mw_per_mw = outlook().upgrades(before.states, before.weight)[0]
    element = ring(2).grid.limited[line]
    after = outlook(rating=((element.name, element.limit_mw + 0.01),)).tightest(terms)
    assert (after.mw - before.mw) / 0.01 == approx(mw_per_mw, rel=0.01)


@pytest.mark.parametrize("extra_lines", [0, 40])
def test_an_interface_holds_in_a_dispatch_whether_or_not_limits_are_lazy(extra_lines):
    grid = two_towns(limit_mw=None)[0]
    spurs = tuple(Bus(f"s{i}") for i in range(extra_lines))
    lines = (
        *grid.lines,
        Line("link", "B", "A", limit_mw=20, dc=True),
        *(Line(b.name, "A", b.name, 0.1) for b in spurs),
    )
    interface = Interface("east", ("A-B", "link"), (1.0, -1.0), 30.0)
    found = uncoordinated(case_of(replace(grid, buses=grid.buses + spurs, lines=lines, interfaces=(interface,))), Run())
    assert (found.cost, found.price[0, :2]) == (approx([30 * 10 + 70 * 50]), approx([10, 50]))


@pytest.mark.parametrize(("order", "quadratic"), [*product(["TDG", "DTG", "GTD", "GDT"], [0, 0.01])])
def test_a_data_center_is_shed_before_a_town_whatever_the_order_of_the_rows(order, quadratic):
    """With quadratic costs, the buses that tie share evenly instead."""
    buses = tuple(Bus(name, 80 * (name == "T")) for name in order)
    unit = Unit("g", "G", 100, cost_usd_per_mwh=10, quadratic_usd_per_mw2h=quadratic)
    grid = Grid(buses, (Line("1", "G", "T", 0.1), Line("2", "G", "D", 0.1)), (unit,))
    case = case_of(grid, None, Fleet((Site("site", "D"),), (User("u", 50),), [[1]]))
    assert meters(case, uncoordinated(case, Run())).shed_mw[0] == approx([15 if quadratic else 30], abs=1e-4)
