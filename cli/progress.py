"""Showing jobs as they run: live bars on a terminal, and a line per change elsewhere."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from .output import cell, note, printable

if TYPE_CHECKING:
    from concur_store import Job

Report = Callable[[Sequence["Job"]], None]
_MOST_LISTED = 20
_QUIET_SECONDS = 5


def search_state(job: "Job") -> str:
    """A running search's best cost, bound and gap, to follow the job's status."""
    if not job.search:
        return ""
    figures = {"best": "best_cost_usd", "bound": "lower_bound_usd", "gap": "gap"}
    known = (f"{word} {cell(name, job.search[name]) or 'none yet'}" for word, name in figures.items())
    return f" ({'part {part}: '.format(**job.search) * (job.parts > 1)}{', '.join(known)})"


def _lines(jobs: Sequence["Job"]) -> list[tuple[str, str, int, int]]:
    """(title, status, parts done, parts). Many jobs are summed up by kind."""
    if len(jobs) <= _MOST_LISTED:
        return [
            (f"job {j.id} {j.kind} {j.policy or j.scenario}", j.status + search_state(j), j.parts_done, j.parts)
            for j in jobs
        ]
    lines: list[tuple[str, str, int, int]] = []
    for kind in dict.fromkeys(job.kind for job in jobs):
        same = [job for job in jobs if job.kind == kind]
        statuses = {job.status for job in same}
        status = next(s for s in ("running", "queued", "failed", "cancelled", "succeeded") if s in statuses)
        lines.append((f"{len(same)} {kind} jobs", status, sum(j.parts_done for j in same), sum(j.parts for j in same)))
    return lines


@contextmanager
def progress() -> Iterator[Report]:
    if not sys.stderr.isatty():
        yield _as_lines()
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(20), MofNCompleteColumn())
    tasks: dict[str, TaskID] = {}
    bars = Progress(*columns, "{task.fields[status]}", console=Console(stderr=True), redirect_stdout=False)
    with ExitStack() as stack:

        def report(jobs: Sequence["Job"]) -> None:
            if not tasks:
                stack.enter_context(bars)  # Only now, so that a question asked before this stays readable.
            for title, status, done, parts in _lines(jobs):
                if title not in tasks:
                    tasks[title] = bars.add_task(printable(title), total=parts, status=status)
                bars.update(tasks[title], completed=done, status=status)

        yield report


def _as_lines() -> Report:
    shown: dict[str, tuple[bool, int]] = {}
    searches: dict[str, tuple[str, float]] = {}

    def report(jobs: Sequence["Job"]) -> None:
        for title, status, done, parts in _lines(jobs):
            state = (status.startswith(("queued", "running")), 5 * done // parts)
            last, at = searches.get(title, ("", -math.inf))
            news = status.endswith(")") and status != last and time.monotonic() - at > _QUIET_SECONDS
            if shown.setdefault(title, (True, 0)) != state or news:
                shown[title] = state
                searches[title] = (status, time.monotonic())
                note(f"{title}: {status}" + (f", {done} of {parts} parts" if parts > 1 else ""))

    return report
