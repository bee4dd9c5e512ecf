"""Series in the layouts and conventions of any operator."""

import random
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from concur_store import InputError
from concur_store.domain.basics.source import SourceFile
from concur_store.formats.nyiso import reports
from concur_store.formats.plain import series
from concur_store.formats.plain.layout import Choices
from concur_store.formats.reading import sheets
from concur_store.formats.reading.context import Reading
from concur_store.formats.reading.files import open_all

from ..support.shared import ROOT, shared

FAULTS = ROOT / "tests" / "faults" / "series"
HOUR = timedelta(hours=1)


def imported(source, timezone=None, reading=None, **choices):
    source = SourceFile("t.csv", source.encode()) if isinstance(source, str) else source
    return series.read([source], Reading(timezone=timezone, **reading or {}), Choices(**choices))


def read(*arguments, **options):
    return imported(*arguments, **options).data_sets[0].content


def nyiso(*names, first=None, last=None, **options):
    files = [name if isinstance(name, SourceFile) else open_all([FAULTS / name])[0] for name in names]
    return reports.read(files, Reading(**options), first, last)


@pytest.mark.parametrize(
    ("name", "timezone", "first", "values"),
    [
        ("hour_ending_24", "UTC", "2024-07-15 00:00", list(range(100, 124))),
        ("dst_flag", "America/Chicago", "2024-11-03 00:00", [10, 11, 12, 13]),
        ("range_as_offset", "America/New_York", "2024-07-15 00:00", [100, 200]),
        ("trailing_blank", "UTC", "2024-07-15 00:00", [5, 6]),
        ("empty_column", "UTC", "2024-07-15 00:00", [5, 6]),
        ("blank_skipped_hour", "Europe/Berlin", "2021-03-28 01:00", [5, 6]),
        ("central_time", None, "2024-11-03 00:00", [1, 2, 3]),
        ("quarter_hours", "UTC", "2024-07-15 00:00", [25]),
        ("gridstatus_lmp", "America/Chicago", "2024-07-15 00:00", [20]),
    ],
)
def test_files_that_were_misread_or_refused(name, timezone, first, values):
    quantity = "load" if name == "empty_column" else None
    found = read(FAULTS / f"{name}.csv", timezone, {"fill_gaps": name == "trailing_blank"}, quantity=quantity)
    assert (f"{found.times[0]:%Y-%m-%d %H:%M}", found.values.T.tolist()) == (first, [values])
    assert found.columns == (("price" if "lmp" in name else "load", "A"),)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FAULTS / "year_mistyped.csv", "236,664 hours, and --fill-gaps fills at most 168"),
        ("time,load:A,load:B\n2024-01-01 00:00,1,1\n2024-01-01 01:00,2,\n", "Nothing is filled in past"),
        ("date,hour,load:A\n2024-01-01,1,1\n2024-01-01,2,2\n", "neither a 0 nor a 24. Give --stamps"),
        ("time,load:A\n" + "".join(f"2024-01-01 0{m // 60}:{m % 60:02},1\n" for m in (15, 30, 45, 60)), "--stamps"),
        ("time,load:A\n2024-01-01 00:00 - 2024-01-02 00:00,1\n", "not for up to an hour"),
        ("time,node,Load (GW)\n2024-01-01,A,1\n", "which is in MW"),
        (
            "time,bus,run,price\n" + "".join(f"2024-01-01,{b},{m},{len(m)}\n" for b in "AB" for m in ("a", "bb")),
            'give --where "run=a"',
        ),
    ],
)
def test_what_a_file_leaves_open_is_asked(content, message):
    with pytest.raises(InputError, match=message):
        read(content, "Europe/Paris", {"fill_gaps": True})


def test_an_incomplete_hour_is_a_gap():
    rows = [f"2024-01-01 {m // 60:02}:{m % 60:02},{m}\n" for m in range(0, 195, 15) if m != 75]
    with pytest.raises(InputError, match="gap: no value of anything for 2024-01-01 01:00"):
        read("starts_at,load:A\n" + "".join(rows), "UTC")
    found = imported("starts_at,load:A\n" + "".join(rows), "UTC", {"fill_gaps": True})
    assert found.data_sets[0].content.values.ravel().tolist() == [22.5, 82.5, 142.5]
    assert "left out: 2024-01-01 03:00" in found.warnings[0]
    assert "15 minutes became hourly means" in found.data_sets[0].note


def test_intervals_are_weighted_by_their_length_and_energy_is_added_up():
    text = "start,end,load:A,load:B (MWh)\n2024-01-01 00:00,2024-01-01 00:20,30,1\n"
    text += "2024-01-01 00:20,2024-01-01 00:30,60,2\n2024-01-01 00:30,2024-01-01 01:00,10,4\n"
    assert read(text, "UTC").values.tolist() == [[25, 7]]


def test_hour_25_may_be_listed_as_the_repeated_hour():
    numbers = [1, 2, 25, *range(3, 25)]
    text = "OPR_DT,OPR_HR,load:A\n" + "".join(f"2024-11-03,{number},{i}\n" for i, number in enumerate(numbers))
    assert read(text, "America/Los_Angeles").values.ravel().tolist() == list(range(25))


def operator(name, timezone=None, **choices):
    return read(next(shared("data/operators").glob(f"{name}*")), timezone, **choices)


def test_ercot():
    found = operator("ercot", "America/Chicago", quantity="load", first_day=date(2024, 11, 1))
    repeated = [
        value
        for time, value in zip(found.times, found.quantity("load")["COAST"], strict=True)
        if (time.day, time.hour) == (3, 1)
    ]
    assert repeated == approx([12_661.74, 12_392.33], abs=0.01)
    assert "ERCOT" not in found.quantity("load")
    assert len(operator("ercot", "America/Chicago", quantity="load", last_day=date(2024, 4, 1))) == 71


@pytest.mark.parametrize(
    ("name", "timezone", "column", "hours", "total", "starts_at"),
    [
        ("pjm_hrl", None, ("load", "RTO"), 8760, 828_161_768.6, "2025-01-01 05"),
        ("pjm_da", None, ("price", "PJM-RTO"), 8737, 418_278.23, "2025-01-01 05"),
        ("entsoe_total", None, ("load", "CH"), 8760, 63_526_209, "2020-12-31 23"),
        ("entsoe_day", "Europe/Helsinki", ("price", "FI"), 8760, 633_715.47, "2020-12-31 23"),
        ("ieso", "Etc/GMT+5", ("load", "Ontario Demand"), 8760, 137_130_724, "2023-01-01 05"),
    ],
)
def test_a_year_as_downloaded(name, timezone, column, hours, total, starts_at):
    found = operator(name, timezone)
    assert (len(found), f"{found.starts_at:%Y-%m-%d %H}") == (hours, starts_at)
    assert found.values[:, found.columns.index(column)].sum() == approx(total, abs=0.06)


def test_caiso_eia_and_a_clock_that_never_changes():
    caiso, eia = operator("caiso"), operator("eia930")
    assert (caiso.values.shape, caiso.starts_at, caiso.values[0, 0]) == (
        (8, 1),
        datetime(2020, 1, 2, tzinfo=UTC),
        33.34256,
    )
    assert (eia.starts_at, eia.quantity("load")["AEC"][0]) == (datetime(2020, 7, 1, 5, tzinfo=UTC), 497)
    assert eia.quantity("load_forecast")["AEC"][0] == 1060
    with pytest.raises(InputError, match=r"24 hours on 2023-03-12.*--timezone Etc/GMT\+5"):
        operator("ieso", "America/Toronto")


def wall(moment):
    return moment.replace(tzinfo=None)


def until_24(start, step):
    minutes = start.hour * 60 + start.minute + step.seconds // 60
    return f"{minutes // 60:02}:{minutes % 60:02}"


def ordinal(start):
    return round((start.timestamp() - start.replace(hour=0, minute=0, fold=0).timestamp()) / 3600) + 1


# Each gives a header, and a row's cells from the local start, the local end and the step.
CONVENTIONS = {
    "starts_at": lambda a, b, s: f"{a:%Y-%m-%d %H:%M}",
    "Interval Start,Interval End": lambda a, b, s: f"{a},{b}",
    "Time (UTC)": lambda a, b, s: f"{a.astimezone(UTC):%d.%m.%Y %H:%M}",
    "UTC Time at End of Hour": lambda a, b, s: f"{b.astimezone(UTC):%m/%d/%Y %I:%M:%S %p}",
    "Local Time at End of Hour": lambda a, b, s: f"{b:%Y-%m-%d %H:%M}",
    "Interval Ending": lambda a, b, s: f"{a:%Y-%m-%d} {until_24(a, s)}{' DST' * a.fold}",
    "timestamp": lambda a, b, s: f"{a:%Y-%m-%d} {until_24(a, s)}",
    "Time": lambda a, b, s: f"{a:%Y-%m-%d %H:%M %Z}",
    "Time Stamp,Time Zone": lambda a, b, s: f"{a:%Y-%m-%d %H:%M,%Z}",
    "MTU": lambda a, b, s: f"{a:%d.%m.%Y %H:%M} - {wall(a) + s:%d.%m.%Y %H:%M}",
    "Date,Time": lambda a, b, s: f"{a:%Y-%m-%d,%H:%M}-{until_24(a, s)}",
    "Delivery Date,Hour Ending,DSTFlag": lambda a, b, s: f"{a:%Y-%m-%d},{until_24(a, s)},{'NY'[a.fold]}",
    "datetime,is_dst": lambda a, b, s: f"{a:%Y-%m-%d %H:%M},{bool(a.dst())}",
    "Date,HE": lambda a, b, s: f"{a:%Y-%m-%d},{a.hour + 1:02}{'X' * a.fold}",
    "Date,Hour": lambda a, b, s: f"{a:%Y-%m-%d},{ordinal(a)}",
    "Year,Month,Day,Hour": lambda a, b, s: f"{a.year},{a.month},{a.day},{a.hour}",
}
CHANGES = {
    "America/Chicago": ("2024-03-10", "2024-11-03"),
    "Europe/Berlin": ("2024-03-31", "2024-10-27"),
    "Europe/London": ("2024-03-31", "2024-10-27"),
    "Australia/Adelaide": ("2024-10-06", "2024-04-07"),
    "Asia/Kolkata": ("2024-03-14", "2024-11-14"),
}


@pytest.mark.parametrize("header", CONVENTIONS)
@pytest.mark.parametrize("zone", CHANGES)
def test_any_series_in_any_convention_reads_back_the_same(header, zone):
    rng, clock = random.Random(header + zone), ZoneInfo(zone)
    for day, long in zip(CHANGES[zone] * 2, (False, False, True, True), strict=True):
        step = timedelta(minutes=60 if header.endswith(("HE", ",Hour")) else rng.choice([60, 60, 30, 15, 10]))
        midnight = datetime.fromisoformat(day).replace(tzinfo=clock)
        first, end = ((midnight + timedelta(days=days)).astimezone(UTC) for days in (-1, 2))
        values = np.array([[rng.randint(-999, 999) for _ in "AB"] for _ in range((end - first) // HOUR)])
        lines = [f"{header},zone,load" if long else f"{header},load:A,load:B"]
        for n in range((end - first) // step):
            stamp = CONVENTIONS[header](*((first + k * step).astimezone(clock) for k in (n, n + 1)), step)
            a, b = values[n * step // HOUR]
            lines += [f"{stamp},A,{a}", f"{stamp},B,{b}"] if long else [f"{stamp},{a},{b}"]
        found = read("\n".join(lines), zone, {"date_order": "dmy" if "." in stamp else "mdy"})
        assert (found.starts_at, found.values.tolist()) == (first, values.tolist()), (day, step, long)


@pytest.mark.parametrize("long", [False, True])
def test_the_bulk_path_reads_what_the_plain_one_does(monkeypatch, long):
    times = [datetime(2024, 1, 1, tzinfo=UTC) + n * HOUR for n in range(5000)]
    rows = [f"{t:%Y-%m-%d %H:%M}," + (f"A,{n / 7}" if long else f"{n / 7},{n}") for n, t in enumerate(times)]
    rows[4500] = rows[4500].rpartition(",")[0] + ',"4,500.0"'
    text = "Title\n" + ("time,bus,load\n" if long else "time,load:A,load:B\n") + "\r\n".join(rows) + "\n"
    plain = read(text, "UTC")
    monkeypatch.setattr(sheets, "_BULK_BYTES", 0)
    assert read(text, "UTC") == read(text.replace(rows[4400], "\n" + rows[4400]), "UTC") == plain
    with pytest.raises(InputError, match=r'row 4503, column .*"four" is not a number'):
        read(text.replace('"4,500.0"', "four"), "UTC")


def test_nyiso_real_time_prices_are_not_day_ahead_ones():
    (both,) = nyiso("20240715rtlbmp_zone.csv", "20240715damlbmp_zone.csv").data_sets
    assert both.content.columns == (("price", "West"), ("realtime_price", "West"))
    assert both.content.values.T.tolist() == [[30, 31], [90, 95]]


@pytest.mark.parametrize(
    ("name", "values", "warning"),
    [("20240715realtime_zone.csv", [20], "look-ahead"), ("20090308palIntegrated.csv", [101, 103, 104], "marked EST")],
)
def test_nyiso_files_with_rows_that_mislead(name, values, warning):
    found = nyiso(name)
    assert found.data_sets[0].content.values.ravel().tolist() == values
    assert warning in found.warnings[0]


@pytest.mark.parametrize(("winner", "value"), [("first", 1991), ("last", 2133)])
def test_a_user_chooses_between_conflicting_rows(winner, value):
    (file,) = open_all([shared("data/nyiso-reports/palIntegrated/20040108palIntegrated.csv")])
    (data,) = nyiso(file, on_conflict=winner).data_sets
    assert data.content.quantity("load")["West"][7] == value
    assert f"the {winner} was kept" in data.note


def test_nyiso_stops_at_the_last_published_hour():
    today = datetime.now(ZoneInfo("America/New_York")).date()
    rows = [f"{today:%m/%d/%Y} {hour}:00,WEST,{hour}\n" for hour in range(10, 16)]
    loads = SourceFile("palIntegrated.csv", "".join(["Time Stamp,Name,Integrated Load\n", *rows[:2]]).encode())
    prices = SourceFile("damlbmp.csv", "".join(["Time Stamp,Name,LBMP\n", *rows]).encode())
    found = nyiso(loads, prices, first=today, last=today + timedelta(days=3))
    assert found.data_sets[0].content.values.tolist() == [[10, 10], [11, 11]]
    assert "the last published hour" in found.warnings[0]


def hours_of(stored):
    return stored.times[0].strftime("%Y-%m-%d %H:%M"), stored.values[:, 0].tolist()


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date,Hour Ending", "{day},{time:%H:%M}"),
        ("Date,Hour Ending", "{day},{time:%I:%M %p}"),
        ("Date,HE", "{day},{time.hour}"),
        ("Time", "{day} {time:%H:%M}"),
    ],
)
def test_a_midnight_that_ends_its_day_stays_last(header, form, newest_first):
    ends = [datetime(2024, 7, 15, tzinfo=UTC) + (n + 1) * HOUR for n in range(48)]
    rows = [form.format(day=(end - HOUR).date(), time=end) + f",{n}" for n, end in enumerate(ends)]
    stored = read("\n".join([f"{header},North", *rows[:: 1 - 2 * newest_first]]), "America/Chicago", quantity="load")
    assert hours_of(stored) == ("2024-07-15 00:00", list(range(48)))


def test_intervals_numbered_within_the_hour_across_the_long_day():
    hours = [(1, "N"), (2, "N"), (2, "Y"), *((hour, "N") for hour in range(3, 25))]
    rows = [
        f"11/03/2024,{hour},{part},{place},{10 * n + part},{flag}"
        for n, (hour, flag) in enumerate(hours)
        for part in range(1, 5)
        for place in ("HB_N", "HB_S")
    ]
    header = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag"
    stored = read("\n".join([header, *rows]), "America/Chicago")
    assert hours_of(stored) == ("2024-11-03 00:00", [10 * n + 2.5 for n in range(25)])


@pytest.mark.parametrize(("day", "periods"), [("2024-10-27", 50), ("2024-03-31", 46), ("2024-07-15", 48)])
def test_settlement_periods_are_counted_from_midnight(day, periods):
    text = "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND\n" + "".join(f"{day},{n},{n}\n" for n in range(1, periods + 1))
    stored = read(text, "Europe/London", quantity="load")
    assert hours_of(stored) == (f"{day} 00:00", [n + 0.5 for n in range(1, periods, 2)])
    if periods == 50:
        with pytest.raises(InputError, match="row 50: 2024-10-27 has no period 49 in UTC"):
            read(text, "UTC", quantity="load")


def test_a_column_for_each_hour_of_the_day():
    rows = ["Date,Node,Type,Value," + ",".join(f"HE {hour}" for hour in range(1, 25))]
    for day, kind in ((15, "LMP"), (15, "MCC"), (16, "LMP"), (16, "MCC")):
        values = (24 * (day - 15) + hour if kind == "LMP" else -1 for hour in range(24))
        rows.append(f"2024-07-{day},A,Loadzone,{kind}," + ",".join(map(str, values)))
    stored = read("\n".join(rows), "Etc/GMT+5")
    assert (stored.columns, *hours_of(stored)) == ((("price", "A"),), "2024-07-15 00:00", list(range(48)))


def test_buses_numbered_like_hours_stay_buses():
    rows = ["Time," + ",".join(map(str, range(1, 25))), *(f"2024-07-15 0{h}:00" + ",5" * 24 for h in range(3))]
    assert read("\n".join(rows), "UTC", quantity="load").values.shape == (3, 24)
