"""A market, as the grid that stands for it: an island for each location, with unlimited supply at the hour's price."""

import math

from ..basics.arguments import Argument
from ..basics.errors import InputError, some, suggest
from ..basics.names import folded
from .fleet import Fleet
from .grid import Bus, Grid
from .series import CO2, Series
from .unit import Unit

_PLAIN_FEATURES = ("co2", "carbon", "cost")


def is_market_data(series: Series) -> bool:
    """Whether, with a fleet and no grid, it can only have been meant for a market scenario."""
    return not series.quantity("load")


def market_grid(fleet: Fleet, series: Series) -> Grid:
    """A bus and a unit for each location that has a site, named as the prices spell it."""
    priced = {folded(location): location for location in series.quantity("price")}
    for site in fleet.sites:
        if folded(site.bus) not in priced:
            raise InputError(
                f'The site "{site.name}" has no price: no series gives price at "{site.bus}".'
                f"{_advice(site.bus, series)}"
            )
    locations = dict.fromkeys(priced[folded(site.bus)] for site in fleet.sites)
    units = tuple(Unit(location, location, math.inf) for location in locations)
    return Grid(tuple(map(Bus, locations)), (), units, is_market=True)


def _advice(location: str, series: Series) -> str:
    if folded(location) in map(folded, series.quantity("realtime_price")):
        return f" To pay its real-time price, import that with {Argument('quantity', 'price')}."
    if series.quantity("price"):
        hint = suggest(location, series.quantity("price"))
        return f"{hint} {Argument('location')} names a file's location when it is imported."
    plain = [quantity for quantity in _PLAIN_FEATURES if series.quantity(quantity)]
    features = f" The quantity {some(plain)} is only a feature." if plain else ""
    return f"{features} A scenario needs a {Argument('grid')}, or prices, or loads to put on a copper plate."


def lacking_co2(grid: Grid, series: Series) -> str | None:
    """A sentence, if some location of a market has no CO2 intensity."""
    known = set(map(folded, series.quantity(CO2)))
    lacking = [bus.name for bus in grid.buses if folded(bus.name) not in known]
    if not lacking:
        return None
    sentence = f"No series gives {CO2} at {some(lacking)}."
    plain = [quantity for quantity in ("co2", "carbon") if series.quantity(quantity)]
    if plain:
        sentence += f" The quantity {some(plain)} is only a feature: import it with {Argument('quantity', CO2)}."
    return sentence
