"""What a policy rests on, as a graph in columns: from the target on the left to the source files on the right."""

import textwrap
from collections import defaultdict

from ...db import catalogue, datasets
from ...db.catalogue import label
from ...db.rows import PolicyRow
from ...provenance import lineage
from .blocks import Graph, Node
from .cells import address
from .visit import Visit, quoted

WIDTH, HEIGHT, _ACROSS = 158, 44, 192
_LINE_HEIGHT, _GAP = 15, 12
_MOST_FILES, _LETTERS_A_LINE = 2, 19


def lineage_graph(visit: Visit, policy: PolicyRow, target: str | None) -> Graph:
    connection = visit.connection
    found = lineage.ancestry(connection, [policy.job_id])
    nodes: dict[object, Node] = {}
    filled: dict[int, int] = defaultdict(int)
    edges: list[tuple[object, object]] = []

    def add(key: object, column: int, kind: str, name: str, href: str, *parents: object, style: str = "") -> None:
        lines = textwrap.wrap(name, _LETTERS_A_LINE)
        height = HEIGHT + _LINE_HEIGHT * (len(lines) - 1)
        x = _ACROSS * (column - 1 if target is None else column) + 1
        nodes[key] = Node(x, filled[column] + 1, height, kind, lines, href, style)
        filled[column] += height + _GAP
        edges.extend((parent, key) for parent in parents if parent in nodes)

    if target is not None:
        add("target", 0, "target", target, address("target", target))
    add("policy", 1, "policy", label(policy), address("policy", label(policy)), "target")
    for job in reversed(found.jobs):
        add(("job", job.id), 2, f"{job.kind} job", str(job.id), address("job", job.id), "policy")
    hours = catalogue.job(connection, policy.job_id).records or 0
    add("hours", 2, "training hours", f"{hours:,}", address("policy", label(policy)) + "#hours", "policy")
    users = defaultdict(list)
    for scenario in found.scenarios:
        jobs = [("job", job.id) for job in found.jobs if job.scenario_id == scenario.id]
        add(("scenario", scenario.id), 3, "scenario", label(scenario), address("scenario", label(scenario)), *jobs)
        for _, data in catalogue.scenario_data(connection, scenario):
            users[data.id].append(("scenario", scenario.id))
    for row in found.data:
        own = f"kind = '{row.kind}' AND name = {quoted(row.name)} AND version = {row.version}"
        old = visit.rows(f"SELECT superseded_by FROM data_sets WHERE {own}")[0]["superseded_by"] is not None
        href = address(row.kind, label(row))
        files = datasets.files_of(connection, row.id)
        add(
            ("data", row.id),
            4,
            row.kind + (", superseded" if old else ""),
            label(row),
            href,
            *users[row.id],
            style="caution" if old else "",
        )
        shown = [file.path for file in files] if len(files) <= _MOST_FILES else [f"{len(files):,} files"]
        for path in shown:
            add(("file", row.id, path), 5, "source", path, href + "#files", ("data", row.id))
    paths = []
    for a, b in ((nodes[parent], nodes[child]) for parent, child in edges):
        middle = (a.x + WIDTH + b.x) // 2
        paths.append(
            f"M{a.x + WIDTH} {a.y + HEIGHT // 2}C{middle} {a.y + HEIGHT // 2} {middle} {b.y + HEIGHT // 2} "
            f"{b.x} {b.y + HEIGHT // 2}"
        )
    width = max(node.x for node in nodes.values()) + WIDTH + 2
    height = max(filled.values())
    return Graph(f"What {label(policy)} rests on", width, height, list(nodes.values()), paths)
