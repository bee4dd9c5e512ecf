"""One solver process, as its worker sees it."""

import logging
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil

log = logging.getLogger("concur")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class RunnerDiedError(Exception):
    """The solver process ended. `attempt_id` is what it was running, if anything."""

    def __init__(self, attempt_id: int | None, status: int) -> None:
        how = f"was killed by {signal.Signals(-status).name}" if status < 0 else f"exited with status {status}"
        super().__init__(f"Its process {how}" + (", as when memory runs out." if status == -signal.SIGKILL else "."))
        self.attempt_id = attempt_id


class Slot:
    def __init__(self) -> None:
        self.attempt_id: int | None = None
        self._greeting = ""
        self._process = _start()
        self._stopped_since: float | None = None

    def greet(self, greeting: str) -> None:
        """Tell the process, and any that takes its place, which worker it serves."""
        self._greeting = greeting
        _tell(self._process, greeting)

    def run_one(self) -> bool:
        """Have the process run the next ready part. False if there was none."""
        if self._process.poll() is not None:
            self._process = _start()
            _tell(self._process, self._greeting)
        _tell(self._process, "go")
        try:
            word, *claim = self._listen()
            if word == "none":
                return False
            self.attempt_id = int(claim[0])
            started = time.monotonic()
            log.info("Job %s, part %s: started.", *claim[1:])
            self._listen()
            log.info("Job %s, part %s: ended after %.2f s.", *claim[1:], time.monotonic() - started)
            return True
        finally:
            self.attempt_id = None

    def _listen(self) -> list[str]:
        assert self._process.stdout is not None
        words = self._process.stdout.readline().split()
        if words:
            return words
        raise RunnerDiedError(self.attempt_id, self._process.wait())

    def frozen_for(self) -> float:
        """Seconds for which the process has been seen stopped, as by SIGSTOP."""
        try:
            stopped = psutil.Process(self._process.pid).status() == psutil.STATUS_STOPPED
        except psutil.Error:
            stopped = False
        self._stopped_since = (self._stopped_since or time.monotonic()) if stopped else None
        return time.monotonic() - self._stopped_since if self._stopped_since else 0.0

    def kill(self) -> None:
        self._process.kill()


def _start() -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.runner"],
        env=os.environ | _ONE_THREAD,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _tell(process: subprocess.Popen[str], line: str) -> None:
    assert process.stdin is not None
    with suppress(BrokenPipeError):  # Listening finds out that it has died.
        process.stdin.write(line + "\n")
        process.stdin.flush()
