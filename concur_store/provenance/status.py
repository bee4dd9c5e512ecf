"""How a live policy is doing, and whether anyone should look at it."""

from typing import Any

from sqlalchemy import Connection, text

from ..db import catalogue
from ..domain.basics.errors import counted, some
from ..jobs.kind import kind_named
from . import deployments

MOST_FALLBACKS = 0.2
_STATUS = text(
    "SELECT *, now() - coalesce(last_decided_at, live_since) AS silence FROM concur.target_status WHERE "
    "target = :target"
)
_DRIFT = text("""
    SELECT feature, training_min, training_max, recent_mean, outside_share, farthest FROM concur.feature_drift
    WHERE target = :target ORDER BY outside_share DESC, farthest DESC NULLS LAST, feature
""")
_RECENT = text("""
    SELECT id, at AS decided_at, starts_at, outcome, nullif(reason, '') AS reason, latency_loss
    FROM concur_data.decision WHERE deployment_id = :deployment ORDER BY id DESC LIMIT 5
""")
_SUPERSEDED = text("""
    SELECT DISTINCT 'the ' || replace(role, 'observed', 'series') || ' ' || data_set || '@' || data_version
    FROM concur.policy_data WHERE (policy, version) = (:policy, :version) AND superseded_by IS NOT NULL ORDER BY 1
""")
_SHORT = text("""
    SELECT id FROM (SELECT * FROM concur_data.decision WHERE deployment_id = :deployment ORDER BY id DESC LIMIT 168) d
    WHERE unserved IS NOT NULL OR (limit_mw IS NOT NULL AND EXISTS (
        SELECT FROM concur.decision_site_loads WHERE decision_id = d.id AND load_mw > limit_mw + 1e-4))
    ORDER BY id DESC
""")


def status(connection: Connection, target: str, max_silence_hours: float | None = None) -> dict[str, Any]:
    deployment = deployments.live(connection, target)
    row = connection.execute(_STATUS, {"target": target}).one()
    problems = []
    if row.superseded_data:
        superseded = connection.scalars(_SUPERSEDED, {"policy": row.policy, "version": row.version})
        problems.append(f"It rests on superseded data: {', '.join(superseded)}. See `concur redo`.")
    if row.recent_fallbacks > MOST_FALLBACKS * row.recent_decisions:
        problems.append(f"The guard refused {row.recent_fallbacks} of its last {row.recent_decisions} decisions.")
    if row.recent_without_inputs > MOST_FALLBACKS * row.recent_decisions:
        problems.append(
            f"{row.recent_without_inputs} of its last {row.recent_decisions} decisions fell back for lack of inputs."
        )
    if row.drifted_features:
        problems.append(
            f"{row.drifted_features} of its features were outside their training range over a quarter of the time."
        )
    if (row.settled_saving_usd or 0) < -0.01:
        problems.append(
            f"Its decisions cost ${-row.settled_saving_usd:,.0f} more than no coordination, in job {row.settle_job_id}."
        )
    if row.breach_hours:
        problems.append(
            f"Its meters show {row.breach_mwh:,.4g} MWh beyond the limits, in {counted(row.breach_hours, 'hour')}. "
            f"See `concur job show {row.metered_job_id}`."
        )
    short = connection.scalars(_SHORT, {"deployment": deployment.id}).all()
    if short:
        problems.append(f"Some recent decisions leave work unserved, or breach a limit: {some(short)}.")
    silent_hours = row.silence.total_seconds() / 3600
    if max_silence_hours is not None and silent_hours > max_silence_hours:
        problems.append(f"It has decided nothing for {silent_hours:,.1f} hours.")
    return {
        "ok": not problems,
        **{name: value for name, value in row._asdict().items() if name not in ("version", "silence")},
        "policy": f"{row.policy}@{row.version}",
        "problems": problems,
        "recent": [each._asdict() for each in connection.execute(_RECENT, {"deployment": deployment.id})],
        "orders": _orders(connection, row.metered_job_id),
        "drift": [each._asdict() for each in connection.execute(_DRIFT, {"target": target})],
    }


def _orders(connection: Connection, job_id: int | None) -> list[dict[str, Any]]:
    """What a metered settlement says of each order."""
    if job_id is None:
        return []
    return list(kind_named("settle").details(connection, catalogue.job(connection, job_id))["orders"])
