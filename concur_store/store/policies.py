"""`store.policies`: trained policies, and the targets that they are deployed to."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sqlalchemy import text

from ..db import catalogue, policies
from ..provenance import audit, deletion, deployments
from .context import Section, warn

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..domain.decision import Decision
    from ..provenance.portable import Policy
    from .deciding import Desk

_EVALUATIONS = text("""
    SELECT j.id AS job_id, j.scenario || '@' || j.scenario_version AS scenario, j.parameters ->> 'guard' AS guard,
           (j.parameters ->> 'ac_check')::boolean AS ac_check,
           j.status, j.records, j.cost_usd, j.captured_share, j.fallbacks
    FROM concur.job_needs n JOIN concur.jobs j ON j.id = n.job_id
    WHERE n.needed_job_id = :job AND n.role = 'policy' ORDER BY j.id
""")


class Policies(Section):
    @cached_property
    def _desk(self) -> "Desk":
        from .deciding import Desk

        return Desk(self._database)

    def list(self) -> "DataFrame":
        return self._context.query("""
            SELECT p.policy AS name, p.version, p.status, p.method, p.scenario || '@' || p.scenario_version AS scenario,
                   p.training_records, p.features_used, p.synthetic,
                   (SELECT string_agg(d.target, ', ' ORDER BY d.target) FROM concur.deployments d
                    WHERE d.live AND (d.policy, d.version) = (p.policy, p.version)) AS live_on
            FROM concur.policies p ORDER BY p.policy, p.version
        """)

    def show(self, name: str) -> dict[str, Any]:
        """How the policy was trained, the features that it uses, and its evaluations."""
        with self._database.snapshot() as connection:
            row = catalogue.trained_policy(connection, name)
            policy = policies.load(connection, row.job_id)
            key = {"name": row.name, "version": row.version}
            listed = connection.execute(
                text("SELECT * FROM concur.policies WHERE (policy, version) = (:name, :version)"), key
            ).one()
            evaluations = connection.execute(_EVALUATIONS, {"job": row.job_id}).all()
        return key | {
            "method": policy.method,
            "scenario": f"{listed.scenario}@{listed.scenario_version}",
            "job_id": row.job_id,
            "epsilon": policy.epsilon,
            "l1_norm": float(abs(policy.intercept).sum() + abs(policy.coefficients).sum()),
            "training_records": listed.training_records,
            "training_cost_usd": listed.training_cost_usd,
            "features": len(policy.features),
            "features_used": policy.used_names,
            "inputs": policy.inputs,
            "synthetic": listed.synthetic,
            "sha256": row.sha256,
            "evaluations": [evaluation._asdict() for evaluation in evaluations],
        }

    def coefficients(self, name: str) -> "DataFrame":
        """The coefficients that are not zero."""
        with self._database.begin() as connection:
            row = catalogue.trained_policy(connection, name)
        return self._context.query(
            "SELECT from_site, to_site, feature, coefficient FROM concur.policy_coefficients "
            "WHERE (policy, version) = (:name, :version) AND coefficient <> 0 ORDER BY 1, 2, 3",
            name=row.name,
            version=row.version,
        )

    def deploy(self, name: str, to: str, *, reason: str = "", force: bool = False) -> dict[str, Any]:
        """Make a policy the one that decides for a target.

        One with no held-out evaluation, or that did worse than no coordination, needs `force`.
        """
        actor = self._database.actor
        with self._database.begin() as connection:
            row = catalogue.trained_policy(connection, name)
            policies.load(connection, row.job_id)
            deployment, new = deployments.deploy(connection, row, to, actor, reason, force)
        if not new:
            warn(f'{catalogue.label(row)} was already live on "{to}", so nothing was changed.')
        return deployments.describe(deployment)

    def rollback(self, target: str, *, reason: str = "") -> dict[str, Any]:
        """Go back to the policy that the target had before. Repeating it goes further back."""
        actor = self._database.actor
        with self._database.begin() as connection:
            return deployments.describe(deployments.rollback(connection, target, actor, reason))

    def retire(self, target: str, *, reason: str = "") -> dict[str, Any]:
        """Leave the target with no policy."""
        actor = self._database.actor
        with self._database.begin() as connection:
            return deployments.describe(deployments.retire(connection, target, actor, reason))

    def targets(self) -> "DataFrame":
        """Each target, and the latest thing that happened to it."""
        return self._context.query("""
            SELECT target, policy || '@' || version AS policy, action, valid_from AS "at", actor, reason, forced
            FROM concur.deployments WHERE valid_until IS NULL ORDER BY target
        """)

    def history(self, target: str) -> "DataFrame":
        """Every deploy, rollback and retire of a target, oldest first."""
        with self._database.snapshot() as connection:
            deployments.require_intact(connection)
            events = [deployments.describe(row) for row in deployments.known_history(connection, target)]
        return self._context.records(list(events[0]), events)

    def live(self, target: str) -> dict[str, Any]:
        """The deployment that is deciding for a target."""
        with self._database.begin() as connection:
            return deployments.describe(deployments.live(connection, target))

    def decide(
        self,
        target: str,
        features: Mapping[str, float],
        *,
        guard: str = "project",
        grid_check: bool | None = None,
        ac_check: bool = False,
    ) -> "Decision":
        """Ask the target's policy for a safe shift, and log it.

        By default the grid is checked if `features` has every load and renewable output.
        """
        return self.decide_many(target, [features], guard=guard, grid_check=grid_check, ac_check=ac_check)[0]

    def decide_many(
        self,
        target: str,
        features: Any,
        *,
        guard: str = "project",
        grid_check: bool | None = None,
        ac_check: bool = False,
    ) -> "Sequence[Decision]":
        """The same for each row of a DataFrame, or each mapping in a list. One bad row refuses them all."""
        from ..provenance.portable import as_rows

        return self._desk.decide(target, as_rows(features), guard=guard, grid_check=grid_check, ac_check=ac_check)

    def load(self, name: str) -> "Policy":
        """The policy as an object that decides without the store."""
        from ..provenance import portable

        with self._database.snapshot() as connection:
            row = catalogue.trained_policy(connection, name)
            trail = audit.trail(connection, row, None)
            return portable.Policy(portable.document(policies.load(connection, row.job_id), trail))

    def export(self, name: str, to: str | Path) -> Path:
        """Write one JSON file that `Policy.load` reads."""
        return self.load(name).save(to)

    def delete(self, name: str) -> str:
        """Delete one version of a policy that was never deployed and has no evaluation. Returns which."""
        with self._database.begin() as connection:
            deletion.begin(connection)
            deletion.policy(connection, row := catalogue.policy(connection, name))
        return catalogue.label(row)
