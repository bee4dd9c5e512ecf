"""`concur submit`: a command for each kind of job, made from the kind's own declarations."""

from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import click

from .common import Group, format_option, options, store
from .job import follow, show_job
from .output import note

if TYPE_CHECKING:
    from concur_store.jobs.kind import Kind
    from concur_store.jobs.options import Option

_every_job = options(
    click.option("--wait", is_flag=True, help="Follow the job, with a temporary worker if none is alive."),
    click.option("--force", is_flag=True, help="Solve again even if an identical job exists."),
    click.option("--priority", type=int, default=0, help="Higher runs first. Default: 0."),
    format_option(),
)


@cache
def _commands() -> dict[str, click.Command]:
    from concur_store.jobs.kind import kinds

    return {name: _command(kind) for name, kind in kinds().items()}


class _Submit(Group):
    """Its commands are made on first use, so that other commands do not pay for importing the kinds."""

    @property
    def commands(self) -> dict[str, click.Command]:
        return _commands()

    @commands.setter
    def commands(self, given: object) -> None:
        """click.Group starts with an empty mapping, which is of no use here."""


@click.group(cls=_Submit)
def submit() -> None:
    """Enqueue a job, and the jobs that it needs."""


def _command(kind: "Kind[Any, Any]") -> click.Command:
    def enqueue(wait: bool, form: str, **given: Any) -> None:
        if wait:
            from concur_store.store.waiting import start_worker_early

            start_worker_early(store()._context)
        stated = {name: value for name, value in given.items() if value != ()}  # A repeatable flag that is not given.
        job = store().jobs.submit(kind.name, **stated)
        if job.summary is None:
            if wait:
                job = replace(follow([job.id])[0], reused=job.reused, policy=job.policy)
            elif not store().jobs.workers().rows:
                note(f"No worker is alive. Start `concur worker`, or run `concur job wait {job.id}`.")
        show_job(job, form)
        job.raise_for_status()

    own = [click.argument("subject", metavar=kind.subject.upper())]
    if kind.names_policy:
        own.append(click.option("--name", required=True, help="What to call the policy."))
    if kind.has_folds:
        own.append(
            click.option(
                "--name", help="What to call the policies: each fold's is a version. Default: SCENARIO-METHOD."
            )
        )
    if kind.subject != "scenario":
        default = "Default: the scenario that trained it." if kind.subject == "policy" else "Required."
        own.append(click.option("--scenario", help=f"The hours to run on. {default}"))
    if "after" in kind.inputs:
        after = "Start from a uc or day-ahead job's commitments and dispatch."
        own.append(click.option("--after", type=int, metavar="JOB", help=after))
    own += [_flag(name, option) for name, option in kind.options.declared().items() if not option.hidden]
    return click.command(kind.name, help=type(kind).__doc__)(options(*own, _every_job)(enqueue))


def _flag(name: str, option: "Option") -> Any:
    """A flag that is not given passes nothing on, so that the kind's own default applies."""
    flag = "--" + name.replace("_", "-")
    if option.is_flag:
        return click.option(flag, is_flag=True, default=None, help=option.help)
    if option.choices:
        default = f" Default: {option.default}." if option.default else ""
        return click.option(flag, type=click.Choice(option.choices, case_sensitive=False), help=option.help + default)
    return click.option(flag, multiple=option.repeatable, type=option.number, metavar=option.metavar, help=option.help)
