"""Deciding for a target with whichever policy is live, and logging it."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from ..db import catalogue, policies, scenarios
from ..db.catalogue import Record, label
from ..db.database import Database
from ..domain.decision import Decision
from ..models.policies.deciding import Decider
from ..provenance import decisions, deployments

_MOST_KEPT = 32


class Desk:
    """Keeps a decider ready for each recent deployment. Which one is live is asked of the database every time."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._ready: dict[str, tuple[Record, Decider]] = {}

    def decide(self, target: str, rows: Sequence[Any], **options: Any) -> list[Decision]:
        actor = self._database.actor
        # No transaction stays open, so a long request holds up no deployment, nor the decisions queued behind one.
        with self._database.autocommit() as connection:
            sha256, at = deployments.latest(connection, target)
            if (ready := self._ready.get(sha256)) is None:
                deployment = deployments.live(connection, target, at)
                ready = deployment, _decider(connection, deployment)
                self._ready = dict([*self._ready.items(), (sha256, ready)][-_MOST_KEPT:])
            deployment, decider = ready
            return decisions.log(connection, deployment, decider.decide(rows, **options), actor, at)


def _decider(connection: Connection, deployment: Record) -> Decider:
    if not deployments.is_intact(deployment):
        raise scenarios.altered(f'The deployment to "{deployment.target}"')
    policy = policies.load(connection, deployment.job_id)
    if policy.sha256 != deployment.policy_sha256:
        raise scenarios.altered(f"The policy {label(deployment)}")
    scenario = catalogue.scenario_by_id(connection, catalogue.job(connection, deployment.job_id).scenario_id)
    synthetic = any(data.synthetic for _, data in catalogue.scenario_data(connection, scenario))
    return Decider(policy, label(deployment), synthetic, scenarios.load(connection, scenario).case)
