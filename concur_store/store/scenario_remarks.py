"""What a user is told about a new scenario: data that is left out, or that does less than it seems to."""

from ..db.scenarios import Loaded
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import some
from ..domain.basics.names import folded
from ..domain.data.emissions import co2_factor, priced_by_mean
from ..domain.data.market import lacking_co2
from ..domain.data.outages import left_out, units_left_out
from ..domain.data.series import CO2, UNIT_COST, Series


def remarks(loaded: Loaded) -> list[str]:
    series = loaded.series
    found = _on_market(loaded, series) if series and loaded.case.is_market else _on_grid(loaded)
    limit_mw = loaded.case.limit_mw
    if loaded.limits and loaded.limits.orders and limit_mw is not None and (limit_mw == float("inf")).all():
        found.append("No order of the limits falls within the scenario's hours.")
    return found


def _on_market(loaded: Loaded, series: Series) -> list[str]:
    found = []
    lacking = lacking_co2(loaded.grid, series)
    if lacking and any(series.quantity(quantity) for quantity in (CO2, "co2", "carbon")):
        found.append(f"{lacking} The fleet's CO2 is not known in full.")
    if series.quantity("cost"):
        found.append("The quantity cost is only a feature. The sites pay the price.")
    if series.currency:
        found.append(
            f"The prices are in {series.currency}. Results are too, though they are shown as $, so give demand "
            f"charges and any carbon price in {series.currency}."
        )
    return found


def _on_grid(loaded: Loaded) -> list[str]:
    grid, scenario = loaded.case.grid, loaded.case.scenario
    found = left_out(grid, scenario.contingencies) + units_left_out(grid, scenario.contingencies)
    unknown = [unit.name for unit in grid.units if co2_factor(unit) is None and not unit.co2_curve]
    if scenario.carbon_price and unknown:
        found.append(f"Nothing says what {some(unknown)} emit, so they pay no carbon price. Give a fuel or {CO2}.")
    flat = [unit.name for unit in loaded.grid.units if priced_by_mean(unit)]
    if scenario.carbon_price and flat:
        found.append(
            f"The CO2 curves of {some(flat)} cannot join their costs, so their rates at full output count instead."
        )
    if loaded.series is None:
        return found

    hourly = set(map(folded, loaded.series.quantity("load")))
    steady = [bus.name for bus in grid.buses if bus.load_mw and folded(bus.name) not in hourly]
    if steady:
        found.append(f"The series gives no load for {some(steady)}. The grid's own load is used there in every hour.")
    published = [quantity for quantity in ("price", "realtime_price", CO2) if loaded.series.quantity(quantity)]
    if published:
        found.append(
            f"On a grid the units set costs and emissions, so the series' {some(published)} can only be features, and "
            f"are so if it is {Argument('observed')} too. For a unit's hourly cost, give {UNIT_COST}:UNIT. For sites "
            f"that pay these prices, leave out {Argument('grid')} and the loads."
        )
    return found
