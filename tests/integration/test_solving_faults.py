"""Solves that are hard, stopped or misleading say so."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from concur_store import InputError
from concur_store.analysis.comparison import _interval
from concur_store.domain.basics.errors import InfeasibleError
from concur_store.domain.data.grid import Bus, Grid
from concur_store.domain.data.unit import Unit
from concur_store.models.problems import day_ahead
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, evaluate, hard_commitment, series_of, two_towns
from ..support.processes import until
from ..support.shared import ROOT
from ..support.stores import put

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")]


@pytest.mark.parametrize("solver", ["piqp", "clarabel", "highs", None])
def test_every_solver_refuses_a_shift_that_the_grid_cannot_serve(solver):
    """A has 10 MW of its own and a line of 5, so it cannot take 40 more."""
    grid, fleet = two_towns(limit_mw=5)
    grid = replace(grid, units=(replace(grid.units[0], max_mw=10), grid.units[1]), shed_cost=np.inf)
    case = case_of(grid, None, fleet, latency_loss=5)
    before = uncoordinated(case, Run())
    decided = evaluate(case, np.array([[-40.0]]), before, "project", Run(solver))
    assert (decided.outcome, decided.cost[0]) == (("refused",), approx(5 * 10 + 135 * 50))


def test_a_diagnosis_that_runs_out_of_time_says_so(monkeypatch):
    grid, series = hard_commitment()
    monkeypatch.setattr(day_ahead, "DIAGNOSIS_SECONDS", 1e-6)
    case = case_of(replace(grid, shed_cost=np.inf), series_of(load={"A": series.values[:, 0] + 5000}))
    with pytest.raises(InfeasibleError, match="undiagnosed"):
        day_ahead.solve_day(case, Run())


def test_the_interval_resamples_days_whatever_the_grids_horizon():
    grid = Grid((Bus("A"),), (), (Unit("u", "A", 9),))
    series, saved = series_of(load={"A": np.ones(24 * 30)}), np.random.default_rng(0).random(30)
    plain, long = (case_of(g, series, hour=17).studied() for g in (grid, replace(grid, horizon_hours=48)))
    found = _interval(long, saved, np.ones(30))
    assert found == _interval(plain, saved, np.ones(30))
    assert found["captured_high"] - found["captured_low"] == approx(2 * 1.96 * saved.std() / 30**0.5, rel=0.15)


def test_a_running_commitment_shows_its_bound_and_gap(live, concur):
    job = live.jobs.submit("uc", put(live, "hard", *hard_commitment()), gap=0, time_limit=60)
    try:
        until(lambda: (live.jobs.show(job.id).search or {}).get("gap"))
        search = live.jobs.show(job.id).search
        assert search["gap"] == approx(1 - search["lower_bound_usd"] / search["best_cost_usd"])
        assert "lower_bound_usd" in concur(live, "job", "show", job.id).out
    finally:
        live.jobs.cancel(job.id)


def test_a_saving_smaller_than_its_gaps_and_prices_set_by_shedding_are_marked(live, concur):
    _, fleet = two_towns()
    fleet = replace(
        fleet,
        sites=tuple(replace(site, bus="A") for site in fleet.sites),
        users=(replace(fleet.users[0], demand=1e-3),),
    )
    live.jobs.submit("day-ahead", put(live, "loose", *hard_commitment(), fleet), gap=0.9, wait=True)
    row = live.compare("loose").iloc[-1]
    assert (row.saving_within_gap, row.shed_priced_hours > 0) == (True, True)
    assert "gap" in concur(live, "compare", "loose").out


@pytest.mark.parametrize(
    ("labels", "start", "message"),
    [((1, 2), None, "go together"), ((1, 3), "2016-01-01", "an hour is missing"), ((1, 2), "2016-01-01", None)],
)
def test_a_change_table_of_loads(store, tmp_path, labels, start, message):
    rows = "".join(f"{label} 0 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP {10 * label};\n" for label in labels)
    (tmp_path / "loads.m").write_text(f"function chgtab = loads\ndefine_constants;\nchgtab = [\n{rows}];\n")
    case = ROOT / "tests" / "cases" / "parallel_lines.m"
    if message:
        with pytest.raises(InputError, match=message):
            store.data.import_matpower(case, "m", loads=tmp_path / "loads.m", start=start)
        assert store.data.list().empty
    else:
        store.data.import_matpower(case, "m", loads=tmp_path / "loads.m", start=start)
        found = store.sql("SELECT starts_at, sum(value) FROM series_values GROUP BY 1 ORDER BY 1")
        assert (found.starts_at[0].isoformat(), found["sum"].tolist()) == (
            "2016-01-01T00:00:00+00:00",
            approx([10, 20]),
        )
