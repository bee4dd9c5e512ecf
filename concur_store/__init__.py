"""Shift data center load to cut grid dispatch cost, learn a policy that does so, and audit it.

The names here are the public interface. The modules below are private, and may change.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .domain.errors import ConcurError, ConcurWarning, DatabaseError, InputError, JobError, NotFoundError, RefusedError

if TYPE_CHECKING:
    from .domain.decision import Decision
    from .provenance.portable import Policy
    from .store import Store
    from .store.job import Job

__all__ = [
    "ConcurError",
    "ConcurWarning",
    "DatabaseError",
    "Decision",
    "InputError",
    "Job",
    "JobError",
    "NotFoundError",
    "Policy",
    "RefusedError",
    "Store",
    "connect",
]

# Loaded on first use, so that `concur --help` does not pay for SQLAlchemy and NumPy.
_LAZY = {"Store": ".store", "Job": ".store.job", "Policy": ".provenance.portable", "Decision": ".domain.decision"}


def connect(url: str | None = None, *, broker_url: str | None = None, home: str | Path | None = None) -> "Store":
    """Open a store: the database at `url`, or the embedded one in `home`.

    The defaults come from CONCUR_DATABASE_URL, CONCUR_BROKER_URL and CONCUR_HOME.
    """
    from .store import Store

    return Store(url, broker_url=broker_url, home=home)


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name], __name__), name)
