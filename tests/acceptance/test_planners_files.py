"""PSS/E and PyPSA files, and N-1 on the public grids."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from concur_store import ConcurWarning, InputError
from concur_store.domain.data.outages import outages
from concur_store.formats import matpower, psse, pypsa
from concur_store.formats.reading.context import Reading
from concur_store.models.check import check_day, check_hours
from concur_store.models.grid.network import network
from concur_store.models.problems.day_ahead import solve_day
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.solvers.run import Run

from ..support.cases import case_of
from ..support.shared import shared
from ..support.stores import new_store, value

pytestmark = pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")


def raw(name, **more):
    return psse.read(shared(f"data/psse/{name}"), Reading(), **more).data_sets[0].content


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("activsg2000/ACTIVSg2000.RAW", (2000, 3206, 432)),
        ("go500/case.raw", (500, 593, 51)),
        ("powsybl/IEEE_14_bus.raw", (14, 20, 5)),
        ("powsybl/IEEE_14_bus_rev35.raw", (14, 20, 5)),
        ("powsybl/IEEE_24_bus.raw", (24, 38, 11)),
        ("powsybl/IEEE_24_bus_rev35.raw", (24, 38, 11)),
        ("rts/RTS-GMLC.RAW", (73, 120, 98)),
    ],
)
def test_a_raw_file_has_the_counts_that_it_holds(name, counts):
    grid = raw(name)
    assert (len(grid.buses), len(grid.lines), len(grid.units)) == counts


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("activsg2000/ACTIVSg2000.RAW", "psse/activsg2000/ACTIVSg2000.m"),
        ("matpower/t_psse_case3.raw", "psse/matpower/t_psse_case3.m"),
        ("rts/RTS-GMLC.RAW", "rts-gmlc/MATPOWER/RTS_GMLC.m"),
    ],
)
def test_a_raw_file_gives_its_twins_flows(name, twin):
    """Each grid serves its own loads from the first bus of each island."""

    def flows(grid):
        # MATPOWER's twin lacks the magnetising conductance of a transformer, which is a shunt here.
        shunts = [0 if "t_psse_case3" in name else bus.shunt_mw for bus in grid.buses]
        loads = np.array([[bus.load_mw for bus in grid.buses]]) + shunts
        flow = network(grid).power_flow(-loads, np.zeros((1, sum(line.dc for line in grid.lines))))[0]
        return np.sort(abs(flow[~network(grid).direct]))

    ours, theirs = raw(name), matpower.read(shared(f"data/{twin}"), "matpower", Reading()).data_sets[0].content
    assert len(ours.buses) == len(theirs.buses)
    assert flows(ours) == approx(flows(theirs), rel=1e-3, abs=0.05)


def test_versions_33_and_35_give_the_same_grid():
    assert raw("powsybl/IEEE_24_bus.raw").lines == raw("powsybl/IEEE_24_bus_rev35.raw").lines


def test_a_raw_file_that_is_too_old_or_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 1: the file is of RAW version 29"):
        raw("matpower/t_psse_case2.raw")
    lines = shared("data/psse/powsybl/IEEE_14_bus.raw").read_text().splitlines()
    for kept in range(4, 70):
        (tmp_path / "cut.raw").write_text("\n".join(lines[:kept]))
        with pytest.raises(InputError, match=rf"cut.raw, line {kept}: .*truncated"):
            psse.read(tmp_path / "cut.raw", Reading())


def test_a_raw_case_with_its_outages_and_a_table_of_costs(store, tmp_path):
    case, listed = (shared(f"data/psse/go500/case.{suffix}") for suffix in ("raw", "con"))
    rows = [f"{unit.name.replace('-', ',')},{10 + i}" for i, unit in enumerate(raw("go500/case.raw").units)]
    (tmp_path / "costs.csv").write_text("\n".join(["Bus,ID,Cost ($/MWh)", *rows]))
    with pytest.warns(ConcurWarning, match="out of service"):
        store.data.import_psse(case, "go", contingencies=listed, costs=tmp_path / "costs.csv")
    assert value(store, "SELECT count(*) FROM lines WHERE contingency") == 326
    assert value(store, "SELECT count(*) FROM units WHERE contingency") == 51
    store.scenarios.create("s", grid="go", contingencies="listed", units_may_idle=True)
    assert store.jobs.submit("dispatch", "s", wait=True).status == "succeeded"
    (tmp_path / "bad.con").write_text("CONTINGENCY X\nOPEN BRANCH FROM BUS 1 TO BUS 499 CIRCUIT 1\nEND\nEND\n")
    with pytest.raises(InputError, match=r"bad\.con, line 2: the case has no circuit 1 from bus 1 to bus 499"):
        store.data.import_psse(case, "bad", contingencies=tmp_path / "bad.con")


def test_scigrid_has_pypsas_optimum_from_both_formats():
    from_netcdf, from_csv = (
        [data.content for data in pypsa.read(shared(f"data/pypsa/scigrid-de/scigrid-de{suffix}"), Reading()).data_sets]
        for suffix in (".nc", "")
    )
    for grid, series in (from_netcdf, from_csv):
        check_day(case := case_of(grid, series), solution := solve_day(case, Run()).solution, True, False)
        assert solution.cost.sum() == approx(6_684_817.32, rel=1e-6)
        assert uncoordinated(case, Run()).cost.sum() == approx(6_948_581.27, rel=1e-6)


def test_what_would_change_pypsas_answer_is_refused_by_name(tmp_path):
    for name in ("ac-dc-meshed", "storage-hvdc"):
        with pytest.raises(InputError, match="p_nom_extendable, in an expansion problem that is not solved"):
            pypsa.read(shared(f"data/pypsa/{name}/{name}.nc"), Reading())
    folder = shutil.copytree(shared("data/pypsa/scigrid-de/scigrid-de"), tmp_path / "n", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    (folder / "stores.csv").write_text("name,bus\ntank,1\n")
    with pytest.raises(InputError, match="stores are not modelled: tank"):
        pypsa.read(folder, Reading())
    (folder / "snapshots.csv").write_text((folder / "snapshots.csv").read_text().replace("1.0", "3.0", 1))
    with pytest.raises(InputError, match='snapshot weighting in "objective"'):
        pypsa.read(folder, Reading())


def test_a_texas_hour_under_its_listed_outages():
    files = shared("data/texas/case_ACTIVSg2000.m"), shared("data/texas/contab_ACTIVSg2000.m")
    (data,) = matpower.read(files[0], "matpower", Reading(), contingencies=files[1]).data_sets
    assert len(outages(data.content, "listed").lines) > 2700
    assert re.search(r"\d+ outages were left out", data.note)
    case = case_of(data.content, contingencies="listed", units_may_idle=True)
    check_hours(case, secure := uncoordinated(case, Run()))
    intact = uncoordinated(case_of(data.content, units_may_idle=True), Run())
    assert secure.cost > intact.cost
    with pytest.raises(Exception, match="the flow limit after the outage"):
        check_hours(case, intact)


def test_security_and_batteries_from_import_to_archive(store, concur, server_url, empty_template, tmp_path):
    store.data.import_rts_gmlc(shared("data/rts-gmlc"), "rts")
    assert store.sql("SELECT power_mw, energy_mwh, initial_mwh FROM batteries").values.tolist() == [[50, 150, 75]]
    with pytest.warns(ConcurWarning, match="The outages of B11, C11 are not covered"):
        shown = store.scenarios.create(
            "s", grid="rts", series="rts", contingencies="all", first_day="2020-07-15", last_day="2020-07-15"
        )
    assert shown["outages"] == 118
    day = store.jobs.submit("uc", "s", gap=0.02, wait=True)
    with pytest.warns(ConcurWarning, match=f"follow the schedule of job {day.id}"):
        store.jobs.submit("dispatch", "s", after=day.id, wait=True)
    operation = store.sql(
        "SELECT sum(discharge_mw) AS out, sum(charge_mw) AS taken FROM battery_operation GROUP BY job_id"
    )
    assert operation.out.tolist() == approx([0.85 * operation.taken[0]] * 2)
    assert operation.out[0] > 0
    limits = store.binding_limits("s")
    assert limits.hours.sum() == value(store, "SELECT count(*) FROM binding_limits")
    assert limits.outage.dropna().iloc[0] in concur(store, "compare", "s").out
    store.data.export("rts", tmp_path / "tables", kind="grid")
    assert not store.data.import_grid(tmp_path / "tables", "rts").new[0]
    store.archives.export("s", tmp_path / "s.zip")
    with new_store(server_url, empty_template) as other:
        other.archives.import_(tmp_path / "s.zip")
        assert other.verify()["ok"]
        assert other.binding_limits("s").equals(limits)


def test_the_look_ahead_charges_a_battery_for_the_next_day(store):
    units = pd.DataFrame({"name": ["cheap", "dear"], "bus": "A", "max_mw": 100, "cost": [10, 50]})
    battery = pd.DataFrame({"name": ["b"], "bus": "A", "power_mw": 10, "energy_mwh": 100, "initial_mwh": 0})
    store.data.import_grid({"buses": pd.DataFrame({"name": ["A"]}), "units": units, "batteries": battery}, "g")
    hours = pd.date_range("2024-01-01", periods=48, freq="h", tz="UTC")
    store.data.import_series(pd.DataFrame({"load:A": [50] * 24 + [150] * 24}, hours), "h")
    store.scenarios.create("s", grid="g", series="h")
    blind, seeing = (store.jobs.submit("uc", "s", carry_state=True, look_ahead=n, wait=True) for n in (0, None))
    assert 2 * (blind.summary["cost_usd"] - seeing.summary["cost_usd"]) == approx(100 * (50 - 10))
