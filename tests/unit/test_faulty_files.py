"""Files that were once misread, and others of their kinds, each with its right result."""

import math
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from concur_store.domain.basics.errors import InputError
from concur_store.formats import matpower, psse, pypsa
from concur_store.formats.plain import fleet, grid, series, units
from concur_store.formats.plain.layout import Choices
from concur_store.formats.reading.context import Reading
from concur_store.models.problems.day_ahead import solve_day
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.solvers.run import Run

from ..support.cases import case_of
from ..support.shared import ROOT

FAULTS = ROOT / "tests" / "faults"


def raw(name, con=None, **given):
    imported = psse.read(FAULTS / "psse" / f"{name}.raw", Reading(), con and FAULTS / "psse" / f"{con}.con", **given)
    return imported.data_sets[0].content, " ".join(imported.warnings)


def changed_raw(tmp_path, name, old, new, con=None):
    text = (FAULTS / "psse" / f"{name}.raw").read_text()
    assert old in text
    (tmp_path / "a.raw").write_text(text.replace(old, new, 1))
    (tmp_path / "a.con").write_text(con or "")
    imported = psse.read(tmp_path / "a.raw", Reading(), con and tmp_path / "a.con")
    return imported.data_sets[0].content, " ".join(imported.warnings)


def test_psse_cases():
    assert uncoordinated(
        case_of(raw("dc_limit", costs=FAULTS / "psse" / "dc_limit_costs.csv")[0]), Run()
    ).cost == approx([3900])
    wound = raw("winding_voltage")[0]
    assert (wound.lines[-1].reactance_pu, wound.buses[0].shunt_mw) == (approx(0.10), approx(2))
    named = raw("apostrophe")[0]
    assert (len(named.lines), named.buses[2].load_mw, named.buses[0].description) == (
        3,
        150,
        "O'HARA 1, 230 kV, zone 1",
    )
    sectioned, said = raw("sections", "sections")
    assert ([line.name for line in sectioned.lines if line.contingency], "LONG" in said) == (["1-3"], True)
    assert [line.name for line in raw("bus_names", "bus_names")[0].lines if line.contingency] == ["1-2"]


def test_other_psse_cases_of_those_kinds(tmp_path):
    with pytest.raises(InputError, match="line 2: this is a bus, where a title should be"):
        changed_raw(tmp_path, "sections", "Made-up case\nfor one trait\n", "")
    assert changed_raw(tmp_path, "sections", "70,70", "70,9999")[0].lines[2].emergency_bounds_mw[1] == math.inf
    assert changed_raw(tmp_path, "sections", "'MILL'", "'JONES'   '")[0].buses[1].label == "JONES'"
    in_watts = changed_raw(tmp_path, "winding_voltage", "1,2,1,0.02,-0.05", "1,2,2,3000000,0.05")[0]
    assert (in_watts.buses[0].shunt_mw, in_watts.buses[0].shunt_mvar) == approx((3, -4))
    assert (
        "control of flows by transformers"
        in changed_raw(tmp_path, "winding_voltage", "220,0,0,0,1.1", "220,0,3,0,1.1")[1]
    )
    assert "fields of buses beyond the 13" in changed_raw(tmp_path, "winding_voltage", "1.1,0.9\n", "1.1,0.9,7\n")[1]
    listed = changed_raw(tmp_path, "sections", "MILL", "MILL", "CONTINGENCY G\nREMOVE MACHINE 1 FROM BUS 3\nEND\n")[0]
    assert [unit.name for unit in listed.units if unit.contingency] == ["3-1"]


def network(name):
    imported = pypsa.read(FAULTS / "pypsa" / name, Reading())
    return case_of(*(each.content for each in imported.data_sets)), " ".join(imported.warnings)


@pytest.mark.parametrize(("name", "cost"), [("down_before", 22_500), ("no_pump", 7200)])
def test_pypsa_networks_cost_what_pypsa_says(name, cost):
    assert solve_day(network(name)[0], Run()).solution.cost.sum() == approx(cost)


def test_what_pypsa_networks_cannot_say_here_is_named():
    for name, attribute in (("modular", "p_nom_mod"), ("third_port", "bus3")):
        with pytest.raises(InputError, match=attribute):
            network(name)
    ramping, said = network("long_ramp")
    assert "--carry-state" in said
    assert solve_day(ramping, Run()).solution.cost.sum() == approx(1_094_100)
    assert [unit.co2_t_per_mwh for unit in network("free_but_emitting")[0].grid.units] == [None, 1.0]


def test_change_tables(tmp_path):
    case, table = FAULTS / "matpower" / "dispatchable.m", FAULTS / "matpower" / "dispatchable_loads.m"
    imported = matpower.read(case, "matpower", Reading(), table, date(2024, 1, 1))
    assert imported.data_sets[1].content.values.ravel().tolist() == [100, 100, 200]
    assert "The labels 3 scale dispatchable loads" in imported.warnings[0]

    zoned, by_zone, lost = tmp_path / "zoned.m", tmp_path / "loads.m", tmp_path / "lost.m"
    zoned.write_text(case.read_text().replace("230 1 1.1 0.9];", "230 2 1.1 0.9];") + "mpc.bus_name = {'N'; 'S'};")
    by_zone.write_text("chgtab = [1 0 CT_TAREALOAD 2 CT_LOAD_FIX_P CT_REL 3];")
    lost.write_text("chgtab = [1 0 CT_TGEN 1 GEN_STATUS CT_REP 0];")
    with pytest.raises(InputError, match=r"no area 2.*--areas-are-zones"):
        matpower.read(zoned, "matpower", Reading(), by_zone, date(2024, 1, 1))
    read = matpower.read(zoned, "matpower", Reading(), by_zone, date(2024, 1, 1), lost, areas_are_zones=True).data_sets
    assert read[1].content.values.tolist() == [[300]]
    assert (read[0].content.buses[1].description, read[0].content.units[0].contingency) == ("S, 230 kV, zone 2", True)


def test_a_planners_tables(tmp_path):
    tables = {
        "buses": "name,kv,zone\nA,230,N\nB,115,S",
        "lines": "name,from,to,x,limit,monitored\none,A,B,0.1,50,\ntwo,A,B,0.1,50,no",
        "units": "name,bus,max_mw,FOR (%),MTTR\ng,A,100,8,40",
        "contingencies": "unit\ng",
        "interfaces": "name,line,weight,limit_mw\ncut,one,,70\ncut,TWO,-0.5,",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    read = grid.read([tmp_path], Reading()).data_sets[0].content
    assert [line.bounds_mw[1] for line in read.lines] == [50, math.inf]
    assert (read.units[0].outage_rate, read.units[0].repair_hours, read.units[0].contingency) == (0.08, 40, True)
    assert vars(read.interfaces[0]) == {
        "name": "cut",
        "lines": ("one", "two"),
        "weights": (1, -0.5),
        "limit_mw": 70,
        "min_mw": None,
    }
    (tmp_path / "interfaces.csv").write_text("name,line,limit_mw\ncut,three,70")
    with pytest.raises(InputError, match='"three" is not in the table of lines'):
        grid.read([tmp_path], Reading())


def hours(path, timezone="UTC", stored=None, **choices):
    path = FAULTS / "series" / f"{path}.csv" if isinstance(path, str) else path
    return series.read([path], Reading(timezone=timezone), Choices(**choices), stored).data_sets[0].content


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("unit_inside_header", {}, [400] * 2),
        ("step_changes_mwh", {}, [1000] * 96),
        ("step_changes_mw", {"timezone": "Australia/Brisbane"}, [1000] * 24 + [2000] * 24),
        ("price_per_mwh", {}, [30, 32, 35]),
        ("co2_per_mwh", {"quantity": "carbon"}, [400] * 2),
        ("co2_per_mwh", {"quantity": "co2_t_per_mwh"}, [0.4] * 2),
        ("late_remark", {"quantity": "carbon"}, [300] * 4400),
        ("from_to", {}, [100, 101, 102, 103]),
        ("record_types", {"timezone": "America/New_York"}, list(range(21, 45))),
    ],
)
def test_series(name, given, expected):
    assert hours(name, **given).values.ravel().tolist() == approx(expected)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Load kW Harbor", "kW"), ("LoadMWhNorth", "MWh"), ("usage_kwh_total", "kWh"), ("Demand [GW]", "GW"),
        ("megawatt hours", "MWh"), ("price_eur_mwh", "EUR/MWh"), ("Price (ct/kWh)", "ct/kWh"), ("lmp_mwh", "/MWh"),
        ("gCO2eq/kWh", "g/kWh"), ("€ per MWh", "EUR/MWh"), ("Price (RON/MWh)", "RON/MWh"), ("load:KW", None),
        ("Kwinana", None), ("MW load (kW)", "kW"), ("TW", None),
    ],
)  # fmt: skip
def test_a_unit_is_found_wherever_it_stands(header, unit):
    assert units.of_header(header) == unit


@pytest.mark.parametrize("seed", range(12))
def test_each_reading_counts_for_its_own_duration(tmp_path, seed):
    rng = np.random.default_rng(seed)
    is_energy, ending = seed % 2, seed // 2 % 2
    at, rows, means = datetime(2024, 5, 1, tzinfo=UTC), [], []
    for step in rng.choice([5, 10, 15, 30, 60], 3, replace=False).tolist():
        for mw in rng.integers(1, 100, (25, 60 // step)) * 12:
            means.append(mw.mean())
            for value in mw * (step / 60 if is_energy else 1):
                rows.append(f"{at + timedelta(minutes=step * ending):%Y-%m-%d %H:%M},{value}")
                at += timedelta(minutes=step)
    path = tmp_path / "a.csv"
    path.write_text(
        "\n".join([f"Interval {'End' if ending else 'Start'},Load ({'MWh' if is_energy else 'MW'})", *rows])
    )
    assert hours(path).values.ravel() == approx(means)
    path.write_text(path.read_text().replace(rows[len(rows) // 2] + "\n", ""))
    with pytest.raises(InputError, match="a gap"):
        hours(path)


def test_other_series_of_those_kinds(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("time,Load kW Harbor\n2024-01-01 00:00,5\n")
    with pytest.raises(InputError, match="in MW, and not in kW"):
        hours(path)
    path.write_text("time,zone,X\n2024-01-01 00:00,N,5\n")
    with pytest.raises(InputError, match='cannot name "SiteA"'):
        hours(path, value_columns=["X=carbon:SiteA"])
    early = "2024-03-09 00:00,oops\nnonsense,1\n2024-03-09 02:00,1\n2024-03-10 02:00,1\n2024-03-10 23:00,2\n"
    path.write_text(f"time,load\n{early}2024-03-11 00:00,3\n2024-03-11 01:00,4\n")
    assert hours(path, "America/New_York", first_day=date(2024, 3, 11)).values.ravel().tolist() == [3, 4]
    with pytest.raises(InputError, match="does not exist"):
        hours(path, "America/New_York", first_day=date(2024, 3, 10))


def test_one_row_an_append_passes_the_autumn_clock_change(tmp_path):
    stored = None
    for value, clock in enumerate(["00:00", "01:00", "01:00", "02:00"]):
        (tmp_path / "a.csv").write_text(f"time,load\n2025-11-02 {clock},{value}\n")
        stored = hours(tmp_path / "a.csv", "America/New_York", stored)
    assert stored.values.ravel().tolist() == [0, 1, 2, 3]
    (tmp_path / "a.csv").write_text("time,load\n2025-11-02 01:00,9\n")
    with pytest.raises(InputError, match="Give its offset"):
        hours(tmp_path / "a.csv", "America/New_York", replace(stored))


def test_a_capacity_that_is_marked_as_missing_draws_a_warning():
    assert "capacity_mw is marked as missing" in fleet.read([FAULTS / "fleets" / "capacity_na"], Reading()).warnings[0]
