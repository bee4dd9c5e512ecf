import math
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from concur_store import ConcurWarning, InputError

from ..support.shared import shared

CASES = Path(__file__).parents[1] / "cases"
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")]


def dispatched(store, path, shed_cost=None, **options):
    store.data.import_matpower(path, "case", **options)
    store.scenarios.create("case", grid="case", shed_cost=shed_cost)
    return store.jobs.submit("dispatch", "case", wait=True)


def column(store, job, view, name):
    return store.sql(f"SELECT {name} AS x FROM {view} WHERE job_id = %s ORDER BY 1", [job.id]).x.tolist()


def edited(tmp_path, name, *changes):
    text = (CASES / f"{name}.m").read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    (tmp_path / "case.m").write_text(text)
    return tmp_path / "case.m"


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("unlimited_line", 200), ("parallel_lines", 2100), ("two_islands", 200), ("unit_out_of_service", 500),
        ("sparse_numbers_negative_load", 200), ("piecewise_cost", 1000), ("stranded_load", 100_100),
        ("zero_reactance", 200),
    ],
)  # fmt: skip
def test_cases_that_other_tools_get_wrong(live, name, cost):
    assert dispatched(live, CASES / f"{name}.m").summary["cost_usd"] == approx(cost)


def test_their_flows_prices_and_warnings(live):
    assert column(live, dispatched(live, CASES / "parallel_lines.m"), "flows", "flow_mw") == approx([20, 40])
    assert column(live, dispatched(live, CASES / "two_islands.m"), "prices", "price_usd_per_mwh") == approx(
        [10, 10, 20, 20]
    )
    with pytest.warns(ConcurWarning, match="No unit can reach the load at bus 2"):
        assert dispatched(live, CASES / "stranded_load.m").summary["shed_mwh"] == approx(10)


def test_taps_and_phase_shifts_count_under_one_convention_only(live, tmp_path):
    path = edited(tmp_path, "parallel_lines", "0.1\t0\t40\t0\t0\t0\t0", "0.1\t0\t0\t0\t0\t2\t3")
    circulating = math.radians(3) * 100 / 0.4
    assert column(live, dispatched(live, path), "flows", "flow_mw") == approx([45 - circulating, 45 + circulating])
    assert column(live, dispatched(live, path, dc_model="powermodels"), "flows", "flow_mw") == approx([30, 60])


def test_a_dc_line_joins_islands_and_a_shunt_is_load(live, tmp_path):
    direct = (
        "mpc.dcline = [2, 3, 1, 0 0 0 0 1 1 -9 ...\n 4 0 0 0 0 0 0];  % up to 4 MW\nmpc.storage = [1 2];\nmpc.gencost"
    )
    path = edited(tmp_path, "two_islands", "mpc.gencost", direct, "4\t1\t5\t0\t0", "4\t1\t5\t0\t2")
    with pytest.warns(ConcurWarning, match="not modelled: mpc.storage"):
        assert dispatched(live, path).summary["cost_usd"] == approx(14 * 10 + 3 * 20)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("trailing_code", (), r"line 18: .*mpc.bus\(:, 3\)"),
        ("unlimited_line", ("\t10\t", "\t20 / 2\t"), "line 7: only plain numbers"),
        ("unlimited_line", ("\t10\t", "\t"), "line 7: a row of mpc.bus needs 13 numbers, not 12"),
        ("unlimited_line", ("1\t2\t0\t0.1", "1\t7\t0\t0.1"), 'line 13: line "1-7" names the unknown bus "7"'),
        ("unlimited_line", ("100\t0;", "100\t150;"), 'line 10: unit "gen-1" has a minimum output'),
        ("unlimited_line", ("2\t20\t0;", "4\t1\t0\t20\t0;"), "higher order than quadratic"),
        ("unlimited_line", ("20\t0;\n];", "20\t0;\n"), "line 15: only plain numbers"),
        ("piecewise_cost", ("1500", "600"), "non-convex cost"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused_by_line(live, tmp_path, name, changes, message):
    with pytest.raises(InputError, match=message):
        live.data.import_matpower(edited(tmp_path, name, *changes), "bad")


@pytest.mark.parametrize("dc_model", ["matpower", "powermodels"])
def test_pglib_opf_matches_the_reference(live, dc_model):
    for row in pd.read_csv(shared("reference/pglib_opf.csv")).itertuples():
        cost = dispatched(live, shared(f"data/pglib-opf/{row.case}.m"), "forbidden", dc_model=dc_model).summary[
            "cost_usd"
        ]
        assert cost == approx(getattr(row, f"{dc_model}_usd"), rel=1e-5), row.case
        assert dc_model == "matpower" or float(f"{cost:.5g}") == row.published_usd


def test_rts_gmlc_costs_what_matpower_says(live):
    assert dispatched(live, shared("data/rts-gmlc/MATPOWER/RTS_GMLC.m")).summary["cost_usd"] == approx(
        225_806.07, abs=0.005
    )
