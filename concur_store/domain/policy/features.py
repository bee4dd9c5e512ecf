"""The public data that a policy sees, and the split into training and held-out records."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..basics.arguments import Argument
from ..basics.arrays import Bools, Floats, Ints
from ..basics.errors import InputError, some, suggest
from ..data.series import CO2, HOUR, METERED, UNITS, Series
from ..study.case import Case
from .knowledge import Knowledge

DEFAULT_GROUPS = ("load", "price", "renewable", "flow")
OBSERVED = "observed_"
"""Marks a published figure that has the name of one of the models' own inputs, so that a decision can take both."""
_MODEL_INPUTS = ("load", "renewable", "renewable_min", "demand")
TIME = ("hour", "weekday", "hour_sin", "hour_cos")
"""The features of the group `time`. Monday is weekday 0. They are of the hour that is decided, whatever the lag."""
FEW_FEATURES = 64
"""Up to so many are fitted all at once. Among more, training selects, and stops within a gap."""


@dataclass(frozen=True)
class Features:
    """`values` is x, of shape (records, features). A name is `group:location`, such as `load:West`."""

    names: tuple[str, ...]
    values: Floats


def unit_of(feature: str) -> str:
    return UNITS.get(feature.partition(":")[0].removeprefix(OBSERVED), "")


def _observed_columns(case: Case, series: Series) -> Iterator[tuple[int, str, str]]:
    """(position, group, location). The scenario's own series adds no loads or renewables: the case has those."""
    own = series.sha256 in (case.scenario.series, *case.scenario.more_series) and not case.is_market
    for position, (quantity, location) in enumerate(series.columns):
        if own and quantity in ("load", "renewable"):
            continue
        marked = quantity in _MODEL_INPUTS and not own
        yield position, OBSERVED + quantity if marked else quantity, location


def market_data(series: Series) -> Series:
    """The part of a market scenario's series that is public, and so serves as its observed features."""
    pairs = zip(series.columns, series.values.T, strict=True)
    public = {column: values for column, values in pairs if column[0] not in ("demand", METERED)}
    return Series.of(series.timezone, series.starts_at, public)


def feature_names(case: Case, observed: Sequence[Series], wanted: Sequence[str] | None) -> tuple[str, ...]:
    """Expand groups and single names. `None` asks for all, but for no dispatch results if there are observed series."""
    published = _published_places(case, observed)
    places = {group: [bus.name for bus in case.grid.buses] for group in ("load", "price", "renewable")}
    if case.is_market:
        places = {group: [] for group in places}
    places["flow"] = [line.name for line in case.grid.lines]
    places["time"] = list(TIME) if case.times[0] else []
    places |= published
    groups = dict.fromkeys([*DEFAULT_GROUPS, *published, "time"])
    every = [f"{group}:{place}" for group in groups for place in places[group]]
    if wanted is None and case.is_market:
        wanted = [group for group in published if group != CO2 or case.scenario.carbon_price]
    elif wanted is None:
        unobserved = [group for group in ("load", "renewable") if OBSERVED + group not in published]
        wanted = [*unobserved, *published] if observed else DEFAULT_GROUPS
    known = {*groups, *every}
    for word in wanted:
        if word not in known:
            raise InputError(f'Unknown feature "{word}".{suggest(word, [*groups, *every])}')
    chosen = set(wanted)
    return tuple(name for name in every if name in chosen or name.partition(":")[0] in chosen)


def _published_places(case: Case, observed: Sequence[Series]) -> dict[str, list[str]]:
    """The locations that the observed series give, by group."""
    places: dict[str, list[str]] = {}
    for series in observed:
        for _, group, location in _observed_columns(case, series):
            if location in places.setdefault(group, []):
                raise InputError(f"Two observed series both give {group} at {location}.")
            places[group].append(location)
    return places


def observed_rows(case: Case, series: Series) -> Ints:
    """Where each record's hour lies in an observed series."""
    offsets = np.array([(time - series.starts_at) / HOUR if time else -1 for time in case.times])
    missing = (offsets < 0) | (offsets >= len(series)) | (offsets % 1 != 0)
    if missing.any():
        raise InputError(
            f"An observed series has no value for {case.when(int(missing.argmax()))}. It runs from "
            f"{series.times[0]:%Y-%m-%d} to {series.times[-1]:%Y-%m-%d}: "
            f"narrow the scenario with {Argument('first_day')} and {Argument('last_day')}."
        )
    return offsets.astype(np.int64)


def time_features(hour: float, weekday: float) -> dict[str, float]:
    angle = 2 * math.pi * hour / 24
    values = hour, weekday, round(math.sin(angle), 9) + 0.0, round(math.cos(angle), 9) + 0.0
    return {f"time:{name}": float(value) for name, value in zip(TIME, values, strict=True)}


def from_dispatch(case: Case, observed: Sequence[Series], names: Sequence[str]) -> list[str]:
    """The features that come from a dispatch: prices and flows that no observed series gives."""
    published = {f"{group}:{place}" for series in observed for _, group, place in _observed_columns(case, series)}
    return [name for name in names if name.startswith(("price:", "flow:")) and name not in published]


def has_history(case: Case, observed: Sequence[Series], lag: int) -> Bools:
    """The records for which the series, and each observed one, go back `lag` hours."""
    known = case.records >= lag
    for series in observed if lag else ():
        known &= observed_rows(case, series) >= lag
    return known


def gather(seen: Case, dispatch: Mapping[str, Floats], observed: Sequence[Series]) -> dict[str, Floats]:
    """Every feature of the hours `seen`, by name.

    Args:
        seen: The hours that the features are of.
        dispatch: Their `price` and `flow`, unless no feature that is wanted needs them.
        observed: The series of published data.
    """
    grid = seen.grid
    tables = {"load": seen.load - seen.steady_mw, "renewable": seen.renewable_max, **dispatch}
    columns: dict[str, Floats] = {}
    for group, values in tables.items():
        places = [line.name for line in grid.lines] if group == "flow" else [bus.name for bus in grid.buses]
        columns |= {f"{group}:{place}": values[:, i] for i, place in enumerate(places)}
    clock = [time_features(time.hour, time.weekday()) for time in seen.times if time]
    if clock:
        columns |= {name: np.array([row[name] for row in clock]) for name in clock[0]}
    for series in observed:
        values = series.values[observed_rows(seen, series)]
        columns |= {f"{group}:{place}": values[:, i] for i, group, place in _observed_columns(seen, series)}
    return columns


def unavailable(names: Sequence[str], modelled: Sequence[str], knowledge: Knowledge) -> list[str]:
    """A sentence for each way in which a policy's inputs are not there when a decision must be made.

    Args:
        names: Its features.
        modelled: Those of them that come from a dispatch.
        knowledge: What it knows. A user who gave it a lag and an exception is taken to have that data in time.
    """
    found = []
    late = [name for name in (*names, *knowledge.demand_inputs) if not name.startswith(("time:", "load_forecast:"))]
    if late and not knowledge.is_lagged:
        groups = some(dict.fromkeys(name.partition(":")[0] for name in late))
        found.append(
            f"The policy needs {groups} of the very hour that it decides, which is known only afterwards unless it is "
            f"a forecast. For operation, train with {Argument('lag', 1)} or more."
        )
    if modelled:
        found.append(
            "Its prices and flows are those of a dispatch with no shift, which nobody sees once it is live. Leave them "
            f"out with {Argument('features')}, give {Argument('observed')} series, or try it with `submit backtest`, "
            "which uses its own."
        )
    return found


def random_split(case: Case, size: int, seed: int) -> Ints:
    """`size` records. Ranking by hash gives the same draw on every platform and library version."""
    rank = sorted(case.records, key=lambda record: hashlib.sha256(f"{seed}:{record}".encode()).digest())
    return np.sort(rank[:size])
