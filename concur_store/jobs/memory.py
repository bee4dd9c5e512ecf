"""Refusing a part that plainly cannot fit in memory, before it takes a worker down."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

from ..domain.basics import settings
from ..domain.basics.errors import RefusedError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """The least of the machine's memory, its container's limit, and CONCUR_MEMORY_GB."""
    limits = [float(psutil.virtual_memory().total)]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(float(Path(path).read_text()))
    stated = os.environ.get("CONCUR_MEMORY_GB")
    if stated:
        limits.append(settings.positive(stated, "CONCUR_MEMORY_GB") * 1e9)
    return min(limits)


def require(least_bytes: float, remedy: str) -> None:
    """`least_bytes` errs low, so that nothing is refused that could have run."""
    available = available_bytes()
    if least_bytes > available:
        raise RefusedError(
            f"This needs at least {least_bytes / 1e9:,.3g} GB of memory, and the worker has "
            f"{available / 1e9:,.3g} GB. {remedy}"
        )
