"""The log of decisions."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, text

from ..db.catalogue import Record
from ..domain.decision import Decision
from ..domain.hashing import sha256

_HASHED = (
    "at", "actor", "guard", "outcome", "reason", "latency_loss", "label", "checks", "warnings", "input_names",
    "input_values", "shifts", "site_loads",
)  # fmt: skip
_STORED = ", ".join(("deployment_id", *_HASHED, "sha256"))
# One statement stores all the rows or none. They travel as JSON, which Python writes far quicker than arrays.
_INSERT = text(f"""
    INSERT INTO concur_data.decision ({_STORED})
    SELECT {_STORED} FROM json_populate_recordset(NULL::concur_data.decision, :entries) WITH ORDINALITY
    ORDER BY ordinality RETURNING id
""")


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
    hashed = [entry | {"sha256": entry_hash(entry, deployment.sha256)} for entry in entries]
    ids = sorted(connection.scalars(_INSERT, {"entries": json.dumps(hashed, default=datetime.isoformat)}))
    return [replace(d, id=number, target=deployment.target) for d, number in zip(decisions, ids, strict=True)]
