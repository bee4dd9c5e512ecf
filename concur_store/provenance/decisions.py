"""The log of decisions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, insert

from ..db import tables as t
from ..db.catalogue import Record
from ..domain.decision import Decision
from ..domain.hashing import sha256

_HASHED = (
    "at", "actor", "guard", "outcome", "reason", "latency_loss", "label", "checks", "warnings", "input_names",
    "input_values", "shifts", "site_loads",
)  # fmt: skip
_INSERT = insert(t.decision).returning(t.decision.c.id, sort_by_parameter_order=True)


def entry_hash(entry: Mapping[str, Any], deployment_sha256: str) -> str:
    return sha256({name: entry[name] for name in _HASHED} | {"deployment": deployment_sha256})


def log(
    connection: Connection, deployment: Record, decisions: Sequence[Decision], actor: str, at: datetime
) -> list[Decision]:
    entries = [
        {
            "deployment_id": deployment.id,
            "at": at,
            "actor": actor,
            **{name: getattr(decision, name) for name in ("guard", "outcome", "latency_loss", "label")},
            "reason": decision.reason or "",
            "checks": list(decision.checks),
            "warnings": list(decision.warnings),
            "input_names": list(decision.inputs),
            "input_values": list(decision.inputs.values()),
            "shifts": [shift.computing for shift in decision.shifts],
            "site_loads": [load.computing for load in decision.site_loads],
        }
        for decision in decisions
    ]
    ids = connection.scalars(_INSERT, [entry | {"sha256": entry_hash(entry, deployment.sha256)} for entry in entries])
    return [replace(d, id=number, target=deployment.target) for d, number in zip(decisions, ids, strict=True)]
