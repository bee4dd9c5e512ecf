"""`redo`: enqueuing what rests on a data set's older versions, and listing the old beside the new."""

from typing import TYPE_CHECKING

from ..domain.basics.errors import some
from ..provenance.redo import Redo
from .arguments import warn
from .context import Context
from .jobs import Jobs, announce

if TYPE_CHECKING:
    from pandas import DataFrame

_FIGURES = ("cost_usd", "captured_share", "records")
_COLUMNS = ("what", "old", "new", "status", *(f"{age}_{name}" for name in _FIGURES for age in ("old", "new")))


def redo(context: Context, jobs: Jobs, data: str, dry_run: bool, wait: bool) -> "DataFrame":
    actor = context.database.actor
    with context.database.connect() as connection, connection.begin() as transaction:
        pairs = Redo(connection, data, actor).run()
        if dry_run:
            transaction.rollback()
            pairs = [p._replace(new="a new job" if p.new.startswith("job") else p.new, new_job=None) for p in pairs]
    new_jobs = sorted({pair.new_job for pair in pairs if pair.new_job})
    if new_jobs:
        announce(context, new_jobs)
        if wait:
            jobs.wait_for_all(new_jobs)
    rows, unlike = [], []
    for pair in pairs:
        old, new = (jobs.show(job) if job else None for job in (pair.old_job, pair.new_job))
        before, after = ((job and job.summary) or {} for job in (old, new))
        rows.append((*pair[:3], new and new.status, *(each.get(name) for name in _FIGURES for each in (before, after))))
        if "records" in after and before.get("records") != after["records"]:
            unlike.append(pair.old)
    if unlike:
        warn(f"Old and new cover different hours, so their figures differ for that reason too: {some(unlike)}.")
    return context.table(_COLUMNS, rows)
