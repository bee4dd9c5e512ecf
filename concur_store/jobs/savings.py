"""The kinds of job that measure the saving of decisions, against no coordination and the ideal."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from sqlalchemy import Connection, text

from ..db import catalogue, scenarios
from ..db.needs import needs_of
from ..db.rows import JobRow
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError
from ..domain.policy.shapes import GUARDS, WORSE_BY, captured_share
from . import billing
from .hourly import HourlyOptions, case_to_plan
from .kind import KindOptions, Request
from .options import choice
from .solved import SolvedKind

Hourly = TypeVar("Hourly", bound=HourlyOptions)
_HARM = ("fallbacks", "saving_usd", "worse_share", "caused_shed_mwh", "overflow_hours", "overflow_mwh")
_AGAINST = text("""
    SELECT n.role, avg(theirs.cost) AS their_cost, avg(own.cost) AS own_cost,
           count(*) FILTER (WHERE own.outcome = 'refused') AS fallbacks,
           sum(theirs.cost - own.cost ORDER BY own.record) AS saving_usd,
           avg((own.cost - theirs.cost > 0.01 + :noise * abs(theirs.cost))::int)::float8 AS worse_share,
           sum(greatest(own.shed_mw - theirs.shed_mw, 0) ORDER BY own.record) AS caused_shed_mwh,
           sum((own.overflow_mw > 0)::int) AS overflow_hours, sum(own.overflow_mw ORDER BY own.record) AS overflow_mwh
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


@dataclass(frozen=True, kw_only=True)
class GuardOptions(HourlyOptions):
    guard: str = choice(
        "How a raw shift becomes a decision. With a lag, or with fleet, the grid is not checked.",
        "guard",
        GUARDS,
        "project",
    )


class SavingsKind(SolvedKind[KindOptions]):
    def summarise(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        against = {row.role: row for row in connection.execute(_AGAINST, {"job": job.id, "noise": WORSE_BY})}
        before = against["dispatch"]
        harm = {name: getattr(before, name) for name in _HARM}

        case = scenarios.load_for_job(connection, job.id).case
        needs = needs_of(connection, job.id)
        records = billing.records_of(connection, job.id)

        def whole(cost: float, job_id: int | None) -> float:
            assert job_id is not None
            return cost + billing.demand_charges(connection, job_id, case, records) / len(records)

        share = captured_share(
            whole(before.their_cost, needs.dispatch),
            whole(against["ideal"].their_cost, needs.ideal),
            whole(before.own_cost, job.id),
        )
        return harm | super().summarise(connection, job) | {"captured_share": share}

    def details(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        found = super().details(connection, job)
        worst = [row._asdict() for row in connection.execute(_WORST, {"job": job.id})] if job.worse_share else []
        if "assumes" in found:  # A market sheds nothing.
            worst = [{"starts_at": hour["starts_at"], "saving_usd": hour["saving_usd"]} for hour in worst]
        return found | {"worst_hours": worst}


def with_training_limit(given: Mapping[str, Any], training: JobRow) -> dict[str, Any]:
    """The options that the user gave, with the training's re-dispatch limit unless they gave one."""
    if given.get("redispatch_limit") is not None:
        return dict(given)
    return {**given, "redispatch_limit": training.parameters["redispatch_limit"]}


def with_training_commitments(request: Request[Hourly], training: JobRow) -> Request[Hourly]:
    """The request, starting from the same day-ahead job as the training unless the user named one."""
    after = needs_of(request.connection, training.id).after
    if request.after is None and after is not None:
        inherited = replace(request, after=catalogue.job(request.connection, after))
        with suppress(InputError):  # Another scenario may lie outside that day-ahead job.
            case_to_plan(inherited)
            return inherited
    return request


def lost_commitments(request: Request[HourlyOptions], training: JobRow) -> list[str]:
    """A caution, if the policy was trained after a day-ahead job and is now tried with none."""
    after = needs_of(request.connection, training.id).after
    if request.after or after is None:
        return []
    return [
        f"The policy was trained after job {after}, which does not cover this scenario. "
        f"It is evaluated with no commitments; give {Argument('after')} to fix some."
    ]
