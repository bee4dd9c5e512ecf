"""Small PSS/E and PyPSA files, as people edit them."""

import math
import shutil

import pytest

from concur_store import InputError
from concur_store.formats import psse, pypsa
from concur_store.formats.reading.context import Reading
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.solvers.run import Run

from ..support.cases import case_of
from ..support.shared import ROOT

CASES = ROOT / "tests" / "cases"


def test_costs_find_their_units_though_bus_numbers_were_saved_as_decimals():
    imported = psse.read(CASES / "four_buses.raw", Reading(), costs=CASES / "four_buses_costs.csv")
    assert {unit.name: unit.cost_usd_per_mwh for unit in imported.data_sets[0].content.units} == {
        "1-1": 20.5,
        "4-1": 31,
    }


def test_a_dc_line_keeps_its_limit():
    grid = psse.read(CASES / "dc_limit.raw", Reading(), costs=CASES / "dc_limit_costs.csv").data_sets[0].content
    assert [line.limit_mw for line in grid.lines if line.dc] == [40]
    assert uncoordinated(case_of(grid), Run()).cost == pytest.approx([3900])


def with_loads(folder, text):
    shutil.copytree(CASES / "pypsa", folder, dirs_exist_ok=True)
    (folder / "loads-p_set.csv").write_text(text)
    return pypsa.read(folder, Reading()).data_sets[1].content


@pytest.mark.parametrize("labels", [("1", "0"), ("2024-01-15 01:00:00", "2024-01-15 00:00:00")])
def test_rows_in_another_order_keep_their_snapshots(tmp_path, labels):
    assert with_loads(tmp_path, ",d\n{},1300\n{},1100\n".format(*labels)).values[:, 0].tolist() == [1100, 1300]


def test_hours_of_an_unknown_element_are_refused(tmp_path):
    with pytest.raises(InputError, match="loads-p_set names D, which loads lacks"):
        with_loads(tmp_path, ",D\n0,1100\n1,1300\n")


def test_a_stamp_with_an_impossible_offset_is_refused(tmp_path):
    shutil.copytree(CASES / "pypsa", tmp_path, dirs_exist_ok=True)
    (tmp_path / "snapshots.csv").write_text("snapshot\n2024-01-15 00:00 -99\n2024-01-15 01:00\n")
    with pytest.raises(InputError, match="is not a date and time"):
        pypsa.read(tmp_path, Reading())


def test_9999_is_no_limit(tmp_path):
    text = (CASES / "four_buses.raw").read_text()
    (tmp_path / "c.raw").write_text(
        text.replace("100.0, 200.0, 0.0", "100, 9999, -9999").replace("100.0, 120.0, 130", "9999, 9999, 9999")
    )
    grid = psse.read(tmp_path / "c.raw", Reading()).data_sets[0].content
    assert (grid.units[0].min_mw, grid.units[0].max_mw, grid.lines[0].limit_mw) == (0, math.inf, None)


@pytest.mark.parametrize("end", ["/* remark", " ! remark", "\nOPEN LINE FROM BUS 2 TO BUS 1 CKT 2"])
def test_a_single_outage_stays_one_with_a_remark_or_a_repeat(tmp_path, end):
    (tmp_path / "c.con").write_text(f"CONTINGENCY A\nOPEN BRANCH FROM BUS 1 TO BUS 2 CKT 2{end}\nEND\nEND\n")
    lines = psse.read(CASES / "four_buses.raw", Reading(), tmp_path / "c.con").data_sets[0].content.lines
    assert [line.name for line in lines if line.contingency] == ["1-2 #2"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("generators-p_set", ",g1\n0,\n1,0\n", "p_set, which is not modelled: g1"),
        ("generators", "name,bus,p_nom,maintainable\ng1,A,1,True\n", "maintainable"),
        ("generators", "name,bus,p_nom,p_init\ng1,A,1,0\n", "p_init"),
        ("transformers", "name,bus0,bus1,x,s_nom,phase_shift_max\nt,A,B,0.1,9,20\n", "phase_shift_max"),
        ("transformers", "name,bus0,bus1,x,s_nom,v_ang_max\nt,A,B,0.1,9,1\n", "v_ang_max"),
        ("generators-marginal_cost-pw", "name,g1,g1\n", "piecewise"),
    ],
)
def test_what_changes_pypsas_optimum_is_refused(tmp_path, name, text, message):
    shutil.copytree(CASES / "pypsa", tmp_path, dirs_exist_ok=True)
    (tmp_path / "network.csv").write_text("name,pypsa_version\nn,1.1.2\n")
    (tmp_path / f"{name}.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        pypsa.read(tmp_path, Reading())


def test_an_emergency_rating_stands_alone_and_induction_machines_are_not_dropped_in_silence(tmp_path):
    text = (CASES / "four_buses.raw").read_text().replace("100.0, 120.0, 130", "0, 120, 130")
    (tmp_path / "c.raw").write_text(text.replace("Q\n", "0\n" * 12 + "3,'1',1,1,1,1,1,1,1,1,40\n0\nQ\n"))
    imported = psse.read(tmp_path / "c.raw", Reading())
    line = imported.data_sets[0].content.lines[0]
    assert (line.limit_mw, line.emergency_limit_mw) == (None, 120)
    assert "left out all induction machines" in imported.warnings[0]
