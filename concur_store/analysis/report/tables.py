"""A report's tables: the ledger, every job, and provenance."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, select

from ...db import catalogue, datasets
from ...db import tables as t
from ...db.catalogue import label
from ...db.rows import DataRow
from ...db.scenarios import settings_of
from ...domain.study.ledger_lines import lines_for
from ...jobs import queue
from .page import Table
from .style import describe, figure_text, setting, state
from .sweep_charts import Point

_RESULTS = {
    "uncoordinated_cost_usd": "Uncoordinated, $", "ideal_cost_usd": "Ideal, $",
    "cost_usd": "Cost, $", "saving_usd": "Saving, $", "saving_share": "Saved", "captured_share": "Captured",
    "worse_share": "Hours worse", "fallback_rate": "Fallbacks",
    "window_bill_usd": "Fleet's bill in the window, $",
    "uncoordinated_window_bill_usd": "Same, uncoordinated, $",
}  # fmt: skip
_UNFOLDED_ROWS = 24


def ledger_table(scenario: str, rows: Sequence[Mapping[str, Any]], titles: Sequence[str]) -> Table:
    lines = [[title, *(figure_text(name, row[name]) for row in rows)] for name, title in lines_for(rows).items()]
    if any(state(row) != "succeeded" for row in rows):
        lines.insert(0, ["status", *map(state, rows)])
    return Table(f"{scenario}: {rows[0]['sample']}. Means per {rows[0]['per']}.", ["", *titles], lines)


def results_tables(points: Sequence[Point]) -> list[Table]:
    """A table for each sample, since means over different hours cannot be compared."""
    samples = defaultdict(list)
    for point in points:
        samples[point["sample"]].append(point)
    return [_results_table(sample, own) for sample, own in samples.items()]


def binding_table(sample: str, rows: Sequence[Mapping[str, Any]]) -> Table:
    cells = [
        [
            row["method"],
            row["line"],
            row["outage"] or "(intact)",
            f"{row['hours']:,}",
            f"{row['mean_shadow_price']:,.2f}",
            f"{row['highest_shadow_price']:,.2f}",
        ]
        for row in rows
    ]
    header = "Method", "Line", "After the outage of", "Hours", "Mean shadow price, $/MWh", "Highest"
    return Table(f"The {len(rows):,} limits that bind: {sample}.", header, cells, 3, folded=len(rows) > _UNFOLDED_ROWS)


def _results_table(sample: str, points: Sequence[Point]) -> Table:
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
    caption = f"{sample}. Costs are means per {'day' if points[0]['commitment'] else 'hour'}."
    return Table(caption, header, rows, len(names) + 2, folded=len(rows) > _UNFOLDED_ROWS)


def provenance_tables(connection: Connection, job_ids: Sequence[int], scenario_ids: Sequence[int]) -> list[Table]:
    everything = queue.with_needs(connection, job_ids)
    used = {*scenario_ids, *connection.scalars(select(t.job.c.scenario_id).where(t.job.c.id.in_(everything)))}
    scenarios = [catalogue.scenario_by_id(connection, scenario_id) for scenario_id in sorted(used)]
    data: dict[int, DataRow] = {row.id: row for s in scenarios for _, row in catalogue.scenario_data(connection, s)}
    files = dict.fromkeys((f.path, f.sha256) for row in data.values() for f in datasets.files_of(connection, row.id))
    solved = select(t.attempt.c.packages, t.attempt.c.solver).join(t.part).where(t.part.c.job_id.in_(everything))
    software = connection.execute(solved.where(t.attempt.c.status == "succeeded").distinct()).all()
    solvers = sorted({name for row in software for name in row.solver.split(", ")})
    return [
        Table(
            "Data sets.",
            ("Kind", "Name", "Note", "SHA-256"),
            [
                [row.kind, label(row) + (" (synthetic)" if row.synthetic else ""), row.note, row.sha256]
                for row in data.values()
            ],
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
