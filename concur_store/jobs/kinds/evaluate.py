"""`evaluate`: a policy under a guard, on the records that did not train it."""

from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, select, text

from ...db import catalogue, scenarios
from ...db import tables as t
from ...domain import settings
from ...domain.errors import InputError, some
from ...domain.features import feature_names
from ...domain.policy import GUARDS, captured_share
from ..kind import Kind, Option, Outcome, Plan, Request
from ..options import REDISPATCH, SOLVING, blocks, inherited, real_time_case, settle_solver

if TYPE_CHECKING:
    from ..task import Task

_MEANS = text("""
    SELECT n.role, avg(theirs.cost) AS their_cost, avg(own.cost) AS own_cost,
           count(*) FILTER (WHERE own.outcome = 'refused') AS fallbacks
    FROM concur_data.job_need n
    JOIN concur_data.result r ON r.job_id = n.job_id
    JOIN concur_data.result_hour own ON own.result_id = r.id
    JOIN concur_data.result other ON other.job_id = n.needed_id
    JOIN concur_data.result_hour theirs ON theirs.result_id = other.id AND theirs.record = own.record
    WHERE n.job_id = :job AND n.role IN ('dispatch', 'ideal')
    GROUP BY n.role
""")


class Evaluate(Kind):
    name = "evaluate"
    inputs = ("after", "policy")
    options = (
        SOLVING
        | REDISPATCH
        | {
            "guard": Option(lambda value: settings.choice(value, "guard", GUARDS), "project"),
            "ac_check": Option(lambda value: settings.flag(value, "ac_check"), False),
        }
    )

    def plan(self, request: Request) -> Plan:
        settle_solver(request.parameters)
        case, connection, training = real_time_case(request), request.connection, request.inputs["policy"]
        if request.parameters["ac_check"]:
            case.grid.require_ac_data()
        origin = scenarios.load(connection, catalogue.scenario_by_id(connection, training.scenario_id))
        sites, trained_sites = ([site.name for site in c.flexible_fleet().sites] for c in (case, origin.case))
        if sites != trained_sites:
            raise InputError(
                f"The policy shifts between {some(trained_sites)}, but this scenario's sites are {some(sites)}."
            )
        if training.parameters["method"] != "constant":
            wanted = feature_names(origin.case, origin.observed, training.parameters.get("features"))
            try:
                feature_names(case, request.loaded.observed, wanted)
            except InputError as error:
                hint = " The policy's own scenario has --observed series." if origin.observed else ""
                raise InputError(
                    f"This scenario lacks a feature that the policy was trained on.{hint} {error}"
                ) from None
        records = connection.scalar(select(t.part.c.records).where(t.part.c.job_id == training.id))
        seen = {time and time.timestamp() for time in origin.case.at(records).times}
        held_out = [(time and time.timestamp()) not in seen for time in case.times]
        if not any(held_out):
            raise InputError(
                "Every record of this scenario trained the policy, so none is left to evaluate it on. "
                "Train on fewer, or give another --scenario."
            )
        return Plan(blocks(case.take(held_out)), dict.fromkeys(("dispatch", "ideal"), inherited(request.parameters)))

    def run(self, task: "Task") -> Outcome:
        from ...models.check import check_hours
        from ...models.evaluation import evaluate

        case, policy = task.real_time_case(), task.policy()
        shift = policy.raw_shift(task.features(policy.used_names).values)
        solution = evaluate(
            case, shift, task.result("dispatch"), task.parameters["guard"], task.run, task.parameters["ac_check"]
        )
        check_hours(case, solution)
        return Outcome(case, solution)

    def summarise(self, connection: Connection, job_id: int) -> dict[str, Any]:
        means = {row.role: row for row in connection.execute(_MEANS, {"job": job_id})}
        share = captured_share(means["dispatch"].their_cost, means["ideal"].their_cost, means["ideal"].own_cost)
        return {"captured_share": share, "fallbacks": means["ideal"].fallbacks}


KIND = Evaluate()
