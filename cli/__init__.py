"""The `concur` command. Each command parses, calls the store and prints."""

import atexit
import gc
import os
import sys
import warnings

import click

from concur_store import ConcurError, ConcurWarning

from . import (
    archive,
    audit,
    compare,
    data,
    db,
    demo,
    headroom,
    importing,
    job,
    policy,
    scenario,
    serve,
    sql,
    study,
    submit,
)
from .common import first_sentence
from .output import note

_TASKS = {
    "Begin": (demo.demo, serve.ui),
    "Bring data": (importing.import_, data.data, scenario.scenario),
    "Solve": (submit.submit, study.study, job.job, job.worker),
    "Read the results": (compare.compare, headroom.headroom, study.report, sql.sql),
    "Operate a policy": (policy.policy, serve.serve),
    "Audit and correct": (audit.audit, audit.impact, audit.redo, audit.verify),
    "Keep the store": (db.db, archive.archive, audit.prune),
}


class _ByTask(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for task, commands in _TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(f"{each.name:<8}", first_sentence(each)) for each in commands])


@click.group(
    cls=_ByTask,
    commands=[command for commands in _TASKS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="concur-store")
def concur() -> None:
    """Study flexible data centers on a power grid: what shifting saves, how much load fits, and
    which data trained the live policy.

    Start with `concur demo`. The store is an embedded PostgreSQL in CONCUR_HOME, unless
    CONCUR_DATABASE_URL names another. CONCUR_BROKER_URL names a RabbitMQ or Redis for the workers.
    """


def main() -> None:
    # The matrices here are small, and idle BLAS threads only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # Nearly all that the imports make lives on, so collecting among it is wasted time.
    with warnings.catch_warnings():
        warnings.simplefilter("always", ConcurWarning)
        warnings.showwarning = lambda message, *where: note(f"Warning: {message}")
        try:
            concur(prog_name="concur")
        except ConcurError as error:
            note(f"Error: {error}")
            sys.exit(1)
        finally:
            atexit.register(gc.freeze)  # The process is ending, so there is no need to look for garbage.
