"""Grids in tables whose columns would change the answer if they were misread or left out."""

import pytest
from pytest import approx

from concur_store import InputError
from concur_store.domain.basics.source import SourceFile
from concur_store.domain.data.descriptions import oddities, sum_of_loads
from concur_store.formats.plain import grid
from concur_store.formats.reading.context import Reading

from ..support.cases import series_of

TABLES = {
    "buses": "name,load_mw\nA,0\nB,100",
    "lines": "name,from,to,x,limit_mw\nl1,A,B,0.1,200\nl2,A,B,0.1,0",
    "units": "name,bus,max_mw,cost\ng,A,500,10",
}
BATTERY = "name,bus,power_mw,energy_mwh,{}\nb,B,50,200,{}".format


def read(**tables):
    files = [SourceFile(f"{name}.csv", text.encode()) for name, text in (TABLES | tables).items()]
    return grid.read(files, Reading()).data_sets[0].content


def test_matpowers_headers_keep_their_meaning():
    lines = read(lines="fbus,tbus,x,rateA,rateB,status\nA,B,0.1,0,0,1\nA,B,0.2,50,0,1\nA,B,0.3,50,60,0").lines
    assert [(x.reactance_pu, x.limit_mw, x.emergency_limit_mw) for x in lines] == [(0.1, None, None), (0.2, 50, None)]
    assert oddities(read()) == ["A limit of 0 MW lets nothing flow: l2. For no limit, leave it blank."]


def test_what_is_out_of_service_may_still_be_named_elsewhere():
    found = read(
        lines="from,to,x,status\nA,B,0.1,0\nA,B,0.2,1",
        contingencies="line\nA-B",
        units="name,bus,max_mw,cost,status\ng,A,500,10,In service\nh,B,9,,Retired",
        cost_curves="unit,output_mw,cost_usd\nh,0,0\nh,9,90",
    )
    assert ([x.name for x in found.lines], [x.name for x in found.units]) == (["A-B #2"], ["g"])


def test_a_battery_with_a_round_trip_and_a_state_of_charge():
    (battery,) = read(batteries=BATTERY("Round-trip efficiency (%),Initial SOC", "81,0.25")).batteries
    assert (battery.charge_efficiency, battery.discharge_efficiency, battery.initial_mwh) == approx((0.9, 0.9, 50))
    assert "may start each horizon full" in oddities(read(batteries=BATTERY("final_mwh", 20)))[0]


def test_rows_with_one_label_are_one_outage():
    assert not any(line.contingency for line in read(contingencies="label,line\nboth,l1\nboth,l2").lines)


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("units", "name,bus,Pmax (MW),Pmin (%),cost\ng,A,500,40,10", "cannot be given in %"),
        ("lines", "from,to,X (%)\nA,B,10", "cannot be given in %"),
        ("buses", "name,Load (kW)\nA,0\nB,100000", "looks like a limit, a capacity"),
        ("units", "name,bus,max_mw,cost,fuel\nb,A,50,0,Li-ion", "would run as a free generator"),
        ("units", "name,bus,max_mw,cost,fuel\nb,A,50,0,MWH", "would run as a free generator"),
        ("units", "name,bus,max_mw,cost,Type\nb,A,50,0,Battery", "would run as a free generator"),
        ("units", "name,bus,max_mw,status\ng,A,5,Out of service\nh,A,5,Planned", '"Planned" is neither in nor out'),
        ("batteries", BATTERY("efficiency", 0.9), "rename it round_trip_efficiency"),
        ("batteries", BATTERY("min_soc", 0.1), "looks like a limit"),
    ],
)
def test_what_would_be_misread_is_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        read(**{table: text})


def test_a_total_among_the_loads_of_a_copper_plate_is_pointed_out():
    zones = {"N": [1, 2], "S": [3, 5], "W": [2, 2]}
    assert "peak of 9 MW. If one includes another" in sum_of_loads(series_of(load=zones))[0]
    assert "RTO is about the total of the others" in sum_of_loads(series_of(load=zones | {"RTO": [6, 9]}))[0]
    assert sum_of_loads(series_of(load={"RTO": [6, 9]})) == []
