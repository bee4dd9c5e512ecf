"""The public data that a policy sees, and the split into training and held-out records."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..basics.arrays import Bools, Floats, Ints
from ..basics.errors import InputError, some, suggest
from ..data.series import HOUR, UNITS, Series
from ..study.case import Case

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
    own = series.sha256 == case.scenario.series
    for position, (quantity, location) in enumerate(series.columns):
        if own and quantity in ("load", "renewable"):
            continue
        marked = quantity in _MODEL_INPUTS and not own
        yield position, OBSERVED + quantity if marked else quantity, location


def feature_names(case: Case, observed: Sequence[Series], wanted: Sequence[str] | None) -> tuple[str, ...]:
    """Expand groups and single names. `None` asks for all, but for no dispatch results if there are observed series."""
    groups = {"flow": [line.name for line in case.grid.lines]}
    groups |= {group: [bus.name for bus in case.grid.buses] for group in ("load", "price", "renewable")}
    groups["time"] = list(TIME) if case.times[0] else []
    seen: dict[str, list[str]] = {}
    for series in observed:
        for _, quantity, location in _observed_columns(case, series):
            if location in seen.setdefault(quantity, []):
                raise InputError(f"Two observed series both give {quantity} at {location}.")
            seen[quantity].append(location)
    groups |= seen
    every = [f"{group}:{place}" for group in dict.fromkeys([*DEFAULT_GROUPS, *seen, "time"]) for place in groups[group]]
    if wanted is None:
        unobserved = [group for group in ("load", "renewable") if OBSERVED + group not in seen]
        wanted = [*unobserved, *seen] if observed else DEFAULT_GROUPS
    chosen, known = set(wanted), {*groups, *every}
    for word in wanted:
        if word not in known:
            raise InputError(f'Unknown feature "{word}".{suggest(word, [*groups, *every])}')
    return tuple(name for name in every if name in chosen or name.partition(":")[0] in chosen)


def observed_rows(case: Case, series: Series) -> Ints:
    """Where each record's hour lies in an observed series."""
    offsets = np.array([(time - series.starts_at) / HOUR if time else -1 for time in case.times])
    missing = (offsets < 0) | (offsets >= len(series)) | (offsets % 1 != 0)
    if missing.any():
        raise InputError(
            f"An observed series has no value for {case.when(int(missing.argmax()))}. It runs from "
            f"{series.times[0]:%Y-%m-%d} to {series.times[-1]:%Y-%m-%d}: narrow the scenario with --from and --to."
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


def gather(
    seen: Case,
    dispatch: Mapping[str, Floats],
    observed: Sequence[Series],
    names: Sequence[str],
    decided: Sequence[datetime | None],
) -> Features:
    """The named features of the hours `seen`, for deciding on the hours `decided`.

    `dispatch` has the `price` and `flow` of the hours seen, unless no feature needs them.
    """
    grid = seen.grid
    columns: dict[str, Floats] = {}
    tables = {"load": seen.load - [bus.shunt_mw for bus in grid.buses], "renewable": seen.renewable_max, **dispatch}
    for group, values in tables.items():
        places = [line.name for line in grid.lines] if group == "flow" else [bus.name for bus in grid.buses]
        columns |= {f"{group}:{place}": values[:, i] for i, place in enumerate(places)}
    clock = [time_features(time.hour, time.weekday()) for time in decided if time]
    columns |= {name: np.array([row[name] for row in clock]) for name in (clock[0] if clock else ())}
    for series in observed:
        values = series.values[observed_rows(seen, series)]
        columns |= {f"{group}:{place}": values[:, i] for i, group, place in _observed_columns(seen, series)}
    return Features(tuple(names), np.array([columns[name] for name in names]).reshape(-1, len(seen)).T)


def unavailable(names: Sequence[str], modelled: Sequence[str], lag: int) -> list[str]:
    """A sentence for each way in which these features are not there when a decision must be made."""
    found = []
    late = [name for name in names if not name.startswith(("time:", "load_forecast:"))]
    if late and not lag:
        groups = some(dict.fromkeys(name.partition(":")[0] for name in late))
        found.append(
            f"The policy needs {groups} of the very hour that it decides, which is known only afterwards unless it is "
            "a forecast. For operation, train with --lag 1 --features load,renewable,time."
        )
    if modelled:
        found.append(
            "Its prices and flows are those of a dispatch with no shift, which nobody sees once it is live. Leave them "
            "out with --features, give --observed series, or try it with `submit backtest`, which uses its own."
        )
    return found


def random_split(case: Case, size: int, seed: int) -> Ints:
    """`size` records. Ranking by hash gives the same draw on every platform and library version."""
    rank = sorted(case.records, key=lambda record: hashlib.sha256(f"{seed}:{record}".encode()).digest())
    return np.sort(rank[:size])
