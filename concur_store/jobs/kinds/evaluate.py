"""`evaluate`: a policy under a guard, on the records that did not train it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, select

from ...db import catalogue, scenarios
from ...db import tables as t
from ...db.catalogue import Record
from ...domain.basics.errors import InputError, some
from ...domain.policy.features import feature_names, has_history
from ...models.policies.method import methods
from ..kind import Asked, Option, Plan, Request
from ..options import REDISPATCH, SOLVING, blocks, hourly_cautions, inherited, real_time_case, settle_solver
from ..savings import GUARD, SavingsKind, as_trained, lost_commitments
from ..solved import Solved
from ..task import Task


class Evaluate(SavingsKind):
    """Try a policy on the records that did not train it."""

    name, version, method, subject, inputs = "evaluate", 2, "evaluate", "policy", ("after", "policy")
    options = (
        GUARD
        | {"ac_check": Option.flag("ac_check", "Also refuse a shift that worsens an AC voltage or rating violation.")}
        | REDISPATCH
        | SOLVING
    )

    def resolve(
        self,
        connection: Connection,
        subject: str,
        scenario: str | None,
        options: Mapping[str, Any],
        inputs: Mapping[str, Record],
    ) -> Asked:
        """Unless told otherwise, a policy is evaluated under the conditions of its training."""
        training = catalogue.job(connection, catalogue.policy(connection, subject).job_id)
        target = (
            catalogue.scenario(connection, scenario)
            if scenario
            else catalogue.scenario_by_id(connection, training.scenario_id)
        )
        asked = as_trained(connection, training, Asked(target, options, inputs))
        return replace(asked, inputs={**asked.inputs, "policy": training})

    def plan(self, request: Request) -> Plan:
        settle_solver(request.parameters)
        case, connection, training = real_time_case(request), request.connection, request.inputs["policy"]
        if request.parameters["ac_check"]:
            if request.parameters["guard"] == "fleet":
                raise InputError("The guard fleet does not look at the grid, so it cannot go with --ac-check.")
            case.grid.require_ac_data()
        origin = scenarios.load(connection, catalogue.scenario_by_id(connection, training.scenario_id))
        sites, trained_sites = ([site.name for site in c.flexible_fleet().sites] for c in (case, origin.case))
        if sites != trained_sites:
            raise InputError(
                f"The policy shifts between {some(trained_sites)}, but this scenario's sites are {some(sites)}."
            )
        if "features" not in methods()[training.parameters["method"]].ignores:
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
        held_out = (held_out & has_history(case, request.loaded.observed, training.parameters.get("lag", 0))).tolist()
        if not any(held_out):
            raise InputError(
                "Every record of this scenario trained the policy, so none is left to evaluate it on. "
                "Train on fewer with --train-until or --train-size, or give another --scenario."
            )
        cautions = *hourly_cautions(request), *lost_commitments(request, training)
        needs = dict.fromkeys(("dispatch", "ideal"), inherited(request.parameters))
        return Plan(blocks(case.take(held_out)), needs, cautions=cautions)

    def run(self, task: Task) -> Solved:
        from ...models.check import check_hours
        from ...models.policies.evaluation import evaluate

        case, shift = task.real_time_case(), task.raw_shifts(task.policy())
        solution = evaluate(
            case, shift, task.result("dispatch"), task.parameters["guard"], task.run, task.parameters["ac_check"]
        )
        check_hours(case, solution)
        return Solved(case, solution)


KIND = Evaluate()
