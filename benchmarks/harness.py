"""What the benchmarks share: data, timing, scratch stores, and the rows that they report."""

import os
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil

import concur_store
from concur_store.domain.study.assembly import build_case
from concur_store.domain.study.case import Case
from concur_store.domain.study.scenario import Scenario
from concur_store.formats.nyiso import study
from concur_store.formats.reading.context import Reading

Result = TypeVar("Result")
ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("CONCUR_SHARED", ROOT.parent / "shared")) / "data"
CONCUR = str(Path(sys.executable).with_name("concur"))


class Row(NamedTuple):
    work: str
    measured: str
    target: str
    met: bool | None


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The median of the runs' seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return sorted(seconds)[repeats // 2], result


def agree(ours: float, theirs: float, tolerance: float) -> None:
    if abs(ours - theirs) > tolerance * abs(ours):
        raise AssertionError(f"The objectives differ: {ours:,.2f} here, {theirs:,.2f} there.")


@cache
def _nyiso_data() -> list[Any]:
    return [data.content for data in study.read(DATA / "nyiso-study", "published", Reading()).data_sets]


def nyiso(**settings: Any) -> Case:
    """With the published weights, at 20% penetration."""
    return build_case(Scenario("grid", "series", "fleet", penetration=0.2, **settings), *_nyiso_data())


@dataclass
class Peak:
    gb: float = 0.0


@contextmanager
def peak_memory(own: bool = True) -> Iterator[Peak]:
    """The largest resident size of any one process among the descendants of this one, and its `own`, sampled."""
    peak = Peak()
    done = threading.Event()

    def sample() -> None:
        while True:
            for process in (*([psutil.Process()] if own else []), *psutil.Process().children(recursive=True)):
                with suppress(psutil.Error, OSError):
                    status = Path(f"/proc/{process.pid}/status")
                    marked = status.read_text().partition("VmHWM:")[2].split() if status.exists() else []
                    peak.gb = max(peak.gb, (int(marked[0]) * 1024 if marked else process.memory_info().rss) / 1e9)
            if done.is_set():
                return
            done.wait(0.25)

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield peak
    finally:
        done.set()
        sampler.join()


@contextmanager
def scratch_store() -> Iterator[tuple[concur_store.Store, Path]]:
    """A new embedded store, which commands started from here also use, and a folder to work in."""
    warnings.simplefilter("ignore", concur_store.ConcurWarning)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CONCUR_HOME"] = f"{folder}/home"
        with concur_store.connect(home=os.environ["CONCUR_HOME"]) as store:
            try:
                yield store, Path(folder)
            finally:
                store.db.stop()


def concur(*arguments: object, cwd: Path | None = None) -> str:
    done = subprocess.run([CONCUR, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, check=False)
    if done.returncode:
        raise AssertionError(done.stderr)
    return done.stdout


def start_worker(concurrency: int) -> subprocess.Popen[bytes]:
    command = [CONCUR, "worker", "--concurrency", str(concurrency)]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)


@contextmanager
def workers(store: concur_store.Store, count: int) -> Iterator[None]:
    """So many one-slot workers, ready to solve."""
    processes = [start_worker(1) for _ in range(count)]
    try:
        while len(store.jobs.workers()) < count:
            time.sleep(0.1)
        time.sleep(2)
        yield
    finally:
        for process in processes:
            process.terminate()
            process.wait()
