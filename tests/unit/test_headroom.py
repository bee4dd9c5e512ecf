"""Headroom on small grids: by hand, against dispatch, and its orderings."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from concur_store.domain.basics.errors import InfeasibleError, InputError
from concur_store.domain.data.grid import Bus, Grid, Line
from concur_store.domain.data.outages import hangs_on
from concur_store.domain.data.profiles import scaled_loads
from concur_store.domain.data.unit import Unit
from concur_store.domain.study.connection import battery
from concur_store.domain.study.connection.room import GENERATION, NOTHING
from concur_store.domain.study.connection.terms import Terms
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, series_of
from ..support.rooms import outlook_of, studied
from .test_security import meshed, twin_lines

ROOMS = st.lists(st.floats(0, 1000), min_size=1, max_size=40).map(np.array)


def room(case, *buses, movable=0.0, grid=None):
    sites = [case.grid.buses[bus].name for bus in buses]
    (found,) = studied(case, grid, sites=sites, movable=movable)
    return found.mw, np.column_stack([found.line, found.outage]).tolist()


def headroom_mw(rooms, budget):
    return outlook_of(rooms).headroom(Terms(budget)).cut.load_mw


def test_by_hand():
    intact, secure = case_of(twin_lines()), case_of(twin_lines(), contingencies="all")
    assert room(intact, 0) == (approx([600]), [[GENERATION, -1]])
    assert room(intact, 1) == (approx([120 + 200 - 100]), [[0, -1]])
    assert room(secure, 2) == (approx([70 + 200 - 100]), [[0, 1]])
    assert room(secure, 0, 1)[0] == approx([340])
    assert room(secure, 0, 1, movable=0.25)[0] == approx([340 / 0.75])
    assert [hangs_on(intact.grid, bus) for bus in range(3)] == [None, None, "spur"]


def test_a_grid_that_cannot_be_made_secure_names_the_line_and_the_outage():
    lines = Line("AB", "A", "B", 0.1), Line("CB1", "C", "B", 0.1, 100), Line("CB2", "C", "B", 0.1, 100)
    grid = Grid((Bus("A"), Bus("B", 500), Bus("C", -120)), lines, (Unit("g", "A", 2000),))
    with pytest.raises(InfeasibleError, match=r"line CB. after the outage of CB."):
        room(case_of(grid, contingencies="all"), 0)


def test_a_bus_may_hang_on_a_dc_line():
    lines = Line("1", "A", "B", 0.1), Line("2", "A", "B", 0.1), Line("link", "B", "C", limit_mw=50, dc=True)
    grid = Grid((Bus("A"), Bus("B"), Bus("C")), lines, (Unit("g", "A", 100),))
    assert [hangs_on(grid, bus) for bus in range(3)] == [None, None, "link"]
    assert hangs_on(replace(grid, lines=(*lines, Line("ac", "B", "C", 0.1))), 2) == "ac"


def test_room_that_nothing_limits_is_infinite():
    grid = twin_lines()
    grid = replace(grid, units=(replace(grid.units[0], max_mw=np.inf), grid.units[1]))
    assert room(case_of(grid), 0, grid=grid) == ([np.inf], [[NOTHING, -1]])
    assert room(case_of(grid), 1, grid=grid)[0] == approx([220])
    assert headroom_mw(np.array([np.inf, 5]), 0.25) == approx(10)
    assert headroom_mw(np.array([np.inf, 5]), 0.5) == np.inf


def test_the_grid_sheds_no_more_than_it_had_to():
    case = case_of(twin_lines(), series_of(load={"B": [100, 400]}))
    assert (room(case, 0)[0], room(case, 1)[0]) == (approx([600, 380]), approx([220, 0]))


@pytest.mark.parametrize("seed", range(6))
def test_dispatch_serves_the_room_and_no_more_and_room_is_ordered(seed):
    cases = [replace(meshed(seed, each), load=meshed(seed).load / 3) for each in ("none", "all")]
    intact, secure = (room(case, 1)[0] for case in cases)
    assert (secure <= intact + 1e-5).all()
    idle = replace(cases[1].scenario, units_may_idle=True, shed_cost=1e6)
    for more, sheds in ((-1e-4, False), (0.1, True)):
        load = cases[1].load + np.outer(secure + more, np.arange(len(cases[1].grid.buses)) == 1)
        shed = uncoordinated(replace(cases[1], load=load, scenario=idle), Run()).shed.sum(axis=1)
        assert ((shed > 1e-4) == sheds).all()
    moving = [room(cases[1], 0, 1, 2, movable=share)[0] for share in (0, 0.2, 1)]
    assert all((less <= more + 1e-5).all() for less, more in pairwise(moving))


@given(ROOMS, st.floats(0.001, 0.5), st.floats(0, 0.4))
def test_headroom_spends_its_budget_exactly_and_grows_with_it(rooms, budget, more):
    mw = headroom_mw(rooms, budget)
    assert (mw - rooms).clip(0).sum() == approx(budget * mw * len(rooms), abs=1e-6)
    assert rooms.min() - 1e-9 <= mw <= headroom_mw(rooms, budget + more) + 1e-9


@given(ROOMS, st.floats(0, 200), st.floats(0, 800), st.floats(0.5, 1))
def test_a_battery_agrees_with_its_simulation_and_a_bigger_one_never_does_worse(rooms, power, energy, efficiency):
    def is_cut(load, power, energy):
        """Run the hours twice. The second time must end as full as it began."""
        level, ends = energy, []
        for _ in range(2):
            for mw in rooms:
                change = min(mw - load, power) * efficiency if mw > load else (mw - load) / efficiency
                level = min(energy, level + change)
                if level < -1e-4 or load - mw > power + 1e-4:
                    return True
            ends.append(level)
        return ends[1] < ends[0] - 1e-4

    outlook = outlook_of(rooms)
    mw = battery.with_battery_mw(outlook, power, energy, efficiency)
    assert (is_cut(mw, power, energy), is_cut(mw + 0.01, power, energy)) == (False, True)
    assert mw <= battery.with_battery_mw(outlook, power + 10, energy + 10, efficiency) + 1e-6
    load = rooms.min() + 50
    least = battery.least_battery(outlook, load, efficiency)
    if least is None:
        assert is_cut(load, 1e6, 1e6)
    else:
        assert (is_cut(load, *least), is_cut(load, least[0], least[1] - 0.01)) == (False, True)


def test_a_battery_that_can_never_recharge_makes_nothing_firm():
    outlook = outlook_of(np.full(24, 100.0))
    assert battery.with_battery_mw(outlook, 100, 400, 0.92) == approx(100)
    assert battery.least_battery(outlook, 110, 0.92) is None


def test_a_profile_scales_the_grids_own_loads():
    grid = Grid((Bus("A", 10, area="N"), Bus("B", 30, area="N"), Bus("C", 60, area="S")), (), ())
    assert scaled_loads(grid, series_of(load={"System": [50, 100]}), "mw").values.tolist() == [
        [5, 15, 30],
        [10, 30, 60],
    ]
    assert scaled_loads(grid, series_of(load={"n": [1, 2]}), "peak").values.tolist() == [[5, 15], [10, 30]]
    with pytest.raises(InputError, match="--profile factor for multipliers"):
        scaled_loads(grid, series_of(load={"System": [0.5, 1]}), "mw")
    with pytest.raises(InputError, match="no area W"):
        scaled_loads(grid, series_of(load={"N": [40], "W": [1]}), "mw")
