"""The `concur` command. Each command parses, calls the store and prints."""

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
from .output import note


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="concur-store")
def concur() -> None:
    """Shift data center load to cut grid dispatch cost, learn a policy that does so, and audit it.

    Start with `concur demo`. The store is an embedded PostgreSQL in CONCUR_HOME, unless
    CONCUR_DATABASE_URL names another. CONCUR_BROKER_URL names a RabbitMQ or Redis for the workers.
    """


for command in (
    archive.archive,
    audit.audit,
    audit.impact,
    audit.prune,
    audit.redo,
    audit.verify,
    serve.serve,
    compare.compare,
    data.data,
    db.db,
    demo.demo,
    headroom.headroom,
    importing.import_,
    job.job,
    job.worker,
    policy.policy,
    scenario.scenario,
    sql.sql,
    study.report,
    study.study,
    submit.submit,
):
    concur.add_command(command)


def main() -> None:
    # The matrices here are small, and idle BLAS threads only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with warnings.catch_warnings():
        warnings.simplefilter("always", ConcurWarning)
        warnings.showwarning = lambda message, *where: note(f"Warning: {message}")
        try:
            concur(prog_name="concur")
        except ConcurError as error:
            note(f"Error: {error}")
            sys.exit(1)
