"""What a series' table says outside the column that is read: other times, titles, markets, units and totals."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from concur_store import InputError
from concur_store.domain.basics.source import SourceFile
from concur_store.domain.data.differences import differences
from concur_store.formats.plain import series
from concur_store.formats.reading.context import Reading

from .test_operators_series import HOUR, hours_of, imported, read

CHICAGO = "America/Chicago"
MIDNIGHT = datetime(2024, 7, 15, tzinfo=ZoneInfo(CHICAGO))


def table(header, row, count=30, step=HOUR):
    """`row` is formatted with its number n, its local start a and end b, the same in UTC, and its hour ending."""
    starts = [MIDNIGHT + n * step for n in range(count)]
    times = ({"a": a, "b": a + step, "A": a.astimezone(UTC), "B": (a + step).astimezone(UTC)} for a in starts)
    walls = ({name: moment.replace(tzinfo=None) for name, moment in each.items()} for each in times)
    return "\n".join([header, *(row.format(n=n, he=w["a"].hour + 1, **w) for n, w in enumerate(walls))])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Hour Ending,Timestamp (UTC)", "{a:%F},{he},{B}"),
        ("Date,Hour Ending,Timestamp (UTC)", "{a:%F},{he},{A}"),
        ("UTC time,Local date,Hour,Local time,Time zone", "{B},{a:%F},{he},{b},Central"),
        ("Hour Ending,UTC", "{b},{B}"),
        ("Hour Beginning,UTC", "{a},{B}"),
        ("Timestamp,HE", "{b},{he}"),
        ("Timestamp,HE", "{a},{he}"),
        ("Timestamp,Hour", "{a},{a.hour}"),
        ("Interval,GMTIntervalEnd", "{b},{B}"),
        ("Date (HE)", "{a:%m/%d/%Y} {he:02}"),
        ("Date,Hour Ending", "{a:%F},{he:02}00"),
        ("Time (CDT)", "{a}"),
        ("Time,UTC Offset", "{A},0"),
        ("Time,UTC Offset", "{a},-05:00"),
    ],
)
def test_every_column_about_time_is_heeded(header, row):
    stored = read(table(f"{header},load:A", row + ",{n}"), CHICAGO)
    assert (stored.columns, *hours_of(stored)) == ((("load", "A"),), "2024-07-15 00:00", list(range(30)))


@pytest.mark.parametrize(
    ("header", "row"), [("Timestamp,HE", "{b},{he}"), ("Year,Month,Day,Hour,Minute", "{a:%Y,%m,%d,%H,%M}")]
)
def test_the_same_in_quarter_hours(header, row):
    assert hours_of(read(table(f"{header},load:A", row + ",{n}", 9, HOUR / 4), CHICAGO)) == (
        "2024-07-15 00:00",
        [1.5, 5.5],
    )


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("period,load:A", "{A:%Y-%m-%dT%H},1", "operators differ. Give --stamps"),
        ("MarketHour,load:A", "{B},1", "operators differ. Give --stamps"),
        ("Hour Ending,UTC,load:A", "{b},{b},1", "another column marks ends, but does not match"),
        ("Time (JST),load:A", "{a},1", "is in JST, and America/Chicago is not"),
        ("Date,HE,Interval,load:A", "{a:%F},{he},3,1", "Join files of one interval"),
        ("time,location,quantity,value,unit", "{a},A,load,1,kW", "which is in MW, and not in kW"),
    ],
)
def test_what_stays_open_is_asked(header, row, message):
    with pytest.raises(InputError, match=message):
        read(table(header, row), CHICAGO)


def test_titles_may_give_the_day_the_clock_and_the_market():
    titles = [
        "Real-Time Market LMPs",
        "07/15/2024",
        "Made 07/16/2024 08:00 CST",
        ",,All Hours-Ending are Eastern Standard Time",
    ]
    rows = ["Node,Value," + ",".join(f"HE {h}" for h in range(1, 25)), "A,LMP," + ",".join(map(str, range(24)))]
    stored = read("\n".join(titles + rows), "America/New_York")
    assert (stored.columns, *hours_of(stored)) == ((("realtime_price", "A"),), "2024-07-15 01:00", list(range(24)))


@pytest.mark.parametrize(
    ("name", "header", "row", "minutes", "quantity"),
    [
        ("a.csv", "Time,Node,LMP", "{a},A,1", 60, "price"),
        ("a.csv", "Time,Node,LMP", "{a},A,1", 15, "realtime_price"),
        ("2024_rt_lmp.csv", "Time,Node,LMP", "{a},A,1", 60, "realtime_price"),
        ("da_and_rt.csv", "Time,Node,LMP", "{a},A,1", 60, "price"),
        ("a.csv", "Time,Node,MARKET_RUN_ID,LMP", "{a},A,HASP,1", 60, "realtime_price"),
        ("a.csv", "Time,Area,Day-ahead Price", "{a},A,1", 15, "price"),
        ("rt.csv", "Time,price:A", "{a},1", 15, "price"),
    ],
)
def test_prices_are_those_of_their_market(name, header, row, minutes, quantity):
    file = SourceFile(name, table(header, row, 8, timedelta(minutes=minutes)).encode())
    assert read(file, CHICAGO).columns == ((quantity, "A"),)


def test_each_row_has_its_own_market():
    stored = read(table("Time,Market,Location,LMP", "{a},DAY_AHEAD,A,20\n{a},REAL_TIME_HOURLY,A,90", 2), CHICAGO)
    assert (stored.columns, stored.values[0].tolist()) == ((("price", "A"), ("realtime_price", "A")), [20, 90])


def test_a_column_of_units_may_say_energy():
    text = table("time,location,value,unit", "{a},A,25,MWh\n{a},B,25,MW", 4, HOUR / 4)
    assert read(text, CHICAGO, quantity="load").values.tolist() == [[100, 25]]


def test_columns_of_other_quantities_and_totals_are_no_loads():
    found = imported(table("Time,Demand,DA_LMP,Dry_Bulb", "{a},5,30,70"), CHICAGO, quantity="load")
    assert found.data_sets[0].content.columns == (("load", "Demand"),)
    assert "left out: DA_LMP, Dry_Bulb" in found.warnings[0]
    zonal = read(table("Time,Other,N,S,Zone Total,Diff", "{a},9,1,2,3,6"), CHICAGO, quantity="load")
    assert set(zonal.quantity("load")) == {"Other", "N", "S", "Diff"}


@pytest.mark.parametrize("side", ["Start", "End"])
@pytest.mark.parametrize("finer_first", [False, True])
def test_a_market_may_change_its_step(side, finer_first):
    steps, moment, rows = ([HOUR] * 24 + [HOUR / 4] * 8)[:: 1 - 2 * finer_first], MIDNIGHT, []
    for step in steps:
        rows.append(f"{moment + step * (side == 'End')},{(moment - MIDNIGHT) // HOUR}")
        moment += step
    assert hours_of(read("\n".join([f"{side},price:A", *rows]), CHICAGO)) == ("2024-07-15 00:00", list(range(26)))


def test_headers_in_capitals_and_intervals_saved_as_decimals():
    rows = [f"07/15/2024,{hour}.0,{part}.0,A,{part}" for hour in (23, 24) for part in (1, 2, 3, 4)]
    header = "DELIVERYDATE,DELIVERYHOUR,DELIVERYINTERVAL,SETTLEMENTPOINTNAME,SETTLEMENTPOINTPRICE"
    stored = read("\n".join([header, *rows]), CHICAGO)
    assert (stored.columns, *hours_of(stored)) == ((("realtime_price", "A"),), "2024-07-15 22:00", [2.5, 2.5])


def test_hours_on_another_clock_are_appended_and_a_correction_among_them_shows():
    stored = read(table("starts_at,load:A", "{a},1", 2), CHICAGO)
    file = SourceFile("t.csv", table("starts_at,load:A", "{B},7", 2).encode())
    longer = series.read([file], Reading(timezone="UTC", on_conflict="last"), stored=stored).data_sets[0].content
    assert (longer.timezone, *hours_of(longer)) == (CHICAGO, "2024-07-15 00:00", [1, 7, 7])
    assert differences(stored, longer)[1:] == [("load at A, 2024-07-15 01:00", 1, 7)]
