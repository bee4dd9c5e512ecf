"""A report's tables: the ledger, every job, and provenance."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, select

from ...db import catalogue, datasets
from ...db import tables as t
from ...db.catalogue import Record, label
from ...db.scenarios import settings_of
from ...domain.ledger_lines import LEDGER_LINES
from ...jobs import queue
from .page import Table
from .style import describe, figure_text, setting, state
from .sweep_charts import Point

_RESULTS = {
    "cost_usd": "Cost, $", "saving_usd": "Saving, $", "saving_share": "Saved", "captured_share": "Captured",
    "fallback_rate": "Fallbacks", "window_bill_usd": "Fleet's bill in the window, $",
    "uncoordinated_window_bill_usd": "Same, uncoordinated, $",
}  # fmt: skip
_UNFOLDED_ROWS = 24


def ledger_table(scenario: str, rows: Sequence[Mapping[str, Any]], titles: Sequence[str]) -> Table:
    lines = [
        [title, *(figure_text(name, row[name]) for row in rows)]
        for name, title in LEDGER_LINES.items()
        if any(row[name] is not None for row in rows)
    ]
    if any(state(row) != "succeeded" for row in rows):
        lines.insert(0, ["status", *map(state, rows)])
    return Table(f"{scenario}: {rows[0]['sample']}. Means per {rows[0]['per']}.", ["", *titles], lines)


def results_table(points: Sequence[Point]) -> Table:
    names = [name for name in dict.fromkeys(name for p in points for name in p["settings"]) if name != "method"]
    figures = {name: title for name, title in _RESULTS.items() if any(point[name] is not None for point in points)}
    rows = [
        [
            *(setting(name, point["settings"].get(name)) for name in names),
            point["method"],
            state(point) + (f": {point['error']}" if point["error"] else ""),
            str(point["job_id"]),
            *(figure_text(name, point[name]) for name in figures),
        ]
        for point in points
    ]
    header = [*(name.replace("_", " ").capitalize() for name in names), "Method", "Status", "Job", *figures.values()]
    caption = f"All {len(points)} jobs. Costs are per hour, or per day for day-ahead jobs, each over its own records."
    return Table(caption, header, rows, len(names) + 2, folded=len(rows) > _UNFOLDED_ROWS)


def provenance_tables(connection: Connection, job_ids: Sequence[int], scenario_ids: Sequence[int]) -> list[Table]:
    everything = queue.with_needs(connection, job_ids)
    used = {*scenario_ids, *connection.scalars(select(t.job.c.scenario_id).where(t.job.c.id.in_(everything)))}
    scenarios = [catalogue.scenario_by_id(connection, scenario_id) for scenario_id in sorted(used)]
    data: dict[int, Record] = {row.id: row for s in scenarios for _, row in catalogue.scenario_data(connection, s)}
    files = dict.fromkeys((f.path, f.sha256) for row in data.values() for f in datasets.files_of(connection, row.id))
    solved = select(t.attempt.c.packages, t.attempt.c.solver).join(t.part).where(t.part.c.job_id.in_(everything))
    software = connection.execute(solved.where(t.attempt.c.status == "succeeded").distinct()).all()
    solvers = sorted({name for row in software for name in row.solver.split(", ")})
    return [
        Table(
            "Data sets.",
            ("Kind", "Name", "Note", "SHA-256"),
            [[row.kind, label(row) + " (synthetic)" * row.synthetic, row.note, row.sha256] for row in data.values()],
            labels=4,
        ),
        Table(
            "Software.",
            ("Release", "Solvers"),
            [["; ".join(sorted({r.packages for r in software})), ", ".join(solvers)]],
            2,
        ),
        Table(
            f"Scenarios ({len(scenarios)})",
            ("Name", "Settings", "SHA-256"),
            [[label(row), describe(settings_of(row)), row.sha256] for row in scenarios],
            labels=3,
            folded=True,
        ),
        Table(f"Source files ({len(files):,})", ("Path", "SHA-256"), list(files), labels=2, folded=True),
    ]
