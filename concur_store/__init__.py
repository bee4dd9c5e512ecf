"""Shift data center load to cut grid dispatch cost, learn a policy that does so, and audit it.

The names here are the public interface. The modules below are private, and may change.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .domain.basics.errors import (
    ConcurError,
    ConcurWarning,
    DatabaseError,
    InputError,
    JobError,
    NotFoundError,
    RefusedError,
)

if TYPE_CHECKING:
    from .domain.policy.decision import Decision
    from .provenance.portable import Policy
    from .store import Store
    from .store.job import Job
    from .store.job_options import JobOptions
    from .store.results import (
        AuditTrail,
        DatabaseStatus,
        Deployment,
        PolicyDetails,
        ScenarioDetails,
        StudyRun,
        TargetStatus,
        Verification,
    )
    from .store.saving import ReadOptions

__all__ = [
    "AuditTrail",
    "ConcurError",
    "ConcurWarning",
    "DatabaseError",
    "DatabaseStatus",
    "Decision",
    "Deployment",
    "InputError",
    "Job",
    "JobError",
    "JobOptions",
    "NotFoundError",
    "Policy",
    "PolicyDetails",
    "ReadOptions",
    "RefusedError",
    "ScenarioDetails",
    "Store",
    "StudyRun",
    "TargetStatus",
    "Verification",
    "connect",
]

# Loaded on first use, so that `concur --help` does not pay for SQLAlchemy and NumPy.
_LAZY = {
    "Store": ".store",
    "Job": ".store.job",
    "Policy": ".provenance.portable",
    "Decision": ".domain.policy.decision",
    "JobOptions": ".store.job_options",
    "ReadOptions": ".store.saving",
}


def connect(url: str | None = None, *, broker_url: str | None = None, home: str | Path | None = None) -> "Store":
    """Open a store. With no arguments it is an embedded PostgreSQL server, which is set up on first use.

    Args:
        url: A PostgreSQL database of your own. By default, CONCUR_DATABASE_URL.
        broker_url: Redis or RabbitMQ, to tell workers of new jobs. By default CONCUR_BROKER_URL, else the database.
        home: The folder of the embedded server. By default, CONCUR_HOME.

    Returns:
        The store. Use it in a `with` block, or `close` it.
    """
    from .store import Store

    return Store(url, broker_url=broker_url, home=home)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY.get(name, ".store.results"), __name__), name)


def __dir__() -> list[str]:
    return __all__
