"""`store.policies`: trained policies, and the targets that they are deployed to."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sqlalchemy import text

from ..db import catalogue, policies, scenarios
from ..domain.errors import InputError
from ..domain.features import from_dispatch, unavailable
from ..domain.policy import AffinePolicy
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
           j.status, j.records, j.cost_usd, j.captured_share, j.fallbacks, j.worse_share, j.kind
    FROM concur.jobs j
    WHERE j.id = ANY(:evidence)
        OR j.id IN (SELECT job_id FROM concur.job_needs WHERE needed_job_id = :job AND role = 'policy')
    ORDER BY j.id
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
            evaluations = connection.execute(
                _EVALUATIONS, {"job": row.job_id, "evidence": policies.evidence(connection, row.job_id)}
            ).all()
        return key | {
            "method": policy.method,
            "scenario": f"{listed.scenario}@{listed.scenario_version}",
            "job_id": row.job_id,
            "epsilon": policy.epsilon,
            "l1_norm": float(abs(policy.intercept).sum() + abs(policy.coefficients).sum())
            if isinstance(policy, AffinePolicy)
            else None,
            "lag": policy.lag,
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
            policy = policies.load(connection, row.job_id)
            deployment, new = deployments.deploy(connection, row, to, actor, reason, force)
            loaded = scenarios.load(connection, catalogue.scenario_by_id(connection, row.scenario_id))
        modelled = from_dispatch(loaded.case, loaded.observed, policy.used_names)
        for message in unavailable(policy.used_names, modelled, policy.lag) if new else ():
            warn(message)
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

    def status(self, target: str, *, max_silence_hours: float | None = None) -> dict[str, Any]:
        """Say how a target's policy is doing.

        Returns `ok` and the `problems` behind it, the columns of the view `target_status`, the `recent` decisions, and
        each feature's `drift`. With `max_silence_hours`, having decided nothing for longer is a problem too.
        """
        from ..provenance.status import status

        with self._database.snapshot() as connection:
            return status(connection, target, max_silence_hours)

    def decide(
        self,
        target: str,
        features: Mapping[str, Any] | None = None,
        *,
        at: datetime | str | None = None,
        series: Sequence[str] | str = (),
        guard: str = "project",
        grid_check: bool | None = None,
        ac_check: bool = False,
        refuse_outside: float | None = None,
        idempotency_key: str | None = None,
    ) -> "Decision":
        """Ask the target's policy for a safe shift, and log it.

        Args:
            target: The target.
            features: A value for each of the policy's inputs, and a `starts_at` if the decision is to be settled.
            at: Instead of `features`: the hour to decide, or "now" or "next". Its inputs come from stored series.
            series: With `at`: series to look in before the newest versions of those that trained the policy.
            guard: "project" moves a shift into the fleet's limits and checks the grid; "fleet" only moves it; "paper"
                refuses a shift beyond them.
            grid_check: By default the grid is checked if every load and renewable output of the hour is given.
            ac_check: Also refuse a shift that worsens an AC voltage or rating violation.
            refuse_outside: Shift nothing if a feature is outside its training range by more than this share of it.
            idempotency_key: Asking again with the same key returns the same decision, and logs nothing.
        """
        if (features is None) == (at is None) or (series and at is None):
            raise InputError("Give either the features, or the hour --at which to look them up in stored series.")
        if at is not None:
            from .stored_inputs import inputs_for

            with self._database.snapshot() as connection:
                names = [series] if isinstance(series, str) else series
                features = inputs_for(connection, deployments.live(connection, target), at, names)
        checks = {"grid_check": grid_check, "ac_check": ac_check, "refuse_outside": refuse_outside}
        return self._desk.decide(target, [features], idempotency_key, guard=guard, **checks)[0]

    def decide_many(
        self,
        target: str,
        features: Any,
        *,
        guard: str = "project",
        grid_check: bool | None = None,
        ac_check: bool = False,
        refuse_outside: float | None = None,
        idempotency_key: str | None = None,
    ) -> "Sequence[Decision]":
        """Decide as `decide` does for each row of a DataFrame, or each mapping in a list. One bad row refuses all."""
        from ..provenance.portable import as_rows

        checks = {"grid_check": grid_check, "ac_check": ac_check, "refuse_outside": refuse_outside}
        return self._desk.decide(target, as_rows(features), idempotency_key, guard=guard, **checks)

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
