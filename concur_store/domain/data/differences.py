"""How two data sets of one kind differ."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from .limits import Limits
from .series import Series

_MOST = 20
Difference = tuple[str, Any, Any]


def differences(first: Any, second: Any) -> list[Difference]:
    """(what, in the first, in the second), cut short when there are many."""
    if isinstance(first, Series):
        found = list(_series(first, second))
    elif isinstance(first, Limits):
        own = [
            order for order in (*first.orders, *second.orders) if (order in first.orders) != (order in second.orders)
        ]
        found = [(str(order), order in first.orders, order in second.orders) for order in own]
    else:
        found = list(_fields(first, second, ""))
    return found if len(found) <= _MOST else [*found[:_MOST], (f"{len(found) - _MOST:,} more differences", None, None)]


def _fields(first: Any, second: Any, place: str) -> Iterator[Difference]:
    for field in fields(first):
        a = getattr(first, field.name)
        b = getattr(second, field.name)
        if isinstance(a, np.ndarray):
            if not np.array_equal(a, b):
                yield f"mean of {field.name}", float(a.mean()), float(b.mean())
        elif isinstance(a, tuple) and any(map(is_dataclass, a + b)):
            left, right = ({element.name: element for element in side} for side in (a, b))
            for name in left | right:
                if name in left and name in right:
                    yield from _fields(left[name], right[name], f"{name}, ")
                else:
                    yield f"{name} in {field.name}", name in left, name in right
        elif a != b:
            yield place + field.name, a, b


def _series(first: Series, second: Series) -> Iterator[Difference]:
    spans = [f"{s.times[0]:%Y-%m-%d %H:%M} to {s.times[-1]:%Y-%m-%d %H:%M} {s.timezone}" for s in (first, second)]
    if spans[0] != spans[1]:
        yield "span", spans[0], spans[1]
    seconds = [int(s.starts_at.timestamp()) + 3600 * np.arange(len(s)) for s in (first, second)]
    _, *shared = np.intersect1d(seconds[0], seconds[1], return_indices=True)
    left, right = (
        dict(zip(s.columns, s.values[rows].T, strict=True)) for s, rows in zip((first, second), shared, strict=True)
    )
    for column in left | right:
        what = " at ".join(column)
        if column not in left or column not in right:
            yield what, column in left, column in right
        elif len(hours := np.flatnonzero(left[column] != right[column])):
            when = f"{first.times[shared[0][hours[0]]]:%Y-%m-%d %H:%M}" + (
                f" and {len(hours) - 1:,} later hours" if len(hours) > 1 else ""
            )
            yield f"{what}, {when}", float(left[column][hours[0]]), float(right[column][hours[0]])
