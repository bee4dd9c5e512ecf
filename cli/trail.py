"""An audit trail as a tree, and as rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import click

from .output import Rows, cell, printable

Trail = Mapping[str, Any]
Node = tuple[str, Sequence["Node"]]
_FEW = 3


def show_tree(trail: Trail, everything: bool) -> None:
    policy, job, scenario = trail["policy"], trail["job"], trail["scenario"]

    def few(lines: Sequence[str]) -> list[Node]:
        cut = [] if everything or len(lines) <= _FEW + 1 else [f"... {len(lines) - _FEW:,} more (--all lists them)"]
        return [(line, ()) for line in ([*lines[:_FEW], *cut] if cut else lines)]

    times = [f"{time:%Y-%m-%d %H:%M %Z}" if time else "the grid's own loads" for time in trail["training_records"]]
    data: list[Node] = [
        (
            f"{d['kind']} {d['name']}{' (synthetic)' if d['synthetic'] else ''}  {_hash(d)}  {d['note']}".rstrip(),
            few([f"{file['path']}  sha256 {file['sha256']}" for file in d["files"]]),
        )
        for d in trail["data"]
    ]
    training: list[Node] = [
        (f"options: {cell('', job['parameters'])}", ()),
        (f"solver: {job['solver']}; {job['packages']}", ()),
        *((f"needs {_job(needed)}", ()) for needed in trail["needed_jobs"]),
        (f"{len(times):,} training records, {times[0]} to {times[-1]}", few(times)),
        (f"scenario {scenario['name']}  {_hash(scenario)}", [(cell("", scenario["settings"]), ()), *data]),
    ]
    used = f"uses {len(policy['features_used'])} of {policy['features']} features"
    root: Node = (
        f"policy {policy['name']}{' (synthetic data)' if trail['synthetic'] else ''}: "
        f"{policy['method']}  {_hash(policy)}",
        [(used, few(policy["features_used"])), (f"trained by {_job(job)}", training)],
    )
    history: list[Node] = (
        [("history", few([_event(e) for e in reversed(trail["history"])]))] if trail["history"] else []
    )
    live = trail["deployment"]
    if live is None:
        root = (root[0], [*root[1], *history])
    elif len(trail["history"]) > 1:
        root = (_event(live), [root, *history])
    else:
        root = (_event(live), [root])
    click.echo("\n".join(map(printable, [*_lines(root), *_replay(trail)])))


def _replay(trail: Trail) -> list[str]:
    replay = trail.get("replay")
    if not replay:
        return []
    if replay["same_policy"] and not replay["same_shifts"]:
        return [f"Replay on {replay['solver']} gave another optimum: other shifts, at the same training cost."]
    verdict = "the same policy" if replay["same_policy"] else "a DIFFERENT policy"
    detail = (
        "with the same hash" if replay["same_hash"] else f"its shifts within {replay['largest_shift_difference']:.3g}"
    )
    return [f"Replay on {replay['solver']} gave {verdict}, {detail}."]


def _hash(entry: Trail) -> str:
    return f"[{entry['sha256'][:12]}]"


def _job(job: Trail) -> str:
    warning = "" if job["optimal"] else ", NOT OPTIMAL"
    done = cell("", job["finished_at"])
    return f"job {job['id']} ({job['kind']}{warning}), submitted by {job['submitted_by']}, done {done}"


def _event(event: Trail) -> str:
    what = " ".join(filter(None, (event["action"], event["policy"])))
    remarks = [event["reason"], event["forced_past"] and f"FORCED: {event['forced_past']}"]
    return "; ".join(
        [f"target {event['target']}: {what} at {cell('at', event['at'])} by {event['actor']}", *filter(None, remarks)]
    )


def _lines(node: Node) -> Iterator[str]:
    text, children = node
    yield text
    for index, child in enumerate(children, start=1):
        first, later = ("└─ ", "   ") if index == len(children) else ("├─ ", "│  ")
        for number, line in enumerate(_lines(child)):
            yield (later if number else first) + line


def trail_rows(trail: Trail) -> Rows:
    """A row for each thing in the trail."""
    rows = [("deployment", e["id"], _event(e), e["sha256"]) for e in [trail["deployment"]] if e]
    rows += [(kind, trail[kind]["name"], "", trail[kind]["sha256"]) for kind in ("policy", "scenario")]
    rows += [
        ("job", job["id"], f"{job['kind']}: {job['solver']}", None) for job in (trail["job"], *trail["needed_jobs"])
    ]
    rows += [("training_record", time, "", None) for time in trail["training_records"]]
    for data in trail["data"]:
        rows.append((data["kind"], data["name"], data["note"], data["sha256"]))
        rows += [("file", file["path"], f"{data['kind']} {data['name']}", file["sha256"]) for file in data["files"]]
    rows += [("replay", "", line, trail["replay"]["sha256"]) for line in _replay(trail)]
    return Rows(("what", "name", "detail", "sha256"), rows)
