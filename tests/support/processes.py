"""Real processes, each ended by its own id."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil


def environment(store, **extra):
    return os.environ | {"CONCUR_DATABASE_URL": store.db.url(password=True)} | extra


def until(condition, seconds=60):
    """Poll until `condition` gives something true. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.03)
    return found


class Worker:
    def __init__(self, process, log):
        self.process, self.pid, self._log = process, process.pid, log

    @property
    def log(self):
        return self._log.read_text()

    def solvers(self):
        return psutil.Process(self.pid).children()

    def signal_all(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.pid, number)


@contextmanager
def worker(store, folder, *arguments, **extra):
    log = folder / f"worker-{time.monotonic_ns()}.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "concur_store.cli", "worker", *arguments],
            env=environment(store, **extra),
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    running = Worker(process, log)
    try:
        until(lambda: "Ready" in running.log or process.poll() is not None)
        assert process.poll() is None, running.log
        yield running
    finally:
        if process.poll() is None:
            running.signal_all(signal.SIGKILL)
        process.wait()
        print(running.log[-3000:])


@contextmanager
def service(store, name="serve", **extra):
    """`concur serve` or `concur ui` on a free loopback port. Yields its URL."""
    command = [sys.executable, "-m", "concur_store.cli", name, "--port", "0"]
    with subprocess.Popen(command, env=environment(store, **extra), stderr=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http://[\d.:]+", process.stderr.readline())[0]
        finally:
            process.terminate()
