"""Small PSS/E and PyPSA files, as people edit them."""

import shutil

import pytest

from concur_store import InputError
from concur_store.formats import psse, pypsa
from concur_store.formats.reading.context import Reading

from ..support.shared import ROOT

CASES = ROOT / "tests" / "cases"


def test_costs_find_their_units_though_bus_numbers_were_saved_as_decimals():
    imported = psse.read(CASES / "four_buses.raw", Reading(), costs=CASES / "four_buses_costs.csv")
    assert {unit.name: unit.cost_usd_per_mwh for unit in imported.data_sets[0].content.units} == {
        "1-1": 20.5,
        "4-1": 31,
    }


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
