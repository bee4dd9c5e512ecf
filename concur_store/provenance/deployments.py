"""Targets, and the append-only hash chain that says which policy each one had at any time."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from sqlalchemy import Connection, bindparam, func, insert, select, text

from ..db import catalogue, locks, policies, scenarios
from ..db import tables as t
from ..db.catalogue import label
from ..db.content import altered
from ..db.rows import DeploymentRow, PolicyRow
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError, NotFoundError, NothingLiveError, RefusedError, some, suggest
from ..domain.basics.hashing import sha256
from ..domain.basics.names import checked_name, split_version
from ..domain.data.fleet import Fleet
from ..domain.data.limits import Limits
from ..domain.policy.shapes import TrainedPolicy
from . import lineage

GENESIS = "0" * 64
NO_LIMITS = "none"
_GUARD_KNOWS_LAGS_FROM = {"evaluate": 3, "backtest": 2}
"""The first version of each kind in which the guard sees no more than the policy."""
_CHAINED = (
    "id", "target", "action", "policy_sha256", "sources_sha256", "at", "actor", "reason", "forced_past",
    "previous_sha256",
)  # fmt: skip

ROWS = select(t.deployment, t.policy_name.c.name, t.policy_name.c.version, t.policy_name.c.job_id).outerjoin(
    t.policy_name
)

_EVALUATIONS = text("""
    SELECT j.id, j.cost_usd, avg(uncoordinated.cost) AS uncoordinated_usd,
           coalesce(j.demand_charge_saving_usd / j.records, 0) AS charges_saved_usd
    FROM concur_data.job j
    JOIN concur_data.part p ON p.job_id = j.id
    JOIN concur_data.job_need n ON n.job_id = j.id AND n.role = 'dispatch'
    JOIN concur_data.result r ON r.job_id = n.needed_id
    JOIN concur_data.result_hour uncoordinated
        ON uncoordinated.result_id = r.id AND uncoordinated.record = ANY(p.records)
    WHERE j.id = ANY(:jobs)
    GROUP BY j.id ORDER BY j.id
""")
_OBEYING = text("""
    SELECT d.target, n.job_id FROM concur.deployments d
    JOIN concur_data.policy_name n ON (n.name, n.version) = (d.policy, d.version) WHERE d.live AND d.limits = :limits
""")
_NOW = text("""
    SELECT latest.sha256, latest.at, (
        SELECT v.id FROM concur_data.deployment d
        JOIN concur_data.dataset_version v ON v.kind = 'limits' AND v.name = d.limits
        WHERE d.target = :target AND d.sha256 = latest.sha256 ORDER BY v.version DESC LIMIT 1
    ) AS limits_id
    FROM concur_data.latest_deployment(:target) latest
""")
_LATEST = ROWS.where(t.deployment.c.target == bindparam("target")).order_by(t.deployment.c.id.desc()).limit(1)


def entry_hash(entry: Mapping[str, Any], policy: str | None) -> str:
    """`policy` is the name and version that was deployed."""
    limits = {"limits": entry["limits"]} if entry["limits"] else {}
    return sha256({name: entry[name] for name in _CHAINED} | {"policy": policy} | limits)


def is_intact(row: DeploymentRow) -> bool:
    return bool(entry_hash(row._asdict(), label(row) if row.name else None) == row.sha256)


def chain(connection: Connection) -> Sequence[DeploymentRow]:
    return connection.execute(ROWS.order_by(t.deployment.c.id)).all()


def breaks(connection: Connection, rows: Sequence[DeploymentRow]) -> Iterator[str]:
    """Where the chain's rows do not follow each other, or do not end at its recorded head."""
    head = connection.execute(select(t.chain_head)).first()
    hashes = {0: GENESIS} | {row.id: row.sha256 for row in rows}
    last = max(hashes)
    removed = list(islice((n for n in range(max(last, head.length if head else 0) + 1) if n not in hashes), 50))
    if removed:
        yield f"deployment {some(removed)}: removed from the chain."
    elif head is None or (head.length, head.sha256) != (last, hashes[last]):
        yield f"deployment {last}: it is not the recorded head of the chain."
    for row in rows:
        if hashes.get(row.id - 1, row.previous_sha256) != row.previous_sha256:
            yield f'deployment {row.id} to "{row.target}": it does not follow deployment {row.id - 1}.'


def require_intact(connection: Connection) -> None:
    """A history with a row changed or missing would give the wrong policy for some moment."""
    rows = chain(connection)
    if not all(map(is_intact, rows)) or any(breaks(connection, rows)):
        raise altered("The history of deployments")


def targets(connection: Connection) -> list[str]:
    return list(connection.scalars(select(t.deployment.c.target).distinct().order_by(t.deployment.c.target)))


def history(connection: Connection, target: str) -> list[DeploymentRow]:
    return list(connection.execute(ROWS.where(t.deployment.c.target == target).order_by(t.deployment.c.id)))


def known_history(connection: Connection, target: str) -> list[DeploymentRow]:
    rows = history(connection, checked_name(target, "target"))
    if not rows:
        raise _absent(connection, target)
    return rows


def live(connection: Connection, target: str, at: datetime | None = None) -> DeploymentRow:
    """The deployment that is deciding for a target, or was at a past moment."""
    query = _LATEST.where(t.deployment.c.at <= at) if at else _LATEST
    row = connection.execute(query, {"target": checked_name(target, "target")}).first()
    if row is None:
        raise _absent(connection, target, at)
    if row.action == "retire":
        raise NothingLiveError(
            f'The target "{target}" had no policy from {row.at.isoformat()}, when {row.actor} retired it. '
            "`concur policy history` lists what it had before."
        )
    return row


def latest(connection: Connection, target: str) -> tuple[str, datetime, int | None]:
    """The hash of the target's latest row, the time now, and the id of the newest version of its limits.

    `live` will always give that row for that time. The limits of a row that is committed during the call are missed.
    """
    row = connection.execute(_NOW, {"target": checked_name(target, "target")}).one()
    if row.sha256 is None:
        raise _absent(connection, target)
    return row.sha256, row.at, row.limits_id


def _absent(connection: Connection, target: str, at: datetime | None = None) -> NotFoundError:
    if at and (rows := history(connection, target)):
        return NothingLiveError(
            f'Nothing was deciding for "{target}" at {at.isoformat()}: '
            f"its first deployment was at {rows[0].at.isoformat()}."
        )
    hint = suggest(target, targets(connection)) or " Make one with `concur policy deploy`."
    return NotFoundError(f'There is no target "{target}".{hint}')


def deploy(
    connection: Connection, policy: PolicyRow, target: str, actor: str, reason: str, force: bool, limits: str | None
) -> tuple[DeploymentRow, bool]:
    """The deployment, and whether it is new. Deploying what is already live adds nothing.

    A target keeps its `limits` unless others are named, or "none".
    """
    checked_name(target, "target")
    locks.hold(connection, locks.DEPLOYMENT)
    rows = history(connection, target)
    if limits is None and rows:
        limits = rows[-1].limits
    if limits is not None and limits.casefold() == NO_LIMITS:
        limits = None
    is_live = bool(rows) and rows[-1].policy_name_id == policy.id
    if is_live and rows[-1].limits == limits:
        return rows[-1], False
    objection = _objection(connection, policy)
    if objection and not force and not is_live:
        raise RefusedError(f"{objection} To deploy it regardless, add {Argument('force', True)}, which is recorded.")
    return _append(connection, target, "deploy", policy, actor, reason, objection, limits), True


def rollback(connection: Connection, target: str, actor: str, reason: str) -> DeploymentRow:
    """Undo the latest deploy or retire that has not been undone. The target keeps its limits."""
    locks.hold(connection, locks.DEPLOYMENT)
    stack: list[DeploymentRow] = []
    rows = known_history(connection, target)
    for row in rows:
        stack = _undone(stack) if row.action == "rollback" else [*stack, row]
    stack = _undone(stack)
    if not stack:
        raise RefusedError(f'"{target}" has no earlier policy to go back to. `concur policy retire` stops it.')
    policy = catalogue.policy_by_id(connection, stack[-1].policy_name_id)
    return _append(connection, target, "rollback", policy, actor, reason, stack[-1].forced_past, rows[-1].limits)


def _undone(stack: list[DeploymentRow]) -> list[DeploymentRow]:
    earlier = stack[:-1]
    return earlier[:-1] if earlier and earlier[-1].action == "retire" else earlier


def retire(connection: Connection, target: str, actor: str, reason: str) -> DeploymentRow:
    locks.hold(connection, locks.DEPLOYMENT)
    return _append(connection, target, "retire", None, actor, reason, None, live(connection, target).limits)


def _objection(connection: Connection, policy: PolicyRow) -> str | None:
    evaluations = connection.execute(_EVALUATIONS, {"jobs": policies.evidence(connection, policy.job_id)}).all()
    if not evaluations:
        return f"{label(policy)} has no held-out evaluation (`concur submit evaluate` or `backtest` makes one)."
    for row in evaluations:
        cost = row.cost_usd - row.charges_saved_usd
        if cost - row.uncoordinated_usd > 1e-7 * abs(row.uncoordinated_usd) + 1e-6:
            counting = ", counting the change in demand charges" if row.charges_saved_usd else ""
            return (
                f"{label(policy)} did worse than no coordination in job {row.id}: "
                f"{cost:,.2f} $/h against {row.uncoordinated_usd:,.2f}{counting}."
            )
    return None


def _append(
    connection: Connection,
    target: str,
    action: str,
    policy: PolicyRow | None,
    actor: str,
    reason: str,
    forced_past: str | None,
    limits: str | None,
) -> DeploymentRow:
    if limits and policy:
        _require_sites(connection, limits, policy)
    head = connection.execute(select(t.chain_head)).one()
    now = connection.execute(select(func.clock_timestamp())).scalar_one()
    newest = connection.scalar(select(t.deployment.c.at).where(t.deployment.c.id == head.length))
    entry = {
        "id": head.length + 1,
        "target": target,
        "action": action,
        "policy_name_id": policy.id if policy else None,
        "policy_sha256": policy.sha256 if policy else None,
        "sources_sha256": lineage.sources_hash(connection, policy.job_id) if policy else None,
        # History stays in order even if the server's clock is set back.
        "at": max(now, newest + timedelta(microseconds=1)) if newest else now,
        "actor": actor,
        "reason": reason.replace("\0", "").encode(errors="replace").decode(),
        "forced_past": forced_past,
        "limits": limits,
        "previous_sha256": head.sha256,
    }
    connection.execute(
        insert(t.deployment).values(sha256=entry_hash(entry, label(policy) if policy else None), **entry)
    )
    return connection.execute(ROWS.where(t.deployment.c.id == entry["id"])).one()


def _require_sites(connection: Connection, limits: str, policy: PolicyRow) -> None:
    if split_version(limits)[1] is not None:
        raise InputError(
            f"A deployment obeys the newest version of its limits, so name them without one, not {limits}."
        )
    orders = scenarios.load_data(connection, catalogue.data(connection, "limits", limits), Limits)
    orders.site_positions(_fleet_of(connection, policy.job_id), f"the policy {label(policy)}")


def require_obeyable(connection: Connection, name: str, limits: Limits) -> list[str]:
    """Refuse limits that name a site which some target that obeys them does not have. Returns those targets."""
    locks.hold(connection, locks.DEPLOYMENT)
    obeying = connection.execute(_OBEYING, {"limits": name}).all()
    for row in obeying:
        limits.site_positions(_fleet_of(connection, row.job_id), f'the target "{row.target}", which obeys them')
    return [row.target for row in obeying]


def _fleet_of(connection: Connection, training_id: int) -> Fleet:
    fleet_id = catalogue.scenario_of_job(connection, training_id).fleet_id
    assert fleet_id is not None
    return scenarios.load_data(connection, catalogue.data_by_id(connection, fleet_id), Fleet)


def describe(row: DeploymentRow) -> dict[str, Any]:
    return {
        "id": row.id,
        "target": row.target,
        "action": row.action,
        "policy": label(row) if row.name else None,
        "at": row.at,
        "actor": row.actor,
        "reason": row.reason,
        "forced": row.forced_past is not None,
        "forced_past": row.forced_past,
        "sha256": row.sha256,
        "limits": row.limits,
    }


def doubtful_evidence(connection: Connection, training_id: int, policy: TrainedPolicy) -> list[str]:
    """A warning for each evaluation or backtest whose guard saw a grid that the policy will not see when it is live."""
    jobs = [catalogue.job(connection, job_id) for job_id in policies.evidence(connection, training_id)]
    unseen = [
        job.id
        for job in jobs
        if policy.knowledge.is_lagged
        and job.parameters["guard"] != "fleet"
        and job.formulation_version < _GUARD_KNOWS_LAGS_FROM[job.kind]
    ]
    if unseen:
        return [
            f"Job {some(unseen)} ran on an earlier release, whose guard saw each hour's true grid. With its lag the "
            "policy cannot, so that saving may not be made. Submit the job again."
        ]
    sighted = [job.id for job in jobs if policy.knowledge.guard_sees_grid(job.parameters["guard"])]
    if sighted and len(sighted) == len(jobs) and not policy.inputs:
        return [
            f"In job {some(sighted)} the guard saw each hour's true grid. Live, it sees that only if it is given the "
            f"hour's loads. To see what the policy does without, evaluate it with {Argument('guard', 'fleet')}."
        ]
    return []
