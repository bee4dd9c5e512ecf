"""What to study: pinned data and the settings that go with it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from ..basics import settings
from ..basics.arguments import Argument
from ..basics.errors import InputError
from ..basics.hashing import Content
from ..data.ratings import Ratings, parse_ratings
from ..data.series import time_zone

DEFAULT_SHED_COST = 10_000.0
CONTINGENCIES = ("none", "all", "listed")


@dataclass(frozen=True, eq=False)
class Scenario(Content):
    """Data sets are named by their hashes. A setting of `None` leaves the data as it is.

    `more_series` are joined to `series`, on the clock of `timezone`. An infinite `latency_loss` is no bound.
    `rating` has new limits for some lines or interfaces, in MW.
    """

    grid: str
    series: str | None = None
    fleet: str | None = None
    observed: tuple[str, ...] = ()
    penetration: float | None = None
    latency_loss: float = 0.25
    first_day: date | None = None
    last_day: date | None = None
    hour: int | None = None
    window_first: int = 16
    window_last: int = 20
    shed_cost: float | None = None
    units_may_idle: bool = False
    contingencies: str = "none"
    carbon_price: float = 0.0
    more_series: tuple[str, ...] = ()
    timezone: str | None = None
    limits: str | None = None
    rating: Ratings = ()

    def __post_init__(self) -> None:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise InputError(f"The date range is empty: {self.first_day} is after {self.last_day}.")
        if not self.series and (self.first_day or self.last_day or self.hour is not None or self.observed):
            raise InputError(f"Dates, an hour and observed series need a series: add {Argument('series')}.")
        if not self.series and (self.timezone or self.limits):
            raise InputError(f"A time zone and limits need the hours of a series: add {Argument('series')}.")
        if not self.fleet and self.limits:
            raise InputError(f"Limits are on the sites of a fleet: add {Argument('fleet')}.")
        if not self.fleet and self.penetration is not None:
            raise InputError(f"A penetration needs a fleet: add {Argument('fleet')}.")


def _shed_cost(value: object) -> float:
    forbidden = value == math.inf or str(value).strip().casefold() in ("inf", "forbidden")
    return math.inf if forbidden else settings.positive(value, "The shed cost")


def _latency_loss(value: object) -> float:
    unbounded = value == math.inf or (isinstance(value, str) and value.strip().casefold() in ("none", "inf"))
    return math.inf if unbounded else settings.share(value, "A latency loss", highest=5)


def _penetration(value: object) -> float:
    return settings.number(settings.share(value, "A penetration"), "A penetration", highest=10)


PARSERS: dict[str, Callable[[Any], Any]] = {
    "penetration": _penetration,
    "latency_loss": _latency_loss,
    "first_day": lambda value: settings.day(value, Argument("first_day")),
    "last_day": lambda value: settings.day(value, Argument("last_day")),
    "hour": lambda value: settings.whole(value, "The hour", 0, 23),
    "window": settings.window,
    "shed_cost": _shed_cost,
    "units_may_idle": lambda value: settings.flag(value, "units_may_idle"),
    "contingencies": lambda value: settings.choice(value, "set of contingencies", CONTINGENCIES),
    "carbon_price": lambda value: settings.number(value, "The carbon price", highest=100_000),
    "rating": parse_ratings,
    "timezone": lambda value: time_zone(str(value)).key,
}


def parse_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's fields from its settings as typed."""
    return as_fields({name: PARSERS[name](value) for name, value in given.items() if value is not None})


def as_fields(parsed: Mapping[str, Any]) -> dict[str, Any]:
    fields = dict(parsed)
    if "window" in fields:
        fields["window_first"], fields["window_last"] = fields.pop("window")
    return fields
