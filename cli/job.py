"""`concur job` and `concur worker`"""

import socket
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from concur_store import ConcurError

from .common import Group, format_option, store
from .output import Rows, cell, note, printable, show, table_lines
from .progress import progress, search_state

if TYPE_CHECKING:
    from concur_store import Job

job_id = click.argument("job_id", metavar="JOB", type=int)


def follow(job_ids: Sequence[int], timeout: float | None = None) -> Sequence["Job"]:
    try:
        with progress() as report:
            return store().jobs.wait_for_all(job_ids, timeout=timeout, on_progress=report)
    except KeyboardInterrupt:
        last = job_ids[-1]
        note(f"\nJob {last} is kept. `concur job wait {last}` goes on, and `concur job cancel {last}` ends it.")
        raise


_TOTALS = {"saving_usd", "energy_bill_usd", "demand_charges_usd", "demand_charge_saving_usd", "bill_usd", "co2_t"}


def show_job(job: "Job", form: str) -> None:
    optional = ("summary", "reused", "search")
    fields = {name: value for name, value in asdict(job).items() if value is not None or name not in optional}
    if form == "table":
        fields |= fields.pop("summary", {}) | fields.pop("search", {})
        fields |= {"parts": f"{fields.pop('parts_done')} of {job.parts} done", "synthetic": job.synthetic or None}
        fields |= {name: [fields[name]] if fields[name] else None for name in ("parameters", "needs")}
        fields.pop("warning", None)
        for name in fields.keys() & _TOTALS:
            fields[name] = f"{cell(name, fields[name])} in total"
        tables = [name for name, value in (job.summary or {}).items() if isinstance(value, list)]
        fields = {name: value if name in tables else cell(name, value) or None for name, value in fields.items()}
    show(fields, form)
    for warning in job._warnings():
        note(f"Warning: {warning}")
    if job.summary and job.summary.get("optimal") is False:
        note(f"Warning: job {job.id} is NOT OPTIMAL: its time limit stopped it at a gap of {job.summary['gap']:.3%}.")


@click.group(cls=Group)
def job() -> None:
    """Follow, cancel and retry jobs."""


@job.command("list")
@click.option("--status", type=click.Choice(("queued", "running", "succeeded", "failed", "cancelled")))
@click.option("--scenario", help="Only this scenario's jobs.")
@click.option("--limit", type=click.IntRange(1), help="Only the newest so many.")
@click.option("--watch", is_flag=True, help="Show progress until no job is queued or running.")
@format_option()
def list_(watch: bool, form: str, **given: Any) -> None:
    """The jobs, oldest first."""
    if watch:
        _watch(given["scenario"])
    show(store().jobs.list(**given), form)


def _bar(done: int, total: int) -> str:
    return f"{'#' * (20 * done // total):.<20} {done}/{total}"


def _search_of(row: dict[str, Any]) -> str:
    return search_state(store().jobs.show(row["id"])) if row["status"] == "running" else ""


def _unfinished(scenario: str | None) -> list[dict[str, Any]]:
    """Running jobs first. The queued are asked for before them, so that one that starts in between is not missed."""
    queued, running = (
        {job["id"]: job for job in store().jobs.list(status=status, scenario=scenario).records()}
        for status in ("queued", "running")
    )
    return [*running.values(), *(job for job_id, job in queued.items() if job_id not in running)]


def _watch(scenario: str | None) -> None:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    shown = None
    with Live(console=Console(stderr=True), transient=True, redirect_stdout=False) as live:
        while active := _unfinished(scenario):
            rows = [
                {name: job[name] for name in ("id", "status", "kind", "scenario")}
                | {"progress": _bar(job["parts_done"], job["parts"]) + _search_of(job)}
                for job in active[:20]
            ]
            footer = f"{len(active)} unfinished jobs, {len(store().jobs.workers().rows)} workers"
            text = "\n".join([*table_lines(Rows.of(rows)), footer])
            if sys.stderr.isatty():
                live.update(Text(text))
            elif text != shown:
                shown = text
                note(shown)
            time.sleep(0.5)


@job.command("show")
@job_id
@format_option()
def show_(job_id: int, form: str) -> None:
    """A job's state and, once it has ended, its summary."""
    show_job(store().jobs.show(job_id), form)


@job.command()
@job_id
@click.option("--timeout", type=float, metavar="SECONDS", help="Give up waiting; the job stays in the queue.")
@format_option()
def wait(job_id: int, timeout: float | None, form: str) -> None:
    """Follow a job, with a temporary worker if none is alive."""
    (ended,) = follow([job_id], timeout)
    show_job(ended, form)
    ended.raise_for_status()


@job.command()
@job_id
@click.option("--follow", "-f", "following", is_flag=True, help="Keep printing until the job ends.")
@format_option()
def log(job_id: int, following: bool, form: str) -> None:
    """What the job's attempts wrote."""
    seen: set[int] = set()
    while True:
        ended = store().jobs.show(job_id).summary is not None
        # Two workers' lines can be committed out of order, so recent ones are asked for again.
        for row in store().jobs.log(job_id, after=max(seen, default=0) - 200).records() if form == "table" else ():
            for line in row["line"].splitlines() if row["id"] not in seen else ():
                click.echo(f"{row['at'].astimezone():%Y-%m-%d %H:%M:%S} part {row['part']}: {printable(line)}")
            seen.add(row["id"])
        if ended or not following:
            break
        time.sleep(0.3)
    if form != "table":
        show(store().jobs.log(job_id), form)


@job.command()
@job_id
@format_option()
def cancel(job_id: int, form: str) -> None:
    """Stop a job and those that wait for it. Finished parts are kept."""
    show_job(store().jobs.cancel(job_id), form)


@job.command()
@job_id
@click.option("--wait", is_flag=True, help="Follow the job, with a temporary worker if none is alive.")
@format_option()
def retry(job_id: int, wait: bool, form: str) -> None:
    """Redo the unfinished parts of a failed or cancelled job."""
    queued = store().jobs.retry(job_id)
    latest = follow([job_id])[0] if wait else queued
    show_job(latest, form)
    latest.raise_for_status()


@job.command()
@job_id
def delete(job_id: int) -> None:
    """Delete an ended job that nothing depends on, with its results."""
    store().jobs.delete(job_id)
    note(f"Deleted job {job_id}.")


@job.command()
@format_option()
def workers(form: str) -> None:
    """The workers that are alive."""
    show(store().jobs.workers(), form)


@click.command()
@click.option("--concurrency", type=click.IntRange(1), help="How many parts to solve at once. Default: one per core.")
@click.option(
    "--patience",
    type=float,
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="How long another worker may be silent before its parts are taken over.",
)
@click.option("--check", is_flag=True, help="Only test that a worker on this machine is alive, as a health check.")
def worker(check: bool, **given: Any) -> None:
    """Run jobs until stopped.

    The first Ctrl-C or SIGTERM lets running parts finish. A second hands them back to the queue.
    """
    if not check:
        store().jobs.work(**given)
    if socket.gethostname() not in (alive["host"] for alive in store().jobs.workers().records()):
        raise ConcurError("No worker on this machine is alive.")
