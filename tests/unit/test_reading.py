"""Files as people save them give the same content; what is ambiguous or wrong is refused with its place."""

import csv
import io
import re
import shutil
import zipfile
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from concur_store import InputError
from concur_store.domain.data.fleet import Fleet, Site, User
from concur_store.domain.data.grid import Bus, Grid, Line
from concur_store.domain.data.unit import Unit
from concur_store.formats.plain import export, fleet, grid, series
from concur_store.formats.plain.layout import Choices
from concur_store.formats.reading import files, numbers
from concur_store.formats.reading.context import Reading

from ..support.cases import random_data, series_of
from ..support.shared import ROOT

EXAMPLE = ROOT / "examples" / "spreadsheets"
READERS = {"Grid": grid, "Series": series, "Fleet": fleet}
CLEAN = "starts_at,load:Zürich,load:B\n2024-03-13 00:00,1200.5,3\n2024-03-13 01:00,-7.25,4\n"
EXPECTED = series_of(datetime(2024, 3, 13, tzinfo=UTC), load={"Zürich": [1200.5, -7.25], "B": [3, 4]})


def read_series(tmp_path, content, name="hours.csv", quantity=None, **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    imported = series.read([tmp_path / name], Reading(**{"timezone": "UTC"} | options), Choices(quantity))
    return imported.data_sets[0].content


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.replace(",", "\t"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace("1200.5", '"1,200.5"').replace("-7.25", "−7.25"),
        CLEAN.replace("starts_at,load:Zürich,load:B", " Starts At , LOAD: Zürich ,Load (MW):B"),
        "Loads for March\nExported by the planning desk,,\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.upper(),
        *(CLEAN.replace("load:B", f"Load: B {unit}") for unit in ("(MW)", "[mw]", "（MW）")),
        CLEAN.replace("load:B", "load:b"),
        CLEAN.replace("\n", ",checked\n").replace("checked", "Remarks", 1),
        *(
            CLEAN.replace("2024-03-13", day)
            for day in ("3/13/2024", "13/03/24", "13.03.2024", "13-Mar-24", "2024/03/13")
        ),
        CLEAN.replace("2024-03-13 00:00", '"March 13, 2024 12:00 AM"').replace("2024-03-13 01:00", "45364.0416667"),
        CLEAN.replace(" 00:00", "T01:00+01:00").replace(" 01:00", "T01:00:00Z"),
        CLEAN.replace("starts_at", "date,hour").replace(" 00:00", ",0").replace(" 01:00", ",1"),
        CLEAN + "2024-03-13 00:00,1200.5,3\n",
        "time,quantity,bus,value\n2024-03-13 01:00,load,B,4\n2024-03-13,Load,B,3\n"
        "2024-03-13 00:00,load,Zürich,1200.5\n2024-03-13 01:00,load,Zürich,-7.25\n",
    ],
)
def test_every_spelling_gives_the_same_series(tmp_path, content):
    assert read_series(tmp_path, content) == EXPECTED


def test_workbooks_and_parquet_give_the_same_series(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN), parse_dates=["starts_at"])
    frame.to_excel(tmp_path / "a.xlsx", index=False, startrow=2, startcol=1)
    frame.set_index("starts_at").tz_localize("UTC").tz_convert("Asia/Tokyo").to_parquet(tmp_path / "b.parquet")
    long = frame.rename(columns=lambda name: name.removeprefix("load:")).melt(
        "starts_at", var_name="bus", value_name="load_mw"
    )
    long.to_parquet(tmp_path / "c.parquet")
    for name in ("a.xlsx", "b.parquet", "c.parquet"):
        assert read_series(tmp_path, (tmp_path / name).read_bytes(), name) == EXPECTED


@pytest.mark.parametrize("order", [1, -1])
def test_the_repeated_hour_of_november_is_told_apart_by_row_order(tmp_path, order):
    rows = [f"2018-11-04 0{hour}:00,{n}" for n, hour in enumerate((0, 1, 1, 2))][::order]
    found = read_series(tmp_path, "\n".join(["time,A", *rows]), quantity="load", timezone="America/New_York")
    assert found.values[:, 0].tolist() == [0, 1, 2, 3]
    assert [time.tzname() for time in found.times] == ["EDT", "EDT", "EST", "EST"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("2024-03-13", "03/04/2024"), {}, 'row 2, column "starts_at": .* Give --date-order'),
        (
            "time;load:A\n2024-01-01;1.234\n",
            {},
            r'row 2, column "load:A": "1.234" could be 1.234 or 1234. Give --decimal',
        ),
        ('time,load:A\n2024-01-01,"1,234"\n', {}, "could be 1.234 or 1234"),
        (CLEAN.replace("1200.5", "1200,5"), {}, "row 2: it has 4 cells, but the header has 3"),
        (CLEAN.replace("1200.5", "inf").replace(",4", ",four"), {}, '(?s)2 problems.*row 2.*"inf".*row 3.*"four"'),
        (CLEAN + "2024-03-13 01:00,-7.25,5\n", {}, "row 4: load at B for 2024-03-13 01:00 UTC is 5 here, but 4"),
        (
            CLEAN + "2024-03-13 04:00,1,1\n",
            {},
            "gap: no value of anything for 2024-03-13 02:00 UTC to 2024-03-13 03:00",
        ),
        (CLEAN.replace(",4", ","), {}, "gap: no value of load at B for 2024-03-13 01:00"),
        (CLEAN.replace("01:00", "01:30"), {}, "row 3: .* not the start of an hour"),
        (CLEAN.replace("-13 01", "-10 02"), {"timezone": "America/New_York"}, "does not exist in America/New_York"),
        (CLEAN.replace("2024-03-13 01:00", "2024-02-30 01:00"), {}, "row 3.* is not a date"),
        (CLEAN, {"timezone": None}, "needs its --timezone"),
        (CLEAN, {"timezone": "America/NewYork"}, 'Did you mean "America/New_York"'),
        (CLEAN.replace("load:B", "B"), {}, "Give --quantity"),
        (CLEAN.replace("load:Zürich", "renewable:A"), {}, "renewable at A is negative at 2024-03-13 01:00"),
        (b"\x89PNG\r\n\x1a\n\0\0", {}, "is not text"),
        (b"PK\x03\x04broken", {}, "is damaged"),
        ("", {}, "is empty"),
    ],
)
def test_a_defect_is_refused_with_its_place_and_cause(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        read_series(tmp_path, content, **options)


def test_options_settle_what_is_ambiguous(tmp_path):
    content = "time;load:Київ\n03/04/2024;1.234\n".encode("cp1251")
    found = read_series(tmp_path, content, decimal="comma", date_order="dmy", encoding="cp1251")
    assert (found.columns, found.times[0].month, found.values[0, 0]) == ((("load", "Київ"),), 4, 1234)


def test_gaps_are_filled_only_on_request_and_that_is_recorded(tmp_path):
    (tmp_path / "load.csv").write_text("time,A\n2024-01-01 00:00,10\n2024-01-01 03:00,40\n")
    (filled,) = series.read([tmp_path], Reading(timezone="UTC", fill_gaps=True)).data_sets
    assert filled.content.values[:, 0].tolist() == [10, 20, 30, 40]
    assert "2 missing values were filled" in filled.note


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_reads_back_under_either_mark(number):
    assert numbers.parse(repr(number), ".") == numbers.parse(repr(number).replace(".", ","), ",") == number


ODD_NAMES = ("=1+1", "+A", "-B", "@C", "'=quoted", 'a,"b"; c', "1", "é: x")
ODD = (
    Grid(
        tuple(Bus(name, 0.1 + 0.2) for name in ODD_NAMES),
        (Line("=x", "+A", "-B", dc=True, min_mw=-3), Line("y", "1", "@C", 1 / 3, 0, tap=0.97)),
        (Unit("-u", "=1+1", 9, cost_curve=((0, 0), (9, 1e-7)), startup_costs=((1, 2), (5, 3)), initial_hours=-2),),
        dc_model="powermodels",
        shed_cost=np.inf,
        horizon_hours=48,
    ),
    series_of(datetime(2018, 11, 4, 4, tzinfo=UTC), "America/New_York", load={n: [1, 2, 3, 1 / 3] for n in ODD_NAMES}),
    Fleet(tuple(Site(name, name) for name in ODD_NAMES), (User("site", 1, 0.07),), np.ones((8, 1))),
)


@pytest.mark.parametrize("place", ["folder", "book.xlsx"])
@pytest.mark.parametrize("data_sets", [ODD, random_data(1)])
def test_an_export_reads_back_to_the_same_hash(tmp_path, place, data_sets):
    for path, content in export.files_for(data_sets, tmp_path / place).items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
    for data in data_sets:
        imported = READERS[type(data).__name__].read([tmp_path / place], Reading())
        assert (imported.data_sets[0].content, imported.warnings) == (data, [])


def test_a_series_goes_round_through_parquet(tmp_path):
    assert read_series(tmp_path, export.as_parquet(ODD[1]), "s.parquet", timezone=None) == ODD[1]


def test_names_that_look_like_formulas_stay_text():
    tables = export.tables(ODD[0])
    names = [row[0] for row in csv.reader(io.StringIO(export.as_csv(tables["buses"]).decode("utf-8-sig")))]
    assert not any(name.startswith(tuple("=+-@")) for name in names)
    book = openpyxl.load_workbook(io.BytesIO(export.as_workbook(tables)))
    assert [(cell.value, cell.data_type) for cell in book["buses"]["A"][1:5]] == [(name, "s") for name in ODD_NAMES[:4]]


@pytest.fixture
def sheets(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "sheets")

    def edit(name, old, new):
        (folder / name).write_text((folder / name).read_text().replace(old, new, 1) if old else new)
        return [folder / name.partition("/")[0]]

    return edit


def test_several_faults_of_a_grid_are_reported_at_once(sheets):
    sheets("grid/lines.csv", "0.03", "")
    sheets("grid/units.csv", "Midvale,gas", "Midvail,gas")
    sheets("grid/units.csv", "220,58", "220,")
    sheets(
        "grid/cost_curves.csv",
        None,
        "unit,output_mw,cost_usd\nHarbor steam,0,0\nHarbor steam,50,900\nHarbor steam,220,1000",
    )
    with pytest.raises(InputError) as caught:
        grid.read(sheets("grid/buses.csv", "Harbor,620", "Harbor,620\nHighland,1"), Reading())
    assert [re.sub(r"\s+", " ", line.strip()) for line in str(caught.value).splitlines()] == [
        "4 problems:",
        'lines.csv, row 3, column "Reactance (pu)": the number is missing.',
        'buses.csv, row 5: bus "Highland" appears twice.',
        'units.csv, row 3, column "Bus": unit "Midvale cycle" names the unknown bus "Midvail". Did you mean "Midvale"?',
        'units.csv, row 4: unit "Harbor steam" has a non-convex cost: '
        "its slope falls from 18 to 0.588235 $/MWh at 50 MW.",
    ]


def test_what_is_not_modelled_is_named_in_a_warning(sheets):
    sheets("grid/storage.csv", None, "name,mwh\nbattery,4")
    warnings = grid.read(sheets("grid/lines.csv", "Limit (MW)", "Limt (MW)"), Reading()).warnings
    assert "storage.csv was left out" in warnings[0]
    assert 'column "Limt (MW)" is not a known one, and was left out. Did you mean "limit_mw"?' in warnings[1]


def test_a_dollar_sign_in_a_header_is_usd(sheets):
    clean = grid.read([EXAMPLE / "grid"], Reading())
    sheets("grid/units.csv", "Cost (USD per MWh)", "Cost ($/MWh)")
    signed = grid.read(sheets("grid/units.csv", "Startup (USD)", "Start-up cost ($)"), Reading())
    assert (signed.data_sets[0].content, signed.warnings) == (clean.data_sets[0].content, [])


def test_a_refusal_names_the_column_that_was_left_out(sheets):
    sheets("grid/cost_curves.csv", None, "unit,output_mw,cost_usd\nHarbor steam,0,0\nHarbor steam,220,900")
    with pytest.raises(InputError, match=r'(?s)has no cost.*Also: units.csv: column "Price" is not a known one'):
        grid.read(sheets("grid/units.csv", "Cost (USD per MWh)", "Price"), Reading())


def test_hours_counted_by_their_end_are_stored_by_their_start(tmp_path):
    assert read_series(tmp_path, "Date,Hour Ending,load:A\n2024-01-01,1,5\n") == series_of(load={"A": [5]})
    both = read_series(tmp_path, "starts_at,Hour Ending,load:A\n2024-01-01 00:00,1,5\n")
    assert both == series_of(load={"A": [5]})


@pytest.mark.parametrize("header", ["B ($/MWh)", "load:B (kW)"])
def test_a_column_in_another_unit_is_refused(tmp_path, header):
    with pytest.raises(InputError, match="holds load, which is in MW"):
        read_series(tmp_path, f"starts_at,A (MW),{header}\n2024-01-01 00:00,1,5\n", "load.csv")


@pytest.mark.parametrize(
    ("header", "cells", "shares"),
    [
        ("Deferrable share (%)", ("50", "1", ""), [0.5, 0.01, 1]),
        ("Deferrable share (%)", ("50%", "0", "1%"), [0.5, 0, 0.01]),
        ("Deferrable share", ("50%", "0.5", "1"), [0.5, 0.5, 1]),
        ("Deferrable share (%)", ("0.5", "1", "0"), "row 2.*could be 0.5% or 50%"),
        ("Deferrable share", ("%",), "row 2.*not a number"),
    ],
)
def test_a_share_under_a_percent_header_is_a_percentage_or_is_refused(tmp_path, header, cells, shares):
    (tmp_path / "sites.csv").write_text("site,bus,lat,lon\ns,A,0,0\n")
    rows = "".join(f"u{n},5,0,1,{cell}\n" for n, cell in enumerate(cells))
    (tmp_path / "users.csv").write_text(f"user,demand,lat,lon,{header}\n{rows}")
    if isinstance(shares, str):
        with pytest.raises(InputError, match=shares):
            fleet.read([tmp_path], Reading())
    else:
        users = fleet.read([tmp_path], Reading()).data_sets[0].content.users
        assert [user.deferrable_share for user in users] == shares


def test_a_fleet_takes_coordinates_in_place_of_distances(tmp_path):
    (tmp_path / "sites.csv").write_text("site,bus,lat,lon\nequator,A,0,0\npole,A,90,0\n")
    (tmp_path / "users.csv").write_text("user,demand,deferrable,latitude,longitude\nu,5,30%,0,1\n")
    found = fleet.read([tmp_path], Reading()).data_sets[0].content
    assert found.distances[:, 0] == pytest.approx([111.195, 10007.543])
    assert found == replace(found, users=(User("u", 5, 0.3),))


def test_a_user_with_no_demand_is_named(sheets):
    (warning,) = fleet.read(sheets("fleet/users.csv", "Hill towns,200", "Hill towns,"), Reading()).warnings
    assert "no demand for Hill towns" in warning


def test_a_missing_distance_is_named(sheets):
    with pytest.raises(InputError, match="no distance from Docklands to Hill towns"):
        fleet.read(sheets("fleet/distances.csv", "Docklands,11,7,3", ""), Reading())


def test_files_past_the_limits_are_refused_unread(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(files.MOST_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 500 MB"):
        series.read([tmp_path / "huge.csv"], Reading())
    monkeypatch.setattr(files, "MOST_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "dense.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("sheet.xml", b"0" * 3_000_000)
    with pytest.raises(InputError, match="unpacks to 3 MB"):
        series.read([tmp_path / "dense.xlsx"], Reading())


def test_a_file_that_is_only_partly_utf8_is_refused(tmp_path):
    with pytest.raises(InputError, match="give its --encoding"):
        read_series(tmp_path, CLEAN.encode().replace(b"load:B", b"load:B\xe9"))


def test_a_row_of_totals_is_no_bus_and_a_missing_value_is_reported(tmp_path):
    (tmp_path / "units.csv").write_text("name,bus,max_mw,cost_usd_per_mwh\ng,A,5,1\n")
    (tmp_path / "buses.csv").write_text("name,load_mw\nA,1\nB,n/a\n")
    assert "load_mw is marked as missing" in " ".join(grid.read([tmp_path], Reading()).warnings)
    (tmp_path / "buses.csv").write_text("name,load_mw\nA,1\nB,2\nTotal,3\n")
    with pytest.raises(InputError, match=r"row 4.*row of totals"):
        grid.read([tmp_path], Reading())
