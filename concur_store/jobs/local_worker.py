"""Starting a worker process for a given store."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from ..domain.basics.errors import ConcurError

if TYPE_CHECKING:
    from ..db.database import Database


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def command(*arguments: str) -> list[str]:
    # -P keeps a file in the working folder, such as queue.py, from shadowing a module.
    return [sys.executable, "-P", "-m", "concur_store.workers", *arguments]


def environment(database: "Database", broker_url: str | None) -> dict[str, str]:
    """Addresses go in the environment, since other users can read a process's arguments."""
    return os.environ | {"CONCUR_DATABASE_URL": database.libpq_url, "CONCUR_BROKER_URL": broker_url or ""}


class TemporaryWorker:
    """Serves only the given jobs, and ends when its input closes, as it does if this process dies.

    It looks for their parts in the database, so that it takes no message from other workers' broker and needs none.
    """

    def __init__(self, database: "Database") -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            command("--concurrency", "1", "--temporary"),
            env=environment(database, None),
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,
        )
        assert self._process.stdin is not None
        self._input = self._process.stdin

    def serve(self, job_ids: Sequence[int], concurrency: int) -> None:
        """Set it to work. Until now it has only been starting up."""
        with suppress(BrokenPipeError):  # `require_alive` says why.
            self._input.write(" ".join(map(str, (concurrency, *job_ids))).encode() + b"\n")
            self._input.flush()

    def discard(self) -> None:
        """End a worker that was never set to work."""
        self._process.kill()
        self.stop()

    def require_alive(self) -> None:
        """Raise if it has stopped, or says that the database's disk is full."""
        size = os.fstat(self._log.fileno()).st_size
        lines = os.pread(self._log.fileno(), 4000, max(size - 4000, 0)).decode(errors="replace").strip().splitlines()
        full = next((line for line in lines if "is full. Free some space" in line), None)
        if full:
            raise ConcurError(f"The temporary worker cannot store its results. {full}")
        if self._process.poll() is not None:
            last = lines[-1] if lines else ""
            raise ConcurError(f"The temporary worker stopped with status {self._process.returncode}. {last}")

    def stop(self) -> None:
        with suppress(BrokenPipeError):
            self._input.close()
        try:
            self._process.wait(15)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._log.close()
