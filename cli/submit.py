"""`concur submit`"""

from dataclasses import replace
from typing import Any

import click

from .common import format_option, options, store
from .job import follow, show_job
from .output import note

every_job = options(
    click.option("--wait", is_flag=True, help="Follow the job, with a temporary worker if none is alive."),
    click.option("--force", is_flag=True, help="Solve again even if an identical job exists."),
    click.option("--solver", metavar="NAME", help="piqp, clarabel, highs, scip or gurobi. Default: open solvers."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="For each part of the job."),
    click.option("--threads", type=int, help="For each part, up to its share of the worker's cores. Default: 1."),
    click.option("--priority", type=int, default=0, help="Higher runs first. Default: 0."),
    format_option(),
)
real_time = options(
    click.option(
        "--after", type=int, metavar="JOB", help="Start from a uc or day-ahead job's commitments and dispatch."
    ),
    click.option(
        "--redispatch-limit", metavar="SHARE", help="How far a unit may move, as a share of its capacity. Default: 1."
    ),
)
gap = click.option(
    "--gap", metavar="SHARE", help="Stop the search this close to the bound. Default: 1e-4; 1e-6 for one-hour kkt."
)
formulation = click.option(
    "--formulation",
    type=click.Choice(("convex", "kkt")),
    default="convex",
    show_default=True,
    help="kkt is the paper's own, and far slower. It is there to cross-check.",
)
commitment = options(
    click.option(
        "--commitment",
        type=click.Choice(("full", "basic")),
        default="full",
        show_default=True,
        help="basic is the paper's: start-up costs, output limits and ramps.",
    ),
    click.option("--relax", is_flag=True, help="Let commitments be fractions, for a lower bound."),
    click.option("--carry-state", is_flag=True, help="Start each day from the end of the one before."),
    gap,
)
scenario = click.argument("subject", metavar="SCENARIO")


@click.group()
def submit() -> None:
    """Enqueue a job, and the jobs that it needs."""


def enqueue(wait: bool, form: str, **given: Any) -> None:
    kind = str(click.get_current_context().command.name)
    job = store().jobs.submit(kind, **given)
    if job.summary is None:
        if wait:
            job = replace(follow([job.id])[0], reused=job.reused, policy=job.policy)
        elif not store().jobs.workers().rows:
            note(f"No worker is alive. Start `concur worker`, or run `concur job wait {job.id}`.")
    show_job(job, form)
    job.raise_for_status()


@submit.command()
@scenario
@real_time
@every_job
def dispatch(**given: Any) -> None:
    """Dispatch each hour with no coordination."""
    enqueue(**given)


@submit.command()
@scenario
@formulation
@gap
@real_time
@every_job
def ideal(**given: Any) -> None:
    """Find the best shift between sites for each hour."""
    enqueue(**given)


@submit.command()
@scenario
@click.option("--name", required=True, help="What to call the policy.")
@click.option("--method", type=click.Choice(("concur", "base", "constant")), default="concur", show_default=True)
@click.option("--epsilon", type=float, help="The bound on the coefficients' L1 norm. Default: 10.")
@click.option("--features", metavar="LIST", help="Groups or single features, such as load,price:West. Default: all.")
@click.option("--train-size", type=int, help="How many random records. Default: 250, or half if there are no more.")
@click.option("--seed", type=int, help="For the random split. Default: 0.")
@click.option("--train-until", metavar="DATE", help="Train on the records up to this day instead.")
@formulation
@gap
@real_time
@every_job
def train(**given: Any) -> None:
    """Train a policy on some of the scenario's records."""
    enqueue(**given)


@submit.command()
@click.argument("subject", metavar="POLICY")
@click.option("--scenario", help="Default: the one that it was trained on.")
@click.option("--guard", type=click.Choice(("project", "paper")), default="project", show_default=True)
@click.option("--ac-check", is_flag=True, help="Also refuse a shift that worsens an AC voltage or rating violation.")
@real_time
@every_job
def evaluate(**given: Any) -> None:
    """Try a policy on the records that did not train it."""
    enqueue(**given)


@submit.command()
@scenario
@commitment
@every_job
def uc(**given: Any) -> None:
    """Commit units for each day, with no coordination."""
    enqueue(**given)


@submit.command("day-ahead")
@scenario
@commitment
@formulation
@every_job
def day_ahead(**given: Any) -> None:
    """Commit units for each day, shifting load between sites and hours."""
    enqueue(**given)
