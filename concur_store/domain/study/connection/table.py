"""The table of headroom and the notes under it, as the terminal and the console both show them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...basics.figures import Figure
from .caveats import SCREENING, on_units

_TITLES = {
    "headroom_mw": "MW",
    "mw": "asked, MW",
    "firm_mw": "firm, MW",
    "low_mw": "95% from",
    "high_mw": "to",
    "without_moving_mw": "MW if fixed",
    "without_battery_mw": "MW without",
    "longest_event_hours": "longest, h",
    "deepest_cut_mw": "deepest cut, MW",
    "curtailed_mwh": "cut, MWh",
    "battery_mw": "battery, MW",
    "battery_mwh": "battery, MWh",
    "battery_hours": "hours on battery",
    "limited_by": "limited by",
    "rating_mw": "rating, MW",
    "mw_per_mw": "MW for each MW more",
}
_SAID_APART = (
    "job_id", "hangs_on", "hours_already_shedding", "whole_year", "unit_outages", "cut_error_mw", "worst_cut_error_mw",
    "grid_lole_days", "max_days", "max_hours", "max_event",
)  # fmt: skip


def headroom_table(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """The rows under their columns' titles, without what is empty or is said in the notes."""
    first = rows[0]
    hidden = {*_SAID_APART, *(name for name in first if all(row[name] is None for row in rows))}
    hidden.discard("battery_mw")
    if "firm_mw" not in first:
        hidden.add("curtailed_mwh")
    if "max_days" not in first and "low_mw" not in first:
        hidden.add("days")
    return [
        {_TITLES.get(name, name): _shown(name, value) for name, value in row.items() if name not in hidden}
        for row in rows
    ]


def headroom_notes(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    first = rows[0]
    notes = [on_units(first["unit_outages"])]
    if "cut_error_mw" in first:
        usual = max(row["cut_error_mw"] for row in rows)
        worst = max(row["worst_cut_error_mw"] for row in rows)
        notes += [
            f"Of the states that were checked, 99% had their room to within {usual:,.2f} MW, and all to {worst:,.2f}.",
            f"With no new load, the grid itself sheds on {first['grid_lole_days']:,.2f} days a year.",
        ]
    return [*notes, SCREENING]


def _shown(name: str, value: Any) -> Any:
    if name == "curtailment":
        return Figure(f"{value:.2%}", value)
    if name == "battery_mw" and value is None:
        return Figure("none would do")
    if not isinstance(value, float):
        return value
    digits = 2 if name in ("mw_per_mw", "days", "hours", "events") and value < 100 else 1
    return Figure("unlimited" if math.isinf(value) else f"{value:,.{digits}f}", value)
