"""`evaluate`: a policy under a guard, on the records that did not train it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from ...db import catalogue, policies, scenarios
from ...db import tables as t
from ...db.rows import JobRow
from ...db.scenarios import Loaded
from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Bools
from ...domain.basics.errors import InputError, some
from ...domain.data.fleet import Fleet
from ...domain.policy.features import feature_names, has_history
from ...domain.study.case import Case
from ...models.policies.method import methods
from ..hourly import baselines, blocks, case_to_plan, hourly_cautions
from ..kind import Plan, Request
from ..options import flag
from ..savings import GuardOptions, SavingsKind, lost_commitments, with_training_commitments, with_training_limit
from ..solved import Solved
from ..task import Task
from ..training_options import TrainingOptions


@dataclass(frozen=True, kw_only=True)
class EvaluateOptions(GuardOptions):
    ac_check: bool = flag("Also refuse a shift that worsens an AC voltage or rating violation.", "ac_check")


class Evaluate(SavingsKind[EvaluateOptions]):
    """Try a policy on the records that did not train it."""

    name = "evaluate"
    version = 3
    method = "evaluate"
    options = EvaluateOptions
    subject = "policy"
    inputs = ("after", "policy")

    def request(
        self, connection: Connection, subject: str, scenario: str | None, given: Mapping[str, Any], after: JobRow | None
    ) -> Request[EvaluateOptions]:
        """Unless told otherwise, a policy is evaluated under the conditions of its training."""
        training = catalogue.job(connection, catalogue.policy(connection, subject).job_id)
        if scenario:
            row = catalogue.scenario(connection, scenario)
        else:
            row = catalogue.scenario_by_id(connection, training.scenario_id)
        options = self.options.parse(with_training_limit(given, training), self.name)
        return with_training_commitments(Request(connection, row, options, after, training), training)

    def plan(self, request: Request[EvaluateOptions]) -> Plan[EvaluateOptions]:
        options, loaded, training = request.options, request.loaded, request.policy
        assert training is not None
        options.require_duals()
        case = case_to_plan(request)
        if options.ac_check:
            if options.guard == "fleet":
                raise InputError(
                    f"The guard fleet does not look at the grid, so it cannot go with {Argument('ac_check', True)}."
                )
            case.grid.require_ac_data()

        origin = scenarios.load_for_job(request.connection, training.id)
        trained = TrainingOptions.stored(training.parameters)
        cautions = _compare_sites(origin.case.flexible_fleet(), case.flexible_fleet(), trained.method)
        features = trained.features_in(origin)
        _require_inputs(loaded, origin, features)

        knowledge = trained.knowledge_in(origin)
        history = knowledge.history_hours(features)
        if options.ac_check:
            history = max(history, knowledge.grid_lag)
        held_out = _held_out(request.connection, training, origin, case) & has_history(case, loaded.observed, history)
        if not held_out.any():
            raise InputError(
                "Every record of this scenario trained the policy, so none is left to evaluate it on. "
                f"Train on fewer with {Argument('train_until')} or {Argument('train_size')}, "
                f"or give another {Argument('scenario')}."
            )

        untold = [user for user in loaded.hourly_demand if user not in knowledge.hourly_demand]
        if untold:
            cautions.append(
                f"The policy was trained with a steady demand for {some(untold)}, so it decides for that. "
                "Its shares are applied to this scenario's hourly demand."
            )
        cautions += [*hourly_cautions(request), *lost_commitments(request, training)]
        return Plan(options, blocks(case.take(held_out)), baselines(options, with_ideal=True), cautions=cautions)

    def run(self, task: Task[EvaluateOptions]) -> Solved:
        from ..trials import try_policy

        assert task.needs.policy is not None
        return try_policy(task, policies.load(task.connection, task.needs.policy), task.options.ac_check)


def _compare_sites(trained: Fleet, tried: Fleet, method: str) -> list[str]:
    """Refuse a fleet that the policy cannot decide for. Returns a caution for each site that is at another bus."""
    trained_sites = [site.name for site in trained.sites]
    sites = [site.name for site in tried.sites]
    if sites != trained_sites:
        raise InputError(
            f"The policy shifts between {some(trained_sites)}, but this scenario's sites are {some(sites)}."
        )
    moved = [
        f"The site {now.name} is at {now.bus} here, and was at {then.bus} when the policy was trained."
        for then, now in zip(trained.sites, tried.sites, strict=True)
        if then.bus != now.bus
    ]
    if moved and methods()[method].reads_site_prices:
        raise InputError(f"{moved[0]} It follows the price at the old bus, so train it on this scenario.")
    return moved


def _require_inputs(loaded: Loaded, origin: Loaded, features: tuple[str, ...]) -> None:
    try:
        feature_names(loaded.case, loaded.observed, features)
    except InputError as error:
        hint = f" The policy's own scenario has {Argument('observed')} series." if origin.observed else ""
        raise InputError(f"This scenario lacks a feature that the policy was trained on.{hint} {error}") from None


def _held_out(connection: Connection, training: JobRow, origin: Loaded, case: Case) -> Bools:
    """The case's records whose hours did not train the policy."""
    records = connection.scalar(select(t.part.c.records).where(t.part.c.job_id == training.id))
    seen = {time and time.timestamp() for time in origin.case.at(records).times}
    return np.array([(time and time.timestamp()) not in seen for time in case.times])


KIND = Evaluate()
