"""The public data that a policy sees, and the split into training and held-out records."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints
from .case import Case
from .errors import InputError, suggest
from .series import HOUR, UNITS, Series
from .solution import Solution

DEFAULT_GROUPS = ("load", "price", "renewable", "flow")
OBSERVED = "observed_"
"""Marks a published figure that has the name of one of the models' own inputs, so that a decision can take both."""
_MODEL_INPUTS = ("load", "renewable", "renewable_min", "demand")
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
    seen: dict[str, list[str]] = {}
    for series in observed:
        for _, quantity, location in _observed_columns(case, series):
            if location in seen.setdefault(quantity, []):
                raise InputError(f"Two observed series both give {quantity} at {location}.")
            seen[quantity].append(location)
    groups |= seen
    every = [f"{group}:{place}" for group in dict.fromkeys([*DEFAULT_GROUPS, *seen]) for place in groups[group]]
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


def gather(case: Case, uncoordinated: Solution, observed: Sequence[Series], names: Sequence[str]) -> Features:
    """The named features for the case's records."""
    grid = case.grid
    columns: dict[str, Floats] = {}
    buses, lines = [bus.name for bus in grid.buses], [line.name for line in grid.lines]
    for group, places, values in (
        ("load", buses, case.load - [bus.shunt_mw for bus in grid.buses]),
        ("price", buses, uncoordinated.price),
        ("renewable", buses, case.renewable_max),
        ("flow", lines, uncoordinated.flow),
    ):
        columns |= {f"{group}:{place}": values[:, i] for i, place in enumerate(places)}
    for series in observed:
        values = series.values[observed_rows(case, series)]
        columns |= {f"{group}:{place}": values[:, i] for i, group, place in _observed_columns(case, series)}
    return Features(tuple(names), np.array([columns[name] for name in names]).reshape(-1, len(case)).T)


def random_split(case: Case, size: int, seed: int) -> Ints:
    """`size` records. Ranking by hash gives the same draw on every platform and library version."""
    rank = sorted(case.records, key=lambda record: hashlib.sha256(f"{seed}:{record}".encode()).digest())
    return np.sort(rank[:size])
