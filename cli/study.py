"""`concur study` and `concur report`"""

import shlex
import sys
from typing import Any

import click

from concur_store import JobError
from concur_store.domain.study.result_tables import study_caution, study_points

from .common import Group, format_option, store
from .compare import co2_option
from .output import Rows, note, show
from .progress import progress


@click.group(cls=Group)
def study() -> None:
    """Run a sweep of scenarios and jobs from one TOML file."""


@study.command()
@click.argument("path", metavar="FILE")
@click.option("--data", metavar="DIR", help="The paper's data, in place of the file's nyiso_study.")
@click.option("--dry-run", is_flag=True, help="Check the file and count its jobs, and store nothing.")
@click.option("--wait/--no-wait", default=True, help="Follow the jobs, with a temporary worker if none is alive.")
@click.option("--yes", is_flag=True, help="Do not ask before a sweep of more than 500 points.")
@click.option("--priority", type=int, default=-10, show_default=True, help="Below 0, single jobs go first.")
@format_option()
def run(yes: bool, form: str, **given: Any) -> None:
    """Run a study. Run it again to resume: what exists is reused."""

    def confirm(size: int) -> bool:
        return yes or (sys.stdin.isatty() and click.confirm(f"This sweeps {size:,} points. Go on?", err=True))

    with progress() as report:
        summary = store().studies.run(confirm=confirm, on_progress=report, **given)
    if form != "table" or "failed_jobs" not in summary:
        show(summary, form)
    else:
        _show_results(store().studies.results(summary["study"]))
        note(f"{summary['study']}: {summary['new_jobs']} new jobs, {summary['reused_jobs']} reused.")
        note(f"Next: concur report {shlex.quote(summary['study'])} -o report.html")
    if given["dry_run"]:
        note("This was a dry run: nothing was stored.")
    if summary.get("failed_jobs"):
        raise JobError(f"{summary['failed_jobs']} of the study's jobs did not succeed. `concur job show` says why.")


def _show_results(rows: Rows) -> None:
    points = rows.records()
    caution = study_caution(points)
    if caution:
        note(f"Warning: {caution}")
    if any(point["synthetic"] for point in points):
        click.echo("Synthetic data.")
    show(Rows.of(study_points(points)), "table")


@study.command("list")
@format_option()
def list_(form: str) -> None:
    """Every version of every study, with its progress."""
    show(store().studies.list(), form)


@study.command()
@click.argument("name")
@format_option()
def results(name: str, form: str) -> None:
    """A row for each point. JSON and CSV have every column."""
    if form == "table":
        _show_results(store().studies.results(name))
    else:
        show(store().studies.results(name), form)


@study.command()
@click.argument("name")
def file(name: str) -> None:
    """Print the file that a study was run from."""
    click.echo(store().studies.file(name), nl=False)


@study.command()
@click.argument("name")
def delete(name: str) -> None:
    """Delete a study. Its scenarios, policies and jobs stay."""
    note(f"Deleted {store().studies.delete(name)}.")


@click.command()
@click.argument("name", metavar="STUDY|SCENARIO|POLICY|TARGET|JOB")
@click.option("-o", "--output", "to", default="report.html", show_default=True, metavar="FILE")
@click.option(
    "--kind",
    type=click.Choice(("study", "scenario", "policy", "target", "job")),
    help="Which is meant, where several have the name.",
)
@click.option("--figures", metavar="DIR", help="Also save each figure in this folder.")
@click.option("--figure-format", type=click.Choice(("png", "svg")), default="png", show_default=True)
@click.option("--location", metavar="NAME", help="With a JOB: write the offer for this bus or project.")
@click.option("--load", type=float, metavar="MW", help="The size that the offer is for. Default: what a project asks.")
@co2_option
def report(**given: Any) -> None:
    """Write one HTML page that works offline.

    A JOB is the number of a headroom job.
    """
    click.echo(store().report(**given))
