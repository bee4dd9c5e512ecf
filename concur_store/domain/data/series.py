"""Hourly data with no gaps."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from ..basics.arguments import Argument
from ..basics.arrays import Floats, frozen
from ..basics.errors import InputError, some, suggest
from ..basics.hashing import Content, sha256, stated_fields
from ..basics.names import folded

HOUR = timedelta(hours=1)
MOST_VALUES = 50_000_000
CO2, UNIT_COST, METERED = "co2_t_per_mwh", "cost_usd_per_mwh", "site_load"

UNITS = {
    "load": "MW",
    "renewable": "MW",
    "renewable_min": "MW",
    "reserve": "MW",
    "availability": "MW",
    "demand": "units of computing",
    "price": "$/MWh",
    "realtime_price": "$/MWh",
    "flow": "MW",
    "load_forecast": "MW",
    "generation": "MW",
    CO2: "t/MWh",
    UNIT_COST: "$/MWh",
    METERED: "MW",
}
"""The unit of each known quantity. Any other quantity can still be an observed feature."""

_NEVER_NEGATIVE = ("renewable", "renewable_min", "reserve", "demand", "availability")


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f'Unknown time zone "{name}".{suggest(name, sorted(available_timezones()))}') from None


def column_order(column: tuple[str, str]) -> tuple[str, str, str]:
    return column[0], folded(column[1]), column[1]


@dataclass(frozen=True, eq=False)
class Series(Content):
    """`values` has shape (hours, columns). Columns are (quantity, location) pairs in sorted order.

    `currency` is that of its prices, if they are known not to be in dollars.
    """

    timezone: str
    starts_at: datetime
    columns: tuple[tuple[str, str], ...]
    values: Floats
    currency: str | None = None

    @classmethod
    def of(cls, timezone: str, starts_at: datetime, columns: Mapping[tuple[str, str], Floats]) -> "Series":
        keys = tuple(sorted(columns, key=column_order))
        if not keys:
            raise InputError("A series needs at least one column of values.")
        return cls(timezone, starts_at, keys, np.column_stack([columns[key] for key in keys]))

    def __post_init__(self) -> None:
        time_zone(self.timezone)
        object.__setattr__(self, "starts_at", self.starts_at.astimezone(UTC))
        object.__setattr__(self, "values", frozen(self.values))
        if not self.values.size or self.values.shape[1:] != (len(self.columns),):
            raise InputError("A series needs at least one hour, with a value in every column.")
        for (quantity, location), values in zip(self.columns, self.values.T, strict=True):
            if not re.fullmatch(r"[a-z][a-z0-9_]*", quantity) or not location or not location.isprintable():
                raise InputError(
                    f"{quantity!r} at {location!r} cannot name a column: a quantity is one word such as "
                    "load or price, and a location is printable text."
                )
            self._require(np.isfinite(values), f"{quantity} at {location} is not a number")
            if quantity in _NEVER_NEGATIVE:
                self._require(values >= 0, f"{quantity} at {location} is negative")
        available = self.quantity("renewable")
        for location, least in self.quantity("renewable_min").items():
            self._require(least <= available.get(location, 0), f"renewable_min at {location} is above renewable")

    def _require(self, holds: np.ndarray, complaint: str) -> None:
        if not holds.all():
            raise InputError(f"{complaint} at {self.times[int(np.argmin(holds))]:%Y-%m-%d %H:%M %Z}.")

    @cached_property
    def sha256(self) -> str:
        return series_hash(stated_fields(self))

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def times(self) -> tuple[datetime, ...]:
        """The start of every hour, on the series' own clock."""
        return local_hours(self.starts_at, len(self), self.timezone)

    @property
    def span(self) -> tuple[datetime, datetime]:
        """The starts of its first and last hours, on its own clock."""
        zone = time_zone(self.timezone)
        return self.starts_at.astimezone(zone), (self.starts_at + (len(self) - 1) * HOUR).astimezone(zone)

    @cached_property
    def positions(self) -> dict[tuple[str, str], int]:
        """Each column's position, by its quantity and its folded location."""
        return {(quantity, folded(location)): index for index, (quantity, location) in enumerate(self.columns)}

    def extends(self, earlier: "Series") -> bool:
        """Whether every value of the `earlier` series is in this one, unchanged."""
        first, rest = divmod(earlier.starts_at - self.starts_at, HOUR)
        columns = [self.positions.get((quantity, folded(location)), -1) for quantity, location in earlier.columns]
        if rest or first < 0 or min(columns) < 0 or self.timezone != earlier.timezone:
            return False
        return np.array_equal(self.values[first : first + len(earlier), columns], earlier.values)

    def hours_changed(self, earlier: "Series") -> tuple[datetime, datetime]:
        """The first and the last hour of the `earlier` series that this one changes or lacks. There must be one."""
        first, rest = divmod(earlier.starts_at - self.starts_at, HOUR)
        columns = [self.positions.get((quantity, folded(location)), -1) for quantity, location in earlier.columns]
        changed = np.ones(len(earlier), dtype=bool)
        if not rest and min(columns) >= 0 and self.timezone == earlier.timezone:
            rows = np.arange(len(earlier)) + first
            shared = (rows >= 0) & (rows < len(self))
            changed[shared] = (self.values[rows[shared]][:, columns] != earlier.values[shared]).any(axis=1)
        hours = np.flatnonzero(changed)
        return earlier.starts_at + int(hours[0]) * HOUR, earlier.starts_at + int(hours[-1]) * HOUR

    def quantity(self, name: str) -> dict[str, Floats]:
        """The columns of one quantity, by location."""
        return {place: self.values[:, i] for i, (quantity, place) in enumerate(self.columns) if quantity == name}


def series_hash(fields: Mapping[str, Any]) -> str:
    """Locations are matched whatever their letter case, so it counts only where it tells two apart."""
    plain = [(quantity, folded(location)) for quantity, location in fields["columns"]]
    return sha256({**fields, "columns": plain if len(set(plain)) == len(plain) else fields["columns"]})


def joined(named: Sequence[tuple[str, Series]], timezone: str | None = None) -> Series:
    """The columns of several series, over the hours that they all have.

    Args:
        named: Each series, with what to call it in an error.
        timezone: The clock. By default, the first series'.
    """
    first = named[0][1]
    timezone = timezone or first.timezone
    if len(named) == 1 and timezone == first.timezone:
        return first

    starts_at = max(series.starts_at for _, series in named)
    hours = (min(series.span[1] for _, series in named) - starts_at) // HOUR + 1
    if hours < 1 or any((starts_at - series.starts_at) % HOUR for _, series in named):
        spans = [f"{name} from {s.span[0]:%Y-%m-%d %H:%M %Z} to {s.span[1]:%Y-%m-%d %H:%M %Z}" for name, s in named]
        raise InputError(f"The series have no hours in common: {'; '.join(spans)}.")
    if starts_at.astimezone(time_zone(timezone)).minute:
        raise InputError(f"The hours of the series do not start on the hour in {timezone}.")

    columns: dict[tuple[str, str], Floats] = {}
    given_by: dict[tuple[str, str], str] = {}
    for name, series in named:
        skipped = (starts_at - series.starts_at) // HOUR
        for (quantity, location), values in zip(series.columns, series.values.T, strict=True):
            if (quantity, folded(location)) in given_by:
                other = given_by[quantity, folded(location)]
                raise InputError(f"Both {other} and {name} give {quantity} at {location}. Keep one of them.")
            columns[quantity, location] = values[skipped : skipped + hours]
        given_by |= dict.fromkeys(series.positions, name)
    return replace(Series.of(timezone, starts_at, columns), currency=_one_currency(named))


def _one_currency(named: Sequence[tuple[str, Series]]) -> str | None:
    currencies = {name: series.currency for name, series in named if series.quantity("price")}
    if len(set(currencies.values())) > 1:
        listed = some(f"{name} in {currency or 'USD'}" for name, currency in currencies.items())
        raise InputError(
            f"The prices are in different currencies: {listed}. "
            f"Import those that are not in dollars again, with {Argument('exchange_rate')}."
        )
    return next(iter(currencies.values()), None)


def local_hours(starts_at: datetime, count: int, timezone: str) -> tuple[datetime, ...]:
    zone = time_zone(timezone)
    first = starts_at.astimezone(UTC)
    return tuple((first + hour * HOUR).astimezone(zone) for hour in range(count))
