"""A solver process. For each line that its worker sends, it claims and runs one part.

It answers `none`, or `claimed ATTEMPT JOB PART` and later `done`. Solving in a process of its own lets the worker keep
its heartbeat while a solver holds the GIL, and cancel by killing.
"""

import ctypes
import importlib
import os
import signal
import sys

from sqlalchemy import Connection, text

from concur_store.db.database import Database
from concur_store.domain.basics.errors import DatabaseError
from concur_store.jobs import attempts
from concur_store.jobs.execution import execute
from concur_store.jobs.kind import kinds


def main() -> None:
    for ignored in (signal.SIGINT, signal.SIGTERM):  # The worker decides when to stop.
        signal.signal(ignored, signal.SIG_IGN)
    _die_with_parent()
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # Whatever a solver prints must not pass for an answer.
    for module in ("concur_store.models.problems.dispatch", "scipy.sparse.linalg"):  # While the worker is starting.
        importlib.import_module(module)
    kinds()
    greeting = sys.stdin.readline().split()
    if not greeting:
        return
    worker_id, worker, threads, *only = greeting
    database = Database()

    def run_one(owner: Connection, reader: Connection) -> str:
        with owner.begin():
            claim = attempts.claim(owner, int(worker_id), worker, os.getpid(), [int(job) for job in only] or None)
        if claim is None:
            return "none"
        print("claimed", claim.attempt_id, claim.part.job_id, claim.part.number, file=answers)
        execute(owner, reader, claim, int(threads))
        return "done"

    try:
        with database.connect() as owner, database.autocommit() as reader:
            reader.execute(text("SET synchronous_commit = off"))  # It writes nothing but log lines.
            with owner.begin():
                owner.execute(text("SET idle_in_transaction_session_timeout = '30s'; SET idle_session_timeout = 0"))
            for _ in sys.stdin:
                print(run_one(owner, reader), file=answers)
    except DatabaseError as error:
        sys.exit(str(error))


def _die_with_parent() -> None:
    """Linux can kill this process in mid-solve when the worker is killed. Elsewhere it ends with its input."""
    if sys.platform == "linux":
        set_parent_death_signal = 1
        ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)


if __name__ == "__main__":
    main()
