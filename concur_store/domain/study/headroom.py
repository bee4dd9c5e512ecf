"""The room for new load in each hour, and the figures that follow from it with no further solve."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basics.arrays import Floats, Ints
from ..basics.hashing import Content
from ..data.grid import Grid
from .case import Case

GENERATION, CAP, NOTHING = -1, -2, -3
"""What limits a room, where it is not a line."""
YEAR_HOURS = 8760
SCREENING = "This is a DC screening, not an interconnection study."
_NOISE_MW = 1e-5


@dataclass(frozen=True, eq=False)
class Room(Content):
    """The most new load that one location can take in each record, in MW. It is infinite where nothing limits it.

    Attributes:
        line: The position of the line that limits it, or else GENERATION, CAP or NOTHING.
        outage: The position of the line whose outage makes that so, or else -1.
        shed_hours: In how many records the grid sheds load even with no new load.
        hangs_on: A line whose loss would cut the location off, if there is one.
    """

    location: str
    records: Ints
    mw: Floats
    line: Ints
    outage: Ints
    shed_hours: int = 0
    hangs_on: str | None = None


def seasonal_margin(case: Case, load_mw: Floats) -> Floats:
    """How far each record's total load is below the highest of its season: November to March, or April to October."""
    summer = np.array([time is not None and 4 <= time.month <= 10 for time in case.times])
    return np.asarray(np.where(summer, load_mw[summer].max(initial=0), load_mw[~summer].max(initial=0)) - load_mw)


def headroom_mw(room: Floats, curtailment: float) -> float:
    """The largest flat load that loses at most this share of its energy to the hours with less room."""
    below = np.arange(1, len(room) + 1) - curtailment * len(room)
    return float((np.sort(room).cumsum()[below > 0] / below[below > 0]).min(initial=math.inf))


def _drawn_mwh(room: Floats, load_mw: float, power_mw: float, efficiency: float) -> float:
    """The most that a battery is ever below full, if it covers each shortfall and charges whenever there is room."""
    total = np.r_[
        0,
        np.where(
            room < load_mw,
            (load_mw - room.clip(max=load_mw)) / efficiency,
            -(room - load_mw).clip(max=power_mw) * efficiency,
        ).cumsum(),
    ]
    return float((total - np.minimum.accumulate(total)).max())


def with_battery_mw(room: Floats, power_mw: float, energy_mwh: float, efficiency: float) -> float:
    """The largest flat load that is never cut, with a battery that starts full."""
    low = float(room.min())
    high = float(room.min()) + power_mw
    if math.isinf(low) or _drawn_mwh(room, high, power_mw, efficiency) <= energy_mwh:
        return high
    for _ in range(32):
        middle = (low + high) / 2
        low, high = (middle, high) if _drawn_mwh(room, middle, power_mw, efficiency) <= energy_mwh else (low, middle)
    return low


def least_battery(room: Floats, load_mw: float, efficiency: float) -> tuple[float, float]:
    """The least power that makes a load firm, and the least energy at that power."""
    power = max(load_mw - float(room.min()), 0.0)
    return power, _drawn_mwh(room, load_mw, power, efficiency)


def cuts(room: Room, load_mw: float) -> dict[str, Any]:
    """When a flat load would be curtailed, and the limit that cuts most of it or, if none does, comes nearest to."""
    short = (
        np.zeros(len(room.mw))
        if math.isinf(load_mw) and math.isinf(room.mw.min())
        else load_mw - room.mw.clip(max=min(load_mw, 1e300))
    )
    rows = np.flatnonzero(short > _NOISE_MW)
    lengths = np.bincount(np.cumsum(np.diff(room.records[rows], prepend=-2) != 1))[1:]
    deciding = rows if len(rows) else np.array([room.mw.argmin()])
    limits, which = np.unique(np.column_stack([room.line, room.outage])[deciding], axis=0, return_inverse=True)
    line, outage = limits[np.bincount(which.ravel(), short[deciding].clip(_NOISE_MW, 1e300)).argmax()].tolist()
    return {
        "hours": len(rows),
        "events": len(lengths),
        "longest_event_hours": int(max(lengths, default=0)),
        "deepest_cut_mw": float(short.max()) if len(rows) else 0.0,
        "line": line,
        "outage": outage,
    }


def at_budget(room: Room, curtailment: float) -> dict[str, Any]:
    mw = headroom_mw(room.mw, curtailment)
    return {"curtailment": curtailment, "headroom_mw": mw} | cuts(room, mw)


def limit_name(grid: Grid, line: int, outage: int) -> str:
    if line < 0:
        return {GENERATION: "generation", CAP: "the seasonal peak", NOTHING: "nothing"}[line]
    return f"line {grid.lines[line].name}" + (f" after the outage of {grid.lines[outage].name}" if outage >= 0 else "")


def caveats(hours: int, shed_hours: int = 0) -> list[str]:
    """What must be said of figures of headroom from so many hours, beside SCREENING."""
    found = []
    if hours < YEAR_HOURS:
        found.append(
            f"This covers only {hours:,} hours, less than a year. "
            "The hours that limit a year's headroom may be missing."
        )
    if shed_hours:
        found.append(
            f"The grid sheds load in {shed_hours:,} hours even with no new load. The new load may not add to that."
        )
    return found
