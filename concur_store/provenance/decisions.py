"""The log of decisions."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, func, select, text

from ..db import tables as t
from ..db.catalogue import label
from ..db.rows import DataRow, DecisionRow, DeploymentRow
from ..domain.basics.hashing import sha256
from ..domain.data.fleet import Fleet
from ..domain.policy.decision import Decision, Precedent, describe_placement

_HASHED = (
    "at", "actor", "guard", "outcome", "reason", "latency_loss", "label", "checks", "warnings", "input_names",
    "input_values", "shifts", "site_loads",
)  # fmt: skip
_HASHED_IF_SET = (
    "starts_at", "assigned_pairs", "assigned", "precedents", "precedent_weights", "request_key", "limits",
    "limits_sha256", "limit_mw", "unserved", "requested_checks",
)  # fmt: skip
_STORED = ", ".join(("deployment_id", *_HASHED, *_HASHED_IF_SET, "sha256"))
# One statement stores all the rows or none. They travel as JSON, which Python writes far quicker than arrays.
_INSERT = text(f"""
    INSERT INTO concur_data.decision ({_STORED})
    SELECT {_STORED} FROM json_populate_recordset(NULL::concur_data.decision, :entries) WITH ORDINALITY
    ORDER BY ordinality ON CONFLICT DO NOTHING RETURNING id
""")


def entry_hash(entry: Mapping[str, Any], deployment_sha256: str) -> str:
    later = {name: entry[name] for name in _HASHED_IF_SET if entry[name] is not None}
    return sha256({name: entry[name] for name in _HASHED} | later | {"deployment": deployment_sha256})


def request_key(target: str, key: str, row: int) -> str:
    return sha256([target, key, row])


def log(
    connection: Connection,
    deployment: DeploymentRow,
    fleet: Fleet,
    decisions: Sequence[Decision],
    actor: str,
    at: datetime,
    key: str | None,
    limits: DataRow | None = None,
    requested_checks: str | None = None,
) -> list[Decision] | None:
    """The decisions with their ids, or None if a request with the same idempotency `key` was logged meanwhile."""
    sites = {s.name: i for i, s in enumerate(fleet.sites)}
    users = {u.name: i for i, u in enumerate(fleet.users)}
    entries: list[dict[str, Any]] = []
    for row, decision in enumerate(decisions):
        assigned = [each for each in decision.allocation if each.computing > 0]
        limit_mw = [load.limit_mw for load in decision.site_loads]
        unserved = {each.user: each.computing for each in decision.unserved}
        entries.append(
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
                "starts_at": decision.starts_at,
                "assigned_pairs": [sites[each.site] * len(users) + users[each.user] for each in assigned],
                "assigned": [each.computing for each in assigned],
                "precedents": [each.starts_at for each in decision.relied_on] or None,
                "precedent_weights": [each.weight for each in decision.relied_on] or None,
                "request_key": key and request_key(deployment.target, key, row),
                "requested_checks": key and requested_checks,
                "limits": limits and label(limits),
                "limits_sha256": limits and limits.sha256,
                "limit_mw": limit_mw if any(most is not None for most in limit_mw) else None,
                "unserved": [unserved.get(user, 0.0) for user in users] if unserved else None,
            }
        )
    hashed = [entry | {"sha256": entry_hash(entry, deployment.sha256)} for entry in entries]
    ids = sorted(connection.scalars(_INSERT, {"entries": json.dumps(hashed, default=datetime.isoformat)}))
    if len(ids) < len(decisions):
        return None
    logged = {"target": deployment.target, "limits": entries[0]["limits"]}
    return [replace(decision, id=number, **logged) for decision, number in zip(decisions, ids, strict=True)]


def logged_under(connection: Connection, target: str, key: str, rows: int) -> Sequence[DecisionRow]:
    """The decisions of an earlier request with this idempotency key: as many as `rows`, and one more if it had more."""
    keys = [request_key(target, key, row) for row in range(rows + 1)]
    query = select(t.decision).where(t.decision.c.request_key == func.any(keys)).order_by(t.decision.c.id)
    return connection.execute(query).all()


def as_decision(row: DecisionRow, deployment: DeploymentRow, fleet: Fleet, synthetic: bool) -> Decision:
    allocation = np.zeros(fleet.distances.shape)
    allocation.flat[row.assigned_pairs or []] = row.assigned or 0
    precedents = zip(row.precedents or (), row.precedent_weights or (), strict=True)
    unserved = np.array(row.unserved or [0.0] * len(fleet.users))
    limit_mw = row.limit_mw or [None] * len(fleet.sites)
    return Decision(
        **{name: getattr(row, name) for name in ("id", "label", "guard", "outcome", "latency_loss", "starts_at")},
        **describe_placement(fleet, row.shifts, row.site_loads, allocation, unserved, limit_mw),
        limits=row.limits,
        target=deployment.target,
        policy=label(deployment),
        reason=row.reason or None,
        checks=tuple(row.checks),
        warnings=tuple(row.warnings),
        inputs=dict(zip(row.input_names, row.input_values, strict=True)),
        synthetic=synthetic,
        relied_on=tuple(Precedent(starts_at=time, weight=weight) for time, weight in precedents),
    )
