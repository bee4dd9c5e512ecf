"""The kinds of job that judge decisions against no coordination and the ideal: evaluate, backtest and settle."""

from contextlib import suppress
from typing import Any

from sqlalchemy import Connection, text

from ..db import catalogue, scenarios
from ..db.catalogue import Record
from ..domain.basics.errors import InputError
from ..domain.policy.shapes import GUARDS, WORSE_BY, captured_share
from .kind import Asked, Option, Request
from .options import real_time_case
from .solved import SolvedKind

GUARD = {
    "guard": Option.choice(
        "guard", GUARDS, "How a raw shift becomes a decision. fleet knows no grid, like an exported policy."
    )
}
_AGAINST = text("""
    SELECT n.role, avg(theirs.cost) AS their_cost, avg(own.cost) AS own_cost,
           count(*) FILTER (WHERE own.outcome = 'refused') AS fallbacks,
           sum(theirs.cost - own.cost ORDER BY own.record) AS saving_usd,
           avg((own.cost - theirs.cost > 0.01 + :noise * abs(theirs.cost))::int)::float8 AS worse_share,
           sum(greatest(own.shed_mw - theirs.shed_mw, 0) ORDER BY own.record) AS caused_shed_mwh
    FROM concur_data.job_need n
    JOIN concur_data.result r ON r.job_id = n.job_id
    JOIN concur_data.result_hour own ON own.result_id = r.id
    JOIN concur_data.result other ON other.job_id = n.needed_id
    JOIN concur_data.result_hour theirs ON theirs.result_id = other.id AND theirs.record = own.record
    WHERE n.job_id = :job AND n.role IN ('dispatch', 'ideal')
    GROUP BY n.role
""")
_WORST = text("""
    SELECT starts_at, saving_usd, caused_shed_mw FROM concur.hourly_savings
    WHERE job_id = :job AND saving_usd < -0.01 ORDER BY saving_usd, starts_at LIMIT 5
""")


class SavingsKind(SolvedKind):
    def summarise(self, connection: Connection, job: Record) -> dict[str, Any]:
        against = {row.role: row for row in connection.execute(_AGAINST, {"job": job.id, "noise": WORSE_BY})}
        before = against["dispatch"]
        share = captured_share(before.their_cost, against["ideal"].their_cost, before.own_cost)
        harm = {name: getattr(before, name) for name in ("fallbacks", "saving_usd", "worse_share", "caused_shed_mwh")}
        return super().summarise(connection, job) | harm | {"captured_share": share}

    def details(self, connection: Connection, job: Record) -> dict[str, Any]:
        worst = connection.execute(_WORST, {"job": job.id}) if job.worse_share else ()
        return {"worst_hours": [row._asdict() for row in worst]}


def as_trained(connection: Connection, training: Record, asked: Asked) -> Asked:
    """The job with the training's re-dispatch limit and commitments, unless it has its own."""
    options, inputs = asked.options, asked.inputs
    if options.get("redispatch_limit") is None:
        options = {**options, "redispatch_limit": training.parameters["redispatch_limit"]}
    if "after" not in inputs and (after := catalogue.needs(connection, training.id).get("after")):
        inherited = {"after": catalogue.job(connection, after)}
        with suppress(InputError):  # Another scenario may lie outside that day-ahead job.
            real_time_case(Request(connection, scenarios.load(connection, asked.scenario), {}, inherited))
            inputs = inherited
    return Asked(asked.scenario, options, inputs)


def lost_commitments(request: Request, training: Record) -> list[str]:
    """A caution, if the policy was trained after a day-ahead job and is now judged with none."""
    if "after" in request.inputs or not (after := catalogue.needs(request.connection, training.id).get("after")):
        return []
    return [
        f"The policy was trained after job {after}, which does not cover this scenario. "
        "It is evaluated with no commitments; give --after to fix some."
    ]
