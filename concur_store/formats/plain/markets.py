"""Telling real-time prices from day-ahead ones, by whatever a table says of its market."""

import re
from collections.abc import Iterable

from ...domain.basics.arguments import Argument
from ..reading.table import Table, key
from .quantities import DAY_AHEAD, REAL_TIME

_NODAL_PRICE = re.compile("lb?mp|spp|settlementpoint")


def market_column(table: Table) -> int | None:
    """The column that names each row's market."""
    named = (i for i, name in enumerate(table.header) if "market" in key(name) or key(name) == "mkt")
    return next((i for i in named if any(market_named([cell]) for cell in set(table.columns[i]))), None)


def market_named(texts: Iterable[str]) -> str | None:
    """`price` or `realtime_price`, from the first text that names one market and not the other."""
    for text in texts:
        real_time = bool(REAL_TIME.search(text))
        day_ahead = bool(DAY_AHEAD.search(text))
        if real_time != day_ahead:
            return "realtime_price" if real_time else "price"
    return None


def price_in(table: Table, header: str, market: str, step: int) -> str:
    """The quantity of a column of prices, in rows of this `market` that are `step` seconds long.

    No market with nodal prices clears a day ahead in parts of an hour.
    """
    named = market_named([header, market, *table.titles, table.sheet.name])
    if named:
        return named
    if step >= 3600:
        return "price"
    if any(_NODAL_PRICE.search(key(name)) for name in table.header):
        return "realtime_price"
    if ":" not in header:
        table.reading.warn(
            f"{table.sheet.label}: prices in steps of {step / 60:g} minutes were taken for day-ahead ones. If they are "
            f"not, give {Argument('value_column', f'{header}=realtime_price')}."
        )
    return "price"
