"""Price, carbon, fleet and limit files, as they come."""

from datetime import UTC, datetime

import pandas as pd
import pytest
from pytest import approx

from concur_store import InputError
from concur_store.domain.basics.source import SourceFile
from concur_store.formats.plain import export, fleet, limits, series
from concur_store.formats.plain.layout import Choices
from concur_store.formats.reading.context import Reading

CARBON = """\
Datetime (UTC),Zone Name,Carbon Intensity gCO₂eq/kWh (direct),Carbon Intensity gCO₂eq/kWh (LCA),Share
2024-01-01 00:00:00,Somewhere,342.95,400,31
2024-01-01 01:00:00,Somewhere,300,350,38
"""
ORDERS = "site,starts_at,ends_at,max_mw\n"


def files(*texts):
    return [SourceFile(f"file {number}.csv", text.encode()) for number, text in enumerate(texts, start=1)]


def read(*texts, timezone="UTC", stored=None, **choices):
    imported = series.read(files(*texts), Reading(timezone=timezone), Choices(**choices), stored)
    return imported.data_sets[0].content, imported.data_sets[0].note, imported.warnings


def prices(currency="USD", values=(10, 20), first=0, header="Price ({}/MWh)"):
    rows = "".join(f"2024-01-01 {first + hour:02}:00,{value}\n" for hour, value in enumerate(values))
    return f"Datetime,{header.format(currency)}\n{rows}"


def test_direct_or_life_cycle_is_asked_and_a_word_answers():
    with pytest.raises(InputError, match="Choose one with") as asked:
        read(CARBON)
    for answer, expected in zip(asked.value.answers, ([0.34295, 0.3], [0.4, 0.35]), strict=True):
        found, note, _ = read(CARBON, value_columns=[answer.value], location="X")
        assert (found.columns, found.values.ravel().tolist()) == ((("co2_t_per_mwh", "X"),), expected)
        assert "multiplied by 0.001" in note


@pytest.mark.parametrize(
    ("header", "tonnes"),
    [
        ("Carbon intensity (g/kWh)", 0.002),
        ("CO2 (kg/MWh)", 0.002),
        ("co2_moer (lbs/MWh)", 0.000907185),
        ("Emission rate [lb CO2e/MWh]", 0.000907185),
        ("carbon_intensity_g_per_kwh", 0.002),
        ("CO2 (kgCO2/kWh)", 2),
        ("co2_t_per_mwh", 2),
    ],
)
@pytest.mark.parametrize("quantity", [None, "co2_t_per_mwh"])
def test_co2_becomes_tonnes_by_its_header(header, tonnes, quantity):
    found, _, _ = read(prices(header=header, values=(2, 2)), quantity=quantity, location="X")
    assert found.quantity("co2_t_per_mwh")["X"] == approx([tonnes] * 2)


def test_a_quantity_called_carbon_stays_as_it_came_and_grams_are_not_taken_for_tonnes():
    assert read(CARBON, quantity="carbon", value_columns=["direct"])[0].values.max() == 342.95
    with pytest.raises(InputError, match="cannot be in t/MWh"):
        read(prices(header="intensity", values=(300, 400)), quantity="co2_t_per_mwh")


def test_a_carbon_file_is_never_taken_for_load():
    with pytest.raises(InputError) as asked:
        read(prices(header="Carbon intensity"))
    assert [answer.value for answer in asked.value.answers] == ["co2_t_per_mwh"]
    assert "load" not in str(asked.value)


def test_another_currency_is_converted_and_recorded_or_else_kept_with_the_series():
    converted, note, warnings = read(prices("EUR"), exchange_rate=1.5)
    assert (converted.values.ravel().tolist(), converted.currency, warnings) == ([15, 30], None, [])
    assert "1.5 USD per EUR" in note
    kept, _, _ = read(prices("€"), location="DE")
    assert kept.currency == "EUR"
    assert read(export.as_csv(export.tables(kept)["series"]).decode())[0] == kept
    for texts, more in (
        ((prices("EUR"), prices(first=2)), {}),
        ((prices("EUR"), prices("GBP", first=2)), {"exchange_rate": 2}),
        ((prices(first=2),), {"stored": kept, "location": "DE"}),
    ):
        with pytest.raises(InputError, match="different currencies"):
            read(*texts, **more)
    with pytest.raises(InputError, match="none here is in another currency"):
        read(prices(), exchange_rate=2)


@pytest.mark.parametrize("location", [None, "X"])
def test_files_that_would_collide_say_so(location):
    with pytest.raises(InputError, match="would collide on one location") as refusal:
        read(prices(), prices(values=(11, 21)), location=location)
    assert "conflict" not in str(refusal.value)


def test_a_location_is_named_only_where_there_is_one():
    with pytest.raises(InputError, match="has several: A, B"):
        read("starts_at,price:A,price:B\n2024-01-01 00:00,1,2\n", location="X")


@pytest.mark.parametrize(("day", "expected"), [("2024-03-31", [0, 1, 3, 4, 5]), ("2024-10-27", [0, 1, 2, 2, 3])])
def test_24_rows_on_a_day_that_the_clock_changes_are_read_on_the_true_clock(day, expected):
    text = "Datetime,Price (USD/MWh)\n" + "".join(f"{day} {hour:02}:00:00,{hour}\n" for hour in range(24))
    found, _, (warning,) = read(text, timezone="Europe/Berlin")
    assert found.values[:5, 0].tolist() == expected == [time.hour for time in found.times[:5]]
    assert (found.values[-1, 0], "24 rows" in warning) == (23, True)


def fleet_of(**tables):
    sources = [SourceFile(f"{name}.csv", text.encode()) for name, text in tables.items()]
    return fleet.read(sources, Reading()).data_sets[0].content


SITES = "name,bus,Idle (MW),Demand charge ($/kW)\na,A,5,12\nb,B,,\n"
USERS = "name,demand,max_latency_ms,deadline_hours\nu,1,45,\nv,2,,6\n"


@pytest.mark.parametrize(
    "distances", ["site,u,v\na,50,NEVER\nb,1,2\n", "site,user,distance\na,u,50\na,v, never\nb,u,1\nb,v,2\n"]
)
def test_a_fleets_rules_are_read_and_survive_an_export(distances):
    found = fleet_of(sites=SITES, users=USERS, distances=distances)
    assert (found.idle_mw.tolist(), found.demand_charge.tolist()) == ([5, 0], [12_000, 0])
    assert (found.allowed.tolist(), found.users[1].max_delay_hours) == ([[False, False], [True, True]], 6)
    assert fleet_of(**{name: export.as_csv(rows).decode() for name, rows in export.tables(found).items()}) == found


def test_a_blank_distance_is_still_refused_and_one_site_needs_none():
    with pytest.raises(InputError, match='row 3, column "v"'):
        fleet_of(sites=SITES, users=USERS, distances="site,u,v\na,1,never\nb,1,\n")
    assert fleet_of(sites="name,bus\na,A\n", users=USERS).distances.tolist() == [[0, 0]]


def orders_of(text, **options):
    return limits.read(files(text), Reading(**options)).data_sets[0].content


def test_orders_are_the_same_however_they_are_written():
    plain = orders_of(ORDERS + "b,2024-07-02T00:00Z,2024-07-02T01:00Z,0\na,2024-07-01T21:00Z,2024-07-02T01:00Z,60.5\n")
    local = "Site;From;To;Limit (MW)\na;01.07.2024 16:00;01.07.2024 20:00;60,5\nb;01.07.2024 19:00;01.07.2024 20:00;0\n"
    assert orders_of(local, timezone="America/Chicago") == plain
    assert orders_of(export.as_csv(export.tables(plain)["limits"]).decode()) == plain
    assert plain.orders[0].starts_at == datetime(2024, 7, 1, 21, tzinfo=UTC)
    assert limits.given_limits(pd.DataFrame([vars(each) for each in plain.orders]), None) == plain
    assert limits.given_limits([vars(each) for each in plain.orders], None) == plain


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,2024-07-01T16:00,2024-07-01T20:00Z,60", 'row 2, column "starts_at": 2024-07-01 16:00 has no time zone'),
        ("a,2024-07-01T16:00Z,2024-07-01T16:00Z,60", "its end must come after its start"),
        ("a,2024-07-01T16:00Z,2024-07-01T20:00Z,-1", "the limit of a must be a number of zero or more"),
        ("a,2024-07-01T16:00Z,2024-07-01T20:00Z,", 'column "max_mw"'),
        (",2024-07-01T16:00Z,2024-07-01T20:00Z,1", 'column "site"'),
        ("a,soon,2024-07-01T20:00Z,1", '"soon" is not a date'),
    ],
)
def test_a_bad_order_is_refused_by_name(row, message):
    with pytest.raises(InputError, match=message):
        orders_of(ORDERS + row)


def test_an_order_at_an_hour_that_comes_twice_needs_its_offset():
    with pytest.raises(InputError, match="twice or never"):
        orders_of(ORDERS + "a,2024-11-03 01:30,2024-11-03 04:00,1", timezone="America/Chicago")
