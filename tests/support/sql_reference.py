"""Rewrites the reference in docs/sql.md from the comments on the views."""

import tempfile

import concur_store

from .shared import ROOT

PAGE, HEADING = ROOT / "docs" / "sql.md", "## Views\n"
RESULTS = ("costs", "dispatch", "prices", "flows", "site_loads", "shifts", "allocations")
SHARED_COLUMNS = 8


def reference(store):
    columns = store.views().replace({"double precision": "float", "timestamp with time zone": "timestamptz"})
    comments = "SELECT relname, obj_description(oid) FROM pg_class WHERE relnamespace = 'concur'::regnamespace"
    about = dict(store.sql(comments).to_numpy())

    def table(rows):
        lines = [f"| `{row.column}` | {row.type} | {row.meaning} |" for row in rows.itertuples()]
        return "\n".join(["| Column | Type | Meaning |", "|---|---|---|", *lines])

    listed = ", ".join(f"`{view}`" for view in RESULTS)
    parts = [f"The views of results ({listed}) all begin with these columns:"]
    parts.append(table(columns[columns.view == "costs"][:SHARED_COLUMNS]))
    for view, rows in columns.groupby("view"):
        own, more = rows[SHARED_COLUMNS * (view in RESULTS) :], ""
        if view == "study_results":
            own, more = rows[:4], " These columns are followed by all those of `outcomes`."
        parts += [f"### {view}", about[view] + more, table(own)]
    return PAGE.read_text().partition(HEADING)[0] + HEADING + "\n" + "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, concur_store.connect(home=home) as scratch:
        PAGE.write_text(reference(scratch))
        scratch.db.stop()
