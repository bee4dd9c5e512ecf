"""The tables of a comparison and of a study, as the terminal and the console both show them.

Each is a list of rows, and a row maps the titles of the columns to what is shown in them.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from ..basics.figures import Figure, figure
from .ledger_lines import lines_for, state_of

Row = Mapping[str, Any]
Table = list[dict[str, Any]]

_SAVINGS = {
    "saving_usd": "mean saving",
    "saving_share": "saved",
    "captured_share": "captured",
    "worse_share": "hours worse",
    "fallbacks": "fallbacks",
}
_DAY_AHEAD = {"shed_mwh": "shed MWh", "fleet_bill_usd": "fleet's bill", "gap": "gap"}
_OF_A_POINT = ("cost_usd", "saving_share", "captured_share", "fallback_rate", "curtailment", "headroom_mw")


def sample_title(sample: Sequence[Row]) -> str:
    first = sample[0]
    label = " (synthetic data)" if first["synthetic"] else ""
    return f"{first['scenario']}{label}: {first['sample']}, $ per {first['per']}"


def headline(sample: Sequence[Row]) -> Table:
    """A row for each method, in the columns that some method fills."""
    figures = {"bill_usd": "whole bill"} if sample[0]["market"] else {"cost_usd": "mean cost"}
    figures |= _SAVINGS
    if sample[0]["per"] == "day":
        figures |= _DAY_AHEAD
    table = [
        {name: row[name] for name in ("method", "policy", "lag", "guard", "ac_check")}
        | {title: figure(name, row[name]) for name, title in figures.items()}
        | {"job": row["job_id"], "status": state_of(row)}
        for row in sample
    ]
    filled = [title for title in table[0] if any(row[title] for row in table)]
    return [{title: row[title] for title in filled} for row in table]


def ledger(sample: Sequence[Row]) -> Table:
    """A column for each method."""
    methods = [row["method"] for row in sample]
    by_title = {}
    for row in sample:
        is_repeated = methods.count(row["method"]) > 1
        by_title[f"{row['method']} (job {row['job_id']})" if is_repeated else row["method"]] = row
    corner = f"ledger, per {sample[0]['per']}"
    table: Table = []
    if any(map(state_of, sample)):
        table.append({corner: "status"} | {title: Figure(state_of(row) or "") for title, row in by_title.items()})
    for name, line in lines_for(sample).items():
        table.append({corner: line} | {title: figure(name, row[name]) for title, row in by_title.items()})
    return table


def study_points(points: Sequence[Row]) -> Table:
    """A row for each of a study's results: what was swept, and the figures that some point has."""
    shown = [name for name in _OF_A_POINT if any(point[name] is not None for point in points)]
    if study_caution(points):
        shown.insert(0, "records")
    return [
        point["settings"]
        | {"method": point["method"], "job": point["job_id"], "status": state_of(point) or point["status"]}
        | {"mean_cost_usd" if name == "cost_usd" else name: point[name] for name in shown}
        for point in points
    ]


def study_caution(points: Sequence[Row]) -> str | None:
    if len({point["records"] for point in points} - {None}) > 1:
        return "These means are over different records. Each row's saving is against its own baseline."
    return None
